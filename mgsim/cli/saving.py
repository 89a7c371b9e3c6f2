"""What the long commands share: the output folder, progress, resuming, saving and printing."""

import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import mgsim
from mgsim.cli import terminal


def destination(output: Path | None, scenario: str, study: str = "") -> Path:
    """The folder to write into, by default named after the scenario. It is checked to be writable."""
    from mgsim.output.atomic import require_writable

    name = re.sub(r"[^\w-]+", "_", Path(scenario).stem) or "scenario"
    folder = output or Path("outputs") / (f"{name}-{study}" if study else name)
    require_writable(folder)
    return folder


def run_and_save(command: str, folder: Path, /, *args: Any, **kwargs: Any) -> Any:
    """Call `mgsim.<command>`, save its result, show it with `printing.print_<command>`, and return it."""
    checkpoints = folder / f".{command}-checkpoints"
    try:
        with terminal.progress() as progress:
            from mgsim.cli import printing

            result = getattr(mgsim, command)(*args, **kwargs, checkpoints=checkpoints, progress=progress)
            progress("Saving", 0, 0)
            paths = mgsim.save(result, folder)
    except KeyboardInterrupt:
        with suppress(OSError):
            if checkpoints.is_dir():
                terminal.say_error("Interrupted. Finished work is kept: the same command goes on from there.")
        raise
    shutil.rmtree(checkpoints, ignore_errors=True)
    getattr(printing, f"print_{command}")(result)
    printing.print_notes(result)
    terminal.say("", f"Saved in {folder}: {', '.join(path.name for path in paths)}")
    return result
