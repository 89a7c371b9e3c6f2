"""Saves a result as the command line does."""

import os
from pathlib import Path

import xarray as xr

from mgsim.output.atomic import Writer, write_files


def save(result: xr.DataTree, folder: str | os.PathLike[str]) -> list[Path]:
    """Write a run's files into the folder, all or none, and return their paths."""
    writers: dict[str, Writer] = {
        "result.nc": lambda path: result.to_netcdf(path, engine="netcdf4"),
        "schedule.csv": lambda path: result["p_mw"].to_pandas().to_csv(path),
    }
    write_files(Path(folder), writers)
    return [Path(folder) / name for name in writers]
