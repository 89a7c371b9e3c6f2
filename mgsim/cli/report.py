"""`mgsim report`."""

from pathlib import Path
from typing import Annotated

import mgsim
from mgsim.cli import terminal
from mgsim.cli.export import ResultArgument
from mgsim.cli.options import option


def command(
    result: ResultArgument,
    output: Annotated[
        Path | None, option("PATH", "A file or a folder. By default, the result's.", "--output", "-o")
    ] = None,
) -> None:
    """Write the report of a saved run or study."""
    path = output or (result if result.is_dir() else result.parent.absolute())
    terminal.say(f"Wrote {mgsim.report(result, path)}")
