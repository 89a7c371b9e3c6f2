"""A column's values as intervals in time. Times are seconds."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from mgsim.arrays import Bools, Floats, Ints
from mgsim.errors import InputError
from mgsim.readers import dates, layout, notes, zones
from mgsim.readers.intervals import lengths, usual_step
from mgsim.readers.row_times import RowTimes, column_clock, row_times
from mgsim.readers.selection import refuse_several_series
from mgsim.readers.tables import Table
from mgsim.readers.time_columns import TimeColumns, find_time, side
from mgsim.readers.words import counted, has_word, listed, quoted
from mgsim.readers.zones import DAY, HOUR, Clock

# What a time on each axis counts from: 1970 in UTC; 1970 on the file's clock, in a year that stands for
# all years; any midnight; the horizon's start.
Axis = Literal["utc", "year", "day", "elapsed"]


@dataclass(frozen=True)
class Timing:
    """What the user says of a file's time. `home` is the zone of stamps about which nothing is said."""

    home: str
    timezone: str | None = None
    date_order: str | None = None
    stamps: str | None = None


@dataclass(frozen=True)
class Track:
    """Intervals in order and without overlap: arrays (interval,). `rows` index `table`.

    `clashes` (clash, 2) pairs rows that give one time different values; the track has NaN there.
    `skipped` are rows with a value at a time that the clock skips, at the instants `skipped_at`.
    """

    table: Table
    axis: Axis
    start: Floats
    length: Floats
    values: Floats
    rows: Ints
    clock: Clock | None
    said: tuple[str, ...]
    clashes: Ints
    skipped: Ints
    skipped_at: Floats
    ending: bool = False

    @property
    def end(self) -> Floats:
        return self.start + self.length


def read_track(table: Table, column: str, values: Floats, timing: Timing) -> Track:
    """`values` (row,) are the column's numbers. The table must have columns that tell the time."""
    found, home = find_time(table), zones.named_zone(timing.timezone or timing.home)
    times = row_times(table, found, timing.date_order, home, timing.stamps)
    rows, said = _timed_rows(table, found, times, values)
    day, clock = times.stamps.day[rows], times.stamps.clock[rows]
    refuse_several_series(table, column, rows, day + clock - np.nan_to_num(times.stamps.offset[rows]))
    if np.sum(np.diff(day + clock) < 0) > np.sum(np.diff(day + clock) > 0):
        rows, day, clock = rows[::-1], day[::-1], clock[::-1]
    offset, given = times.stamps.offset[rows], times.length[rows]
    clock = _late_midnights(day, clock)
    axis, day, said_axis = _axis(times, found, day, clock)
    wall = day + clock
    step = usual_step(wall)
    ending, said_side = _ending(table, column, found, times, timing, wall, clock, step)
    if re.search(notes.convention(table).samples, column) and step == HOUR and not timing.stamps:
        wall = wall // HOUR * HOUR
    said = [
        f"time from {listed(found.used)}",
        dates.ORDERS.get(times.stamps.order, ""),
        *said,
        said_axis,
        said_side,
    ]
    zone = _clock(table, found, times, timing, home) if times.dated else None
    at = wall
    if axis == "year" and np.isfinite(offset).all():
        at, zone = wall - offset + offset[0], Clock(zones.fixed(offset[0]), "from the stamps", True)
    elif axis == "utc":
        assert zone is not None
        if _loosely_labelled(times):
            offset = offset * np.nan
        valued = np.isfinite(values[rows])
        if times.numbered:
            offset = _numbered_offsets(table, rows, day, clock + given, valued, zone.zone)
        second = _flagged_second(table, rows)
        at, zone = _placed(wall, offset, zone, step * ending, valued & (values[rows] != 0), second)
    lost = np.isnan(at) & np.isfinite(values[rows]) & (values[rows] != 0)
    skipped_at = zones.instant(wall[lost], zone.zone) if zone else wall[lost]
    if not np.isfinite(at).any():
        raise InputError(
            f"{table.path}: the local clock skips all of its times. Set `timezone` to the file's."
        )
    if np.isnan(at).any():
        said.append(f"{counted(int(np.isnan(at).sum()), 'row')} dropped in the hour that the clock skips")
    keep, kept, clashes, repeats = _distinct(at, values[rows])
    if repeats:
        said.append(f"{counted(repeats, 'repeated row')} dropped")
    start, length, held = lengths(at[keep], given[keep], ending, axis == "day")
    said.append("each value holds until the next" * held)
    words = tuple(filter(None, said))
    return Track(
        table,
        axis,
        start,
        length,
        kept,
        rows[keep],
        zone,
        words,
        rows[clashes],
        rows[lost],
        skipped_at,
        ending or times.numbered,
    )


def _timed_rows(table: Table, found: TimeColumns, times: RowTimes, values: Floats) -> tuple[Ints, list[str]]:
    """The rows that have a time. Others must be notes or totals."""
    timed = np.isfinite(times.stamps.day + times.stamps.clock)
    for row in np.flatnonzero(~timed & (np.isfinite(values) | ~timed.any())):
        if not timed.any() or not any(map(layout.is_summary, table.cells[row].tolist())):
            cell = " ".join(table.cells[row, table.columns.index(name)] for name in found.used)
            order = (
                f" with the {dates.ORDERS[times.stamps.order]} (see `date_order`)"
                if times.stamps.order
                else ""
            )
            raise InputError(
                f"{table.place(row)}: {quoted(cell)} in {listed(found.used)} is not a time{order}. "
                "Correct it, such as to 2024-03-31 18:30."
            )
    return np.flatnonzero(timed), [f"{counted(int((~timed).sum()), 'row')} without a time skipped"] * (
        not timed.all()
    )


def _late_midnights(day: Floats, clock: Floats) -> Floats:
    """00:00 is 24:00 where it closes a date that didn't open with it."""
    closing = np.r_[False, (clock[1:] == 0) & (clock[:-1] >= 23 * HOUR) & (day[1:] == day[:-1])]
    closing &= np.r_[day[1:] != day[:-1], True]
    return clock if (closing != (clock == 0)).any() else np.where(closing, DAY, clock)


def _axis(times: RowTimes, found: TimeColumns, day: Floats, clock: Floats) -> tuple[Axis, Floats, str]:
    """The axis, and each row's midnight on it."""
    if not times.dated:
        wraps = np.r_[0, np.cumsum(np.diff(clock) < -DAY / 2)]
        if wraps[-1] and len(np.unique(clock)) < 0.6 * len(clock):
            return "elapsed", wraps * float(DAY), "days follow on from the horizon's start"
        reach = clock.max() + times.length[0]
        if times.numbered and (reach != DAY or not found.hour):
            return "elapsed", day, "counted from the horizon's start"
        return "day", day, "clock times, the same each day"
    # A row at 00:00 may close the month before.
    year, month, date = dates.calendar(day)
    inner = clock > 0 if clock.any() else clock == 0
    pairs = np.unique(month[inner] * 10_000 + year[inner])
    months, years = pairs // 10_000, pairs % 10_000
    breaks = np.count_nonzero((np.diff(months) == 1) & (np.diff(years) != 0))
    turn_of_year = breaks == 1 and np.diff(years).min() == -1 == years[-1] - years[0]
    if (years == dates.NO_YEAR).all() or (len(set(months)) == len(months) and breaks and not turn_of_year):
        leap = ((month == 2) & (date == 29) & inner).any()
        first = dates.from_calendar(np.full(len(day), 2024.0 if leap else 2023.0), month, np.ones(len(day)))
        closes_year = (month == 1) & (date == 1) & ~inner & (np.arange(len(day)) == len(day) - 1)
        moved = first + (date - 1 + closes_year * (365 + leap)) * DAY
        return "year", moved, "a typical year, matched by month, day and hour"
    return "utc", day, ""


def _ending(
    table: Table,
    column: str,
    found: TimeColumns,
    times: RowTimes,
    timing: Timing,
    wall: Floats,
    clock: Floats,
    step: float,
) -> tuple[bool, str]:
    """Whether the stamps end their intervals, and why we think so."""
    if times.numbered:
        return False, times.said
    if np.isfinite(times.length).any():
        return False, "each row gives its start and end"
    known, named = notes.convention(table), side(found.clock or found.hour or found.stamp or "")
    after_midnight = step < DAY and wall.min() % DAY == step and wall.max() % DAY == 0
    for verdict, reason in (
        (timing.stamps, "as `stamps` says"),
        (named, "as the header says"),
        ("end" * bool(re.search(known.ends, column)), f"as in {known.name} files"),
        (
            "end" * bool((clock >= DAY).any() and (clock >= DAY).sum() > (clock == 0).sum()),
            "as they run to 24:00",
        ),
        ("end" * bool(after_midnight), "assumed, as they run from one step after midnight to midnight"),
    ):
        if verdict:
            return verdict == "end", f"stamps {verdict} their interval ({reason})"
    return False, "stamps start their interval (assumed; see `stamps`)"


def _loosely_labelled(times: RowTimes) -> bool:
    """'CET' on every stamp, summer and winter, names the zone and not the offset."""
    return times.stamps.labels in ({"CET"}, {"MEZ"}, {"EET"}, {"WET"})


def _clock(table: Table, found: TimeColumns, times: RowTimes, timing: Timing, home: dt.tzinfo) -> Clock:
    offset = times.stamps.offset[np.isfinite(times.stamps.day + times.stamps.clock)]
    stated = column_clock(table, found.used, home)
    if _loosely_labelled(times):
        stated = zones.stated_clock(min(times.stamps.labels), home, "from the stamps")
    elif np.isfinite(offset).all():
        return Clock(zones.fixed(offset[0]), "from the stamps", True)
    if timing.timezone and not (stated and stated.firm):
        return Clock(home, "as `timezone` says")
    return stated or notes.noted_clock(table, home) or Clock(home, "assumed")


def _numbered_offsets(
    table: Table, rows: Ints, day: Floats, end: Floats, valued: Bools, zone: dt.tzinfo
) -> Floats:
    """Midnight's offset on the days whose periods are counted through a clock change: 1 to 23, or 1 to 25."""
    midnights, which = np.unique(day, return_inverse=True)
    first = zones.instant(midnights, zone)
    day_length, reach = zones.instant(midnights + DAY, zone) - first, np.zeros(len(midnights))
    np.maximum.at(reach, which[valued], end[valued])
    for row in rows[valued & (end > np.maximum(day_length, DAY)[which])][:1]:
        raise InputError(
            f"{table.place(row)}: that day has more than 24 hours, but not in {zone}. Set `timezone` to the file's."
        )
    counted_through = np.where(day_length > DAY, reach > DAY, reach <= day_length)
    offset = np.where(counted_through, midnights - first, np.nan)[which]
    # An empty 25th hour on an ordinary day is no time at all.
    return np.where(end > np.where(counted_through, day_length, DAY)[which], np.inf, offset)


def _flagged_second(table: Table, rows: Ints) -> Bools:
    """The rows that a column marks as the repeated hour."""
    for name in table.columns:
        if has_word(name, r"dst ?flag|repeated hour"):
            flagged = np.isin(np.array(table.texts(name), object)[rows], ("Y", "y", "true", "True", "TRUE"))
            if flagged.mean() < 0.1:
                return np.asarray(flagged)
    return np.zeros(len(rows), bool)


def _placed(
    wall: Floats, offset: Floats, clock: Clock, back: float, valued: Bools, second: Bools
) -> tuple[Floats, Clock]:
    """Each row's instant, NaN in a skipped hour, by the reading of the clock that fits the rows best.

    A stamp that ends an interval `back` seconds long may be on the clock of its start or of its end.
    """
    if not np.isnan(offset).any():
        return np.where(np.isinf(offset), np.nan, wall - offset), clock
    again = second | (pd.Series(wall).groupby(wall).cumcount().to_numpy() > 0)
    again &= second | ~np.isin(wall, wall[second])
    tried = []
    for zone in filter(None, (clock.zone, clock.other)):
        for shift in dict.fromkeys((0, back)):
            early, late = zones.instants(wall - shift, zone)
            at = np.where(np.isnan(offset), np.where(again, late, early) + shift, wall - offset)
            at = np.where(np.isinf(at), np.nan, at)
            known = at[np.isfinite(at)]
            faults = (np.isnan(at) & valued).sum() + len(known) - len(np.unique(known))
            tried.append((faults, at, replace(clock, zone=zone)))
    return min(tried, key=lambda attempt: attempt[0])[1:]


def _distinct(at: Floats, values: Floats) -> tuple[Ints, Floats, Ints, int]:
    """One row for each time, in order; their values; pairs of rows that clash; the count of plain repeats."""
    order = np.lexsort((np.isnan(values), at))[: np.isfinite(at).sum()]
    first = np.r_[True, np.diff(at[order]) > 0]
    keep, group = order[first], np.cumsum(first) - 1
    differs = np.isfinite(values[order]) & (values[order] != values[keep][group])
    kept = values[keep]
    kept[group[differs]] = np.nan
    clashes = np.column_stack([keep[group[differs]], order[differs]])
    return keep, kept, clashes, int((~first & ~differs).sum())
