"""Writes a set of files so that a failure or an interruption leaves the earlier ones whole."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from mgsim.errors import OutputError

Writer = Callable[[Path], object]

_CURES = {
    errno.ENOSPC: "Free some space, or choose another place with -o.",
    errno.EACCES: "Close it in any other program and check that it may be written, or choose another place with -o.",
}


def require_writable(folder: Path) -> None:
    """Refuse a destination before long work is spent on it. Nothing is left behind."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except (OSError, ValueError) as error:
        raise _failure(folder, error) from None


def write_files(folder: Path, writers: Mapping[str, Writer]) -> None:
    """Each writer is given a temporary path. The files take their names only once all are complete."""
    target, staging = folder, None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".mgsim-", dir=folder))
        for number, (name, write) in enumerate(writers.items()):
            target, path = folder / name, staging / f"{number}{Path(name).suffix}"
            if target.is_dir():
                raise IsADirectoryError(errno.EISDIR, "a folder has that name")
            write(path)
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        done: list[tuple[Path, Path]] = []
        try:
            for number, name in enumerate(writers):
                target, earlier = folder / name, staging / f"earlier-{number}"
                _keep(target, earlier)
                (staging / f"{number}{Path(name).suffix}").replace(target)
                done.append((target, earlier))
        except BaseException:
            for replaced, earlier in done:
                with suppress(OSError):
                    earlier.replace(replaced) if earlier.exists() else replaced.unlink()
            raise
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError
        raise _failure(target, error) from None
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)


def write_file(path: Path, write: Writer) -> None:
    write_files(path.parent, {path.name: write})


def _keep(target: Path, earlier: Path) -> None:
    if target.exists():
        try:
            earlier.hardlink_to(target)
        except OSError:
            shutil.copy2(target, earlier)


def _failure(target: Path, error: Exception) -> OutputError:
    cause = getattr(error, "strerror", None) or error
    cure = _CURES.get(getattr(error, "errno", 0), "Check the free space, or choose another place with -o.")
    return OutputError(f"{target}: can't be written: {cause}. {cure} Earlier results are unchanged.")
