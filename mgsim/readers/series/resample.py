"""Lays a track over the horizon, names its gaps, and takes the mean over each step. Times are seconds."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.errors import InputError
from mgsim.readers.series.track import Track
from mgsim.readers.times import dates, zones
from mgsim.readers.times.zones import DAY, HOUR
from mgsim.text import counted
from mgsim.timegrid import TimeGrid

_FILL_ADVICE = 'Fill it in, or set fill = "interpolate", "previous" or a number'


@dataclass(frozen=True)
class Pieces:
    """The horizon, cut so that each piece lies in one step and at most one interval: arrays (piece,).

    `middle` is on the track's axis, and `interval` is -1 between intervals.
    """

    step: Ints
    length: Floats
    middle: Floats
    interval: Ints


def on_grid(track: Track, grid: TimeGrid, fill: str | float | None) -> tuple[Floats, list[str]]:
    """The mean over each step (step,), and what had to be assumed."""
    edges = np.round(grid.edges_h * HOUR, 3)
    origin, said = _origin(track, grid)
    if track.axis in ("utc", "elapsed") or (track.axis == "year" and grid.date is None):
        last_before = np.searchsorted(track.start, origin, "right").clip(1) - 1
        first_after = np.searchsorted(track.start, origin + edges[-1])
        pieces = cut(track, edges + origin, slice(last_before, first_after))
    else:
        pieces, said = _recurring(track, grid, edges, origin)
    _refuse_faults(track, grid, pieces)
    values = np.where(pieces.interval < 0, np.nan, track.values[pieces.interval])
    if (missing := np.isnan(values)).any():
        values[missing] = _filling(track, grid, pieces, missing, fill)
        steps = np.unique(pieces.step[missing])
        how = f"with {fill:g}" if not isinstance(fill, str) else f'by "{fill}"'
        said.append(f"gaps in {counted(len(steps), 'step')} filled {how}, from {grid.label(int(steps[0]))}")
    # Around the first piece's value, so that a step within one interval gets exactly its value.
    first = values[np.searchsorted(pieces.step, np.arange(grid.steps))]
    rest = np.bincount(pieces.step, (values - first[pieces.step]) * pieces.length, grid.steps)
    return np.clip(first + rest / np.diff(edges), values.min(), values.max()), said


def cut(track: Track, edges: Floats, near: slice = slice(None)) -> Pieces:
    """The pieces between `edges` on the track's own axis. Only the intervals `near` can reach them."""
    start = track.start[near]
    cuts = np.union1d(edges, np.clip(np.r_[start, start + track.length[near]], edges[0], edges[-1]))
    middle = (cuts[1:] + cuts[:-1]) / 2
    step = np.searchsorted(edges, cuts[:-1], "right") - 1
    return Pieces(step, np.diff(cuts), middle, _interval_at(track, middle))


def span(track: Track) -> str:
    return f"{moment(track, track.start[0])} to {moment(track, track.start[-1] + track.length[-1])}"


def moment(track: Track, time: float) -> str:
    if track.axis == "utc" and track.clock:
        return zones.shown(time, track.clock.zone)
    if track.axis == "year":
        return zones.shown(time, dt.UTC)[5:]
    if track.axis == "day":
        return f"{time // HOUR:02.0f}:{time % HOUR // 60:02.0f}"
    return f"hour {time / HOUR:g}"


def _interval_at(track: Track, times: Floats) -> Ints:
    index = np.searchsorted(track.start, times, "right") - 1
    return np.where((index >= 0) & (times < track.start[index] + track.length[index]), index, -1)


def _origin(track: Track, grid: TimeGrid) -> tuple[float, list[str]]:
    """The horizon's start: in UTC if it has a date, and otherwise on the track's axis."""
    if track.axis == "elapsed" or (track.axis == "day" and grid.date is None):
        return 0.0, []
    if grid.date is not None:
        return grid.edges_utc[0].timestamp(), []
    first, last = track.start[:1], track.start[-1] + track.length[-1]
    zone: dt.tzinfo = dt.UTC
    if track.axis == "utc" and track.clock:
        zone = track.clock.zone if grid.timezone == "UTC" else zones.named_zone(grid.timezone)
    midnight = np.ceil((first + zones.offset_at(first, zone)) / DAY) * DAY
    origin = float(zones.instant(midnight, zone)[0])
    if not 0 <= last - origin - grid.horizon_h * HOUR < DAY / 2:
        raise track.table.error(
            f"runs from {span(track)}, which is not just the horizon's "
            f"{grid.horizon_h:g} hours from a midnight. "
            "Say which day is meant with time.date, and its zone with time.timezone."
        )
    return origin, [f"the scenario has no date, so it starts at {moment(track, origin)}"]


def _recurring(track: Track, grid: TimeGrid, edges: Floats, origin: float) -> tuple[Pieces, list[str]]:
    """Pieces for a day or a year that comes round again, matched by what the clock and the calendar show."""
    grain = max(int(np.gcd.reduce(np.r_[track.start, track.end, 900].astype(np.int64))), 60)
    cuts = np.union1d(edges, np.arange(0, edges[-1], grain))
    middle, said = origin + (cuts[1:] + cuts[:-1]) / 2, []
    if grid.date is not None:
        zone = track.clock.zone if track.clock else zones.named_zone(grid.timezone)
        middle += zones.offset_at(middle, zone)
    if track.axis == "day":
        middle = track.start[0] + (middle - track.start[0]) % DAY
    else:
        year = dates.calendar(track.start[len(track.start) // 2 :][:1])[0]
        _, month, day = dates.calendar(middle)
        leap_day = (month == 2) & (day == 29) & (year % 4 != 0)
        middle = dates.from_calendar(year + 0 * day, month, day - leap_day) + middle % DAY
        said = ["28 February stands in for the 29th"] * bool(leap_day.any())
    step = np.searchsorted(edges, cuts[:-1], "right") - 1
    return Pieces(step, np.diff(cuts), middle, _interval_at(track, middle)), said


def _refuse_faults(track: Track, grid: TimeGrid, pieces: Pieces) -> None:
    table = track.table
    used = track.rows[pieces.interval[pieces.interval >= 0]]
    track.refuse_clashes(
        track.clashes[np.isin(track.clashes[:, 0], used)],
        "set `timezone` to the file's zone. Otherwise remove one of the rows, or keep one series with "
        "`where`",
    )
    if len(track.skipped) and track.clock:
        ends, zone = pieces.middle[[0, -1]], track.clock.zone
        inside = (track.skipped_at >= ends[0]) & (track.skipped_at <= ends[1])
        winter = float(zones.offset_at(track.skipped_at[:1] - DAY, zone)[0])
        # A file that ignores summer time would be an hour out all summer.
        in_summer = track.clock.source == "assumed" and (zones.offset_at(ends, zone) != winter).any()
        if inside.any() or in_summer:
            fixed_zone = f"Etc/GMT{-winter / HOUR:+.0f}"
            example = "" if winter % HOUR else f', such as "{fixed_zone}" for winter time all year,'
            raise InputError(
                f"{table.place(track.skipped[inside.argmax()])}: has a value at a time that clocks in {zone} "
                f'skip. Set `timezone` to the file\'s own zone{example} or "UTC", or remove the row.'
            )


def _filling(
    track: Track, grid: TimeGrid, pieces: Pieces, missing: Bools, fill: str | float | None
) -> Floats | float:
    known = np.flatnonzero(np.isfinite(track.values))
    times = pieces.middle[missing]
    outside = (pieces.middle < track.start[0]) | (pieces.middle > track.start[-1] + track.length[-1])
    if outside.all() or (outside.any() and fill in (None, "interpolate") and track.axis != "day"):
        zone = f" ({track.clock.zone})" if track.clock else ""
        cure = "Change time.date or time.timezone" if track.clock else "Shorten the horizon"
        raise track.table.error(
            f"runs from {span(track)}{zone}, so it doesn't cover "
            f"{grid.label(int(pieces.step[outside][0]))}. {cure}, or use a file that covers the horizon."
        )
    if fill is not None and not isinstance(fill, str):
        return fill
    before = np.searchsorted(track.start[known], times, "right") - 1
    if fill == "previous" and before.min() >= 0:
        return np.asarray(track.values[known[before]])
    if fill == "interpolate" and len(known):
        return np.asarray(np.interp(times, (track.start + track.length / 2)[known], track.values[known]))
    first = int(missing.argmax())
    interval, steps = pieces.interval[first], np.unique(pieces.step[missing])
    place = track.table.place(track.rows[interval]) if interval >= 0 else track.table.path
    more = f" and {counted(len(steps) - 1, 'later step')}" if len(steps) > 1 else ""
    cure = "There is no value to fill it from, so set `fill` to a number" if fill else _FILL_ADVICE
    what = "no value" if interval >= 0 else "no row"
    raise InputError(f"{place}: has a gap: {what} for {grid.label(int(steps[0]))}{more}. {cure}.")
