"""Finished pieces of a study, kept on disk so that an interrupted run can go on."""

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mgsim.output.atomic import write_file
from mgsim.version import __version__

Piece: TypeAlias = dict[str, Any]  # arrays of numbers or text


def key(*parts: object) -> str:
    """The name of a piece, from plain data that settles its result. Another version gives another name."""
    return hashlib.sha256(json.dumps([__version__, *parts]).encode()).hexdigest()


class Checkpoints:
    """A folder with a file for each piece. It is made when the first is saved."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)

    def save(self, name: str, piece: Mapping[str, Any]) -> None:
        def write(path: Path) -> None:
            with zipfile.ZipFile(path, "w") as archive:
                for label, values in piece.items():
                    with archive.open(f"{label}.npy", "w", force_zip64=True) as file:
                        np.lib.format.write_array(file, np.asarray(values), allow_pickle=False)
                archive.comment = key(name, *piece).encode()

        write_file(self._folder / f"{name}.npz", write)

    def load(self, name: str) -> Piece | None:
        """None if the piece is missing, damaged or another's. Nothing in the file is ever run."""
        try:
            with zipfile.ZipFile(self._folder / f"{name}.npz") as archive:
                if archive.testzip():
                    return None
                piece = {}
                for member in archive.namelist():
                    with archive.open(member) as file:
                        piece[member.removesuffix(".npy")] = np.lib.format.read_array(
                            file, allow_pickle=False
                        )
                return piece if archive.comment == key(name, *piece).encode() else None
        except Exception:  # damage takes many forms, and the cure for each is to compute the piece again
            return None
