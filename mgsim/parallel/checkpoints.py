"""Finished tasks of a study, kept on disk so that an interrupted run can go on."""

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.format import read_array, write_array

from mgsim.output.atomic import write_file
from mgsim.version import __version__

Arrays: TypeAlias = dict[str, Any]  # arrays of numbers or text


def key(*parts: object) -> str:
    """Hash the plain data that determines a task's result, and mgsim's version, into the task's name."""
    return hashlib.sha256(json.dumps([__version__, *parts]).encode()).hexdigest()


class Checkpoints:
    """A folder with a file for each finished task. It is made when the first is saved."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        def write(path: Path) -> None:
            with zipfile.ZipFile(path, "w") as archive:
                for label, values in arrays.items():
                    with archive.open(f"{label}.npy", "w", force_zip64=True) as file:
                        write_array(file, np.asarray(values), allow_pickle=False)
                archive.comment = key(name, *arrays).encode()

        write_file(self._folder / f"{name}.npz", write)

    def load(self, name: str) -> Arrays | None:
        """Return None if the file is missing, damaged or another task's. Nothing in it is ever run."""
        try:
            with zipfile.ZipFile(self._folder / f"{name}.npz") as archive:
                if archive.testzip():
                    return None
                arrays = {}
                for member in archive.namelist():
                    with archive.open(member) as file:
                        arrays[member.removesuffix(".npy")] = read_array(file, allow_pickle=False)
                return arrays if archive.comment == key(name, *arrays).encode() else None
        except Exception:  # damage takes many forms, and the cure for each is to compute the task again
            return None
