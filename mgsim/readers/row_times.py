"""Each row's date and clock time, put together from its columns. Times are seconds."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.readers import dates
from mgsim.readers.local_time import with_zone_column, zone_columns
from mgsim.readers.numerals import number
from mgsim.readers.stamps import Stamps, read_stamps, with_clock
from mgsim.readers.tables import Table
from mgsim.readers.time_columns import TimeColumns, side
from mgsim.readers.words import has_word, quoted
from mgsim.readers.zones import DAY, HOUR


@dataclass(frozen=True)
class RowTimes:
    """`length` (row,) is NaN where the file doesn't give it.

    `numbered` rows count periods from midnight: their clock time is the period's start, on a 24-hour day.
    """

    stamps: Stamps
    length: Floats
    dated: bool
    numbered: bool = False
    said: str = ""


def row_times(
    table: Table, found: TimeColumns, order: str | None, home: dt.tzinfo, marks: str | None
) -> RowTimes:
    """`marks` is 'start' or 'end', if the user says which one an hour's number gives."""
    blank = np.full(len(table), np.nan)
    stamps = Stamps(np.zeros(len(table)), blank, blank, blank)
    if found.stamp:
        stamps = read_stamps(table, found.stamp, order, home)
    elif found.month and found.day:
        year = _whole(table, found.year) if found.year else np.full(len(table), float(dates.NO_YEAR))
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        stamps = replace(
            stamps, day=dates.from_calendar(year, _whole(table, found.month), _whole(table, found.day))
        )
    dated = bool(found.stamp or found.month)
    if found.clock:
        stamps = with_clock(stamps, read_stamps(table, found.clock, "dmy", home))
    elif found.hour and found.minute:
        stamps = replace(stamps, clock=_whole(table, found.hour) * HOUR + _whole(table, found.minute) * 60)
    elif found.hour or found.period:
        clock, length, said = _numbered(table, found, dated, marks)
        return RowTimes(
            replace(stamps, clock=clock, offset=blank), np.full(len(table), length), dated, True, said
        )
    else:
        stamps = replace(stamps, clock=np.nan_to_num(stamps.clock))  # a bare date is its midnight
    # Spreadsheets leave a date out where it is the same as above.
    if found.stamp and found.clock:
        given = np.where(np.array(table.texts(found.stamp), object) != "", np.arange(len(table)), 0)
        stamps = replace(stamps, day=stamps.day[np.maximum.accumulate(given)])
    stamps = with_zone_column(table, stamps, found.used[0], zone_columns(table), home)
    return RowTimes(
        replace(stamps, clock=_to_minute(stamps.clock)), _lengths(table, found, stamps, home), dated
    )


def _to_minute(seconds: Floats) -> Floats:
    """Spreadsheets round 01:00 down to 00:59:59, and ranges may end there."""
    return np.where(
        (seconds % 60 == 59) & (np.mean(np.isin(seconds % 60, (0, 59))) > 0.9), seconds + 1, seconds
    )


def _lengths(table: Table, found: TimeColumns, stamps: Stamps, home: dt.tzinfo) -> Floats:
    length = (stamps.until - stamps.clock) % DAY
    if found.end_stamp:
        end = read_stamps(table, found.end_stamp, stamps.order or "dmy", home)
        length = (
            end.day
            + np.nan_to_num(end.clock)
            - stamps.day
            - stamps.clock
            - np.nan_to_num(end.offset - stamps.offset)
        )
    elif found.end_clock:
        length = (read_stamps(table, found.end_clock, "dmy", home).clock - stamps.clock) % DAY
    length = _to_minute(length)
    length = np.where(length % 300 == 240, length + 60, length)  # 00:00 to 00:14
    return np.where(length > 0, length, np.nan)


def _whole(table: Table, name: str) -> Floats:
    """The numbers in a column of time parts, which may be month names or carry marks as in 'HE 3B'."""
    codes, cells = table.distinct(name)
    values = []
    for cell in cells:
        digits = re.sub(r"(?i)^h[eb]? ?| ?[abxh*]$", "", cell)
        value = number(digits, "," if "," in digits else ".")
        values.append(dates.month_number(cell) if value is None else value if 0 <= value < 1e7 else None)
    return np.asarray(np.array(values, float)[codes])


def _numbered(table: Table, found: TimeColumns, dated: bool, marks: str | None) -> tuple[Floats, float, str]:
    """The start of each numbered hour or period, its length (NaN if unknown), and how it was read."""
    name = found.hour or found.period or ""
    count = _whole(table, name)
    known = np.unique(count[np.isfinite(count)])
    if not len(known):
        return count, np.nan, ""
    if found.hour and dated and known[-1] > 100 and (known % 100 < 60).all() and known[-1] <= 2400:
        count = count // 100 + count % 100 / 60  # 0030 is half past midnight
        known = np.unique(count[np.isfinite(count)])
    whole = bool((known % 1 == 0).all())
    rise = 1.0 if whole or len(known) < 2 else float(np.median(np.diff(known)))
    unit_s = float(HOUR)
    if dated and whole:
        halves = has_word(name, r"settlement ?period|half hour")
        periods = next(
            (n for n in (24, 48, 96, 288) if known[-1] <= n * 25 / 24 and (n > 24 or not halves)), 0
        )
        if not periods:
            raise InputError(
                f"{table.path}: {quoted(name)} counts to {known[-1]:g}, too far for a day. Correct it."
            )
        unit_s = DAY / periods
    ending = (marks or side(name)) == "end" or (known[0] > 0 and not (marks or side(name)))
    if found.hour and not (marks or side(name)) and known[0] > 1 and known[-1] < 24:
        raise InputError(
            f"{table.path}: {quoted(name)} runs from {known[0]:g} to {known[-1]:g}, which doesn't show whether an "
            'hour is named by its start or its end. Set stamps = "start" or stamps = "end".'
        )
    clock, length = (count - ending * rise) * unit_s, rise * unit_s
    if found.hour and found.period and whole:
        part = _whole(table, found.period)
        if (parts := np.nanmax(part, initial=0)) in (2, 4, 6, 12) and np.nanmin(part) == 1:
            clock, length = clock + (part - 1) * HOUR / parts, HOUR / parts
    return np.round(clock), round(length), f"numbered from {rise * ending:g}"
