"""`mgsim report`."""

from pathlib import Path
from typing import Annotated

import typer

import mgsim
from mgsim.cli import terminal
from mgsim.cli.export import ResultArgument


def command(
    result: ResultArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="A file or a folder. By default, the result's."),
    ] = None,
) -> None:
    """Write the report of a saved run or study."""
    path = output or (result if result.is_dir() else result.parent.absolute())
    terminal.say(f"Wrote {mgsim.report(result, path)}")
