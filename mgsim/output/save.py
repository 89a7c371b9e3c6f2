"""Saves a result as the command line does."""

import os
from functools import partial
from pathlib import Path

from mgsim.errors import InputError
from mgsim.output import tables
from mgsim.output.atomic import Writer, write_files
from mgsim.output.netcdf import FILES, Result, as_tree, kind_of, root_of, saved_kinds, write_netcdf


def save(result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write the files of a run or a study into the folder, all or none, and return their paths.

    Those of another kind of run or study move into the subfolder `earlier`, so that none is taken for its.
    """
    kind, place = kind_of(result), Path(folder)
    if kind not in FILES:
        raise InputError(f"Only a run or one of the studies {', '.join(list(FILES)[1:])} can be saved.")
    table = tables.schedule_table(as_tree(result)) if kind == "run" else tables.study_table(root_of(result))
    netcdf, csv = _names(kind)
    writers: dict[str, Writer] = {
        netcdf: partial(write_netcdf, result),
        csv: partial(tables.write_csv, table),
    }
    others = [name for other in saved_kinds(place) if other != kind for name in _names(other)]
    write_files(place, writers, [name for name in others if (place / name).is_file()])
    return [place / name for name in writers]


def _names(kind: str) -> tuple[str, str]:
    return FILES[kind], "schedule.csv" if kind == "run" else f"{kind}.csv"
