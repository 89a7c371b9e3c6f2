"""A result's steps on the local clock."""

import numpy as np
import pandas as pd
import xarray as xr

from mgsim.arrays import Floats
from mgsim.text import counted
from mgsim.timegrid import TimeGrid, clock_text

LONGEST_DAY_H = 25  # the day on which the clocks go back


def time_grid(result: xr.DataTree | xr.Dataset) -> TimeGrid:
    time, zone = result["time"], result.attrs["timezone"]
    dated = time.dtype.kind == "M"
    date = pd.Timestamp(time.to_numpy()[0], tz="UTC").tz_convert(zone).date() if dated else None
    return TimeGrid(
        time.size, float(result.attrs["step_minutes"]), date, zone, float(result.attrs.get("start_h", 0))
    )


def local_starts(time: TimeGrid) -> pd.DatetimeIndex:
    """Each step's start on a dated grid."""
    return time.edges_utc[:-1].tz_convert(time.timezone)


def clock(result: xr.DataTree | xr.Dataset, step: int) -> str:
    """The local time at which a step starts, with its day if the horizon has several."""
    time = time_grid(result)
    several_days = time.horizon_h > LONGEST_DAY_H
    if time.date:
        return str(local_starts(time)[step].strftime("%Y-%m-%d %H:%M" if several_days else "%H:%M"))
    minutes = round((time.start_h + time.edges_h[step]) * 60)
    return (
        f"day {minutes // 1440 + 1}, {clock_text(minutes / 60)}" if several_days else clock_text(minutes / 60)
    )


def iso_stamps(time: TimeGrid, elapsed_h: Floats) -> list[str]:
    """Hours from the start of a dated grid as local times with their offsets: 2025-10-26T02:00:00+01:00."""
    stamps = time.edges_utc[0] + pd.to_timedelta(np.round(elapsed_h * 3600), unit="s")
    return [stamp.isoformat() for stamp in stamps.tz_convert(time.timezone)]


def horizon_text(result: xr.DataTree) -> str:
    time = time_grid(result)
    steps = f"{counted(time.steps, 'step')} of {time.step_minutes:g} min"
    steps += f" from {clock_text(time.start_h)}" * bool(time.start_h)
    if time.date is None:
        return steps
    start, end = time.edges_utc[[0, -1]].tz_convert(time.timezone)
    days = dict.fromkeys(f"{day:%A} {day.day} {day:%B %Y}" for day in (start, end - pd.Timedelta(seconds=1)))
    shift = end.utcoffset() - start.utcoffset()
    change = f" · the clocks go {'back' if shift.days < 0 else 'forward'}" * bool(shift)
    return f"{' to '.join(days)}, {time.timezone} · {steps}{change}"
