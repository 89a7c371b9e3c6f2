"""`mgsim init`."""

from pathlib import Path
from typing import Annotated

import typer

import mgsim
from mgsim.cli import terminal


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled scenario; see `mgsim list`.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copy.")] = Path(),
) -> None:
    """Copy a bundled scenario with its data, to edit."""
    paths = mgsim.init(name, folder)
    terminal.say(*(f"Wrote {path}" for path in paths), "", f"Edit it, then: mgsim run {paths[0]}")
