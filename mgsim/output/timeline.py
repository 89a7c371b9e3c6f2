"""A result's steps on the local clock."""

import pandas as pd
import xarray as xr

from mgsim.timegrid import TimeGrid


def time_grid(result: xr.DataTree | xr.Dataset) -> TimeGrid:
    time, zone = result["time"], result.attrs["timezone"]
    dated = time.dtype.kind == "M"
    date = pd.Timestamp(time.to_numpy()[0], tz="UTC").tz_convert(zone).date() if dated else None
    return TimeGrid(time.size, float(result.attrs["step_minutes"]), date, zone)


def local_starts(time: TimeGrid) -> pd.DatetimeIndex:
    """Each step's start on a dated grid."""
    return time.edges_utc[:-1].tz_convert(time.timezone)


def iso_starts(time: TimeGrid) -> list[str]:
    """The same as text with the offset, such as 2025-10-26T02:00:00+01:00."""
    return [stamp.isoformat() for stamp in local_starts(time)]
