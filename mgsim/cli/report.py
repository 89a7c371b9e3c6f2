"""`mgsim report`."""

from pathlib import Path
from typing import Annotated

import typer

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
    from mgsim.output.report.build import report

    terminal.say(
        f"Wrote {report(result, output or (result if result.is_dir() else result.parent.absolute()))}"
    )
