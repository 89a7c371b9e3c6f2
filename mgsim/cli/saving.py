"""What the long commands share: progress, resuming and saving."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from mgsim.cli import terminal
from mgsim.progress import Progress

if TYPE_CHECKING:
    import xarray as xr

Result = TypeVar("Result", "xr.Dataset", "xr.DataTree")


def computed(folder: Path, study: str, compute: Callable[[Path, Progress], Result]) -> tuple[Result, str]:
    """The saved result, and a line that says where it is.

    `compute` is given the folder for its checkpoints, which lasts until the result is safe.
    """
    checkpoints = folder / f".{study}-checkpoints"
    try:
        with terminal.progress() as progress:
            from mgsim.output.save import save

            result = compute(checkpoints, progress)
            progress("Saving", 0, 0)
            paths = save(result, folder)
    except KeyboardInterrupt:
        with suppress(OSError):
            if checkpoints.is_dir():
                terminal.complain("Interrupted. Finished work is kept: the same command goes on from there.")
        raise
    shutil.rmtree(checkpoints, ignore_errors=True)
    return result, f"Saved in {folder}: {', '.join(path.name for path in paths)}"
