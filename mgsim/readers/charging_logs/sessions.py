"""A charging log as the stays that begin within the horizon."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.readers.charging_logs.columns import LogColumns, Names, find_log_columns
from mgsim.readers.series.quantities import LARGEST, without_unit
from mgsim.readers.series.selection import Filter, as_filter, filtered, find_unit
from mgsim.readers.tables.numerals import is_number
from mgsim.readers.tables.table import Table, read_table
from mgsim.readers.times import dates, zones
from mgsim.readers.times.columns import side
from mgsim.readers.times.local_time import Timing, file_clock, with_zone_column, zone_columns
from mgsim.readers.times.stamps import AmbiguousDateOrder, Stamps, order_for, read_stamps, with_clock
from mgsim.readers.times.zones import DAY, HOUR, Clock
from mgsim.readers.units import given_unit
from mgsim.readers.words import LONGEST_VALUE, has_word, require_choice
from mgsim.text import counted, listed, quoted, unique_names
from mgsim.timegrid import TimeGrid

_DURATION_UNITS = {
    r"h|hrs?|hours?|std|stunden": HOUR,
    r"m|mins?|minutes?|minuten": 60,
    r"s|secs?|seconds?|sekunden": 1,
}
_MOST_MEDIAN_KWH = 500  # few road vehicles take more, so larger values without a unit may be Wh
_UNREADABLE = 1e9  # so many seconds or kWh are a placeholder, and not a stay


@dataclass(frozen=True)
class Sessions:
    """Arrays (stay,), in order of arrival. Hours count from the horizon's start."""

    arrival_h: Floats
    departure_h: Floats
    energy_kwh: Floats
    ids: list[str]
    understood: str


@dataclass(frozen=True)
class _Log:
    """The usable stays, by arrival. Times are seconds since 1970, or since midnight if not `dated`."""

    arrival: Floats
    departure: Floats
    energy_kwh: Floats
    labels: list[str]
    dated: bool
    remarks: str


def read_sessions(
    path: Path,
    grid: TimeGrid,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    where: Mapping[str, object] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    arrival: str | None = None,
    departure: str | None = None,
    energy: str | None = None,
    id: str | None = None,
) -> Sessions:
    """Read the stays that begin within the horizon.

    The keywords are those of `SessionsFile` in the scenario schema. The last four name columns.
    """
    require_choice(path, "date_order", date_order, dates.ORDERS)
    table = read_table(path, sheet=sheet, decimal=decimal)
    source = (table, as_filter(where), (arrival, departure, energy, id), unit)
    timing, assumed = Timing(grid.timezone, timezone, date_order), ""
    try:
        log = _log(*source, timing)
    except AmbiguousDateOrder as error:
        log = _log(*source, replace(timing, date_order=order_for(error, grid.date)))
        assumed = "the order of day and month is assumed, to fit the scenario (see `date_order`); "
    stays = (log.arrival, log.departure)
    if log.dated:
        origin = _origin(log, grid, path)
        arrival_h, departure_h = ((times - origin) / HOUR for times in stays)
    else:
        arrival_h, departure_h = (np.array([grid.elapsed_h(t / HOUR) for t in times]) for times in stays)
    within = np.flatnonzero((arrival_h >= 0) & (arrival_h < grid.horizon_h) & (departure_h > arrival_h))
    energy_kwh = log.energy_kwh[within]
    taken = f"{counted(len(within), 'stay')} within the horizon, with {energy_kwh.sum():,.3f} kWh"
    understood = f"{path.name}: {taken}; {log.remarks}; {assumed}{table.describe()}"
    labels = [log.labels[stay] for stay in within]
    ids = unique_names(labels, reserved=set(labels))
    return Sessions(arrival_h[within], departure_h[within], energy_kwh, ids, understood)


def _origin(log: _Log, grid: TimeGrid, path: Path) -> float:
    """Find the horizon's start, in seconds since 1970. It must lie within the dates of the log."""
    zone = zones.named_zone(grid.timezone)
    ends = log.arrival[[0, -1]]
    first, last = (zones.format_local(time, zone) for time in ends)
    runs = f"{path}: its arrivals run from {first} to {last}"
    if grid.date is None:
        origin = float(zones.instant((ends + zones.offset_at(ends, zone)) // DAY * DAY, zone)[0])
        if ends[1] >= origin + grid.horizon_h * HOUR:
            raise InputError(f"{runs}, longer than the horizon. Say which day is meant with time.date.")
        return origin
    origin = float(grid.edges_utc[0].timestamp())
    if origin > ends[1] or origin + grid.horizon_h * HOUR <= ends[0]:
        raise InputError(f"{runs}, so it doesn't cover {grid.date}. Change time.date, or use another log.")
    return origin


@lru_cache(maxsize=16)
def _log(table: Table, where: Filter, names: Names, unit: str | None, timing: Timing) -> _Log:
    table = filtered(table, where)
    found = find_log_columns(table, names)
    arrival, departure, clock, time_remark = _times(table, found, timing)
    energy_kwh, energy_remark = _energy(table, found.energy, unit)
    reasons = {
        "with no readable arrival": np.isnan(arrival),
        "with no readable departure": np.isnan(departure),
        "with no readable energy": ~np.isfinite(energy_kwh),
        "with an energy of zero or less": energy_kwh <= 0,
        "with a departure not after the arrival": departure <= arrival,
    }
    usable, unusable = np.ones(len(table), bool), []
    for reason, fails in reasons.items():
        if (fails := fails & usable).any():
            line = table.place(int(fails.argmax())).split(", ")[-1]
            unusable.append(f"{fails.sum():,} {reason} (first at {line})")
            usable &= ~fails
    if not usable.any():
        raise table.error(
            f"has no usable stay: {', '.join(unusable)}. "
            "Check the columns, and name them with `arrival`, `departure` and `energy`."
        )
    rows = np.flatnonzero(usable)[np.argsort(arrival[usable], kind="stable")]
    cells = table.texts(found.id) if found.id else [""] * len(table)
    labels = [cells[row] or f"row {table.line_numbers[row]}" for row in rows]
    remarks = [time_remark, energy_remark, f"names from {quoted(found.id)}" if found.id else "named by row"]
    if clock:
        first, last = (zones.format_local(time, clock.zone) for time in arrival[rows[[0, -1]]])
        remarks.append(f"arrivals from {first} to {last}, zone {clock}")
    why = f": {', '.join(unusable)}" if unusable else ""
    remarks.append(f"{counted(len(table), 'row')}, {(~usable).sum():,} unusable{why}")
    dated = clock is not None
    return _Log(arrival[rows], departure[rows], energy_kwh[rows], labels, dated, "; ".join(remarks))


def _times(table: Table, found: LogColumns, timing: Timing) -> tuple[Floats, Floats, Clock | None, str]:
    """Arrivals and departures (row,); the log's clock, or None if it has no dates; and the columns used."""
    home = zones.named_zone(timing.timezone or timing.home)
    plug_in = _stamps(table, found.arrival, "start", timing.date_order, home)
    dated = bool(np.isfinite(plug_in.day).any())
    clock = file_clock(table, list(found.arrival), plug_in, timing) if dated else None
    day = plug_in.day if dated else np.zeros(len(table))
    arrival = _instants(day + plug_in.clock, plug_in.offset, clock)[0]
    order = plug_in.order and f" ({dates.ORDERS.get(plug_in.order)})"
    remarks = f"arrival {listed(found.arrival)}{order}"
    departure = np.full(len(table), np.nan)
    if found.departure:
        plug_out = _stamps(table, found.departure, "end", plug_in.order or timing.date_order, home)
        # Without a date of its own, a departure is the next time that the clock shows it.
        has_date = np.isfinite(plug_out.day).any()
        last_day = plug_out.day if has_date else day + DAY * (plug_out.clock < plug_in.clock)
        own = clock and file_clock(table, list(found.departure), plug_out, timing)
        end_clock = own if own and own.explicit else clock
        early, late = _instants(last_day + plug_out.clock, plug_out.offset, end_clock)
        departure = np.where(early > arrival, early, late)
        remarks += f", departure {listed(found.departure)}"
    elif found.duration:
        departure = arrival + _durations(table, found.duration)
        remarks += f", length of stay {quoted(found.duration)}"
    return arrival, departure, clock, remarks


def _stamps(table: Table, names: tuple[str, ...], which: str, order: str | None, home: dt.tzinfo) -> Stamps:
    stamps = read_stamps(table, names[0], order, home)
    if len(names) > 1:
        stamps = with_clock(stamps, read_stamps(table, names[1], "dmy", home))
    elif np.isfinite(stamps.clock).any():  # a spreadsheet may write midnight as the bare date
        clock = np.where(np.isfinite(stamps.day), np.nan_to_num(stamps.clock), stamps.clock)
        stamps = replace(stamps, clock=clock)
    nearest = sorted(zone_columns(table), key=lambda name: side(name) != which)
    return with_zone_column(table, stamps, names[-1], nearest, home)


def _instants(wall: Floats, offset: Floats, clock: Clock | None) -> tuple[Floats, Floats]:
    """Turn local times into the earliest and the latest UTC time that each can mean."""
    if clock is None:
        return wall, wall
    early = zones.instant(wall, clock.zone)
    late = np.fmax(early, zones.instants(wall, clock.zone)[1])
    return np.where(np.isnan(offset), early, wall - offset), np.where(np.isnan(offset), late, wall - offset)


def _durations(table: Table, column: str) -> Floats:
    """Seconds (row,), from '68:30:20', '1 day, 2:00:00', '1h 30m', or numbers whose unit the header gives."""
    if not all(map(is_number, table.sample(column))):
        minutes_first = has_word(column, "mm ss") and not has_word(column, "hh?")
        seconds = table.map(column, lambda cell: _duration(cell[:LONGEST_VALUE].lower(), minutes_first))
    else:
        scale = next((size for words, size in _DURATION_UNITS.items() if has_word(column, words)), None)
        if scale is None:
            raise table.error(
                f"{quoted(column)} doesn't say whether it counts hours, minutes or seconds. "
                "Add (h), (min) or (s) to its name, or name a column of plug-out times with `departure`."
            )
        seconds = np.clip(table.numbers(column, strict=False), -1, _UNREADABLE) * scale
    return np.where(seconds < _UNREADABLE, seconds, np.nan)


def _duration(text: str, minutes_first: bool) -> float:
    sizes = {"d": DAY, "h": HOUR, "m": 60, "s": 1}
    amounts = re.findall(r"(\d+(?:[.,]\d+)?) ?([dhms])", text)
    parts = [float(count.replace(",", ".")) * sizes[unit] for count, unit in amounts]
    if match := re.search(r"(?:(\d+)[.:](?=\d+:\d+:))?(\d+):(\d\d)(?::(\d\d))?", text):
        days, hours, minutes, seconds = (int(field or 0) for field in match.groups())
        parts.append((days * DAY + hours * HOUR + minutes * 60 + seconds) / (60 if minutes_first else 1))
    return sum(parts) if parts and not text.startswith("-") else np.nan


def _energy(table: Table, columns: tuple[str, ...], given: str | None) -> tuple[Floats, str]:
    """kWh (row,) from one column, or from the meter's readings at the end and at the start."""
    bare, in_cells = without_unit(table, columns[0])
    values = np.clip(bare.numbers(columns[0], strict=False), -LARGEST, LARGEST)
    if len(columns) > 1:
        values -= np.clip(table.numbers(columns[1], strict=False), -LARGEST, LARGEST)
    unit = given_unit(given, table.path) if given else in_cells or find_unit(table, columns[0], None)
    if unit and unit.kind != "energy":
        raise table.error(
            f"{quoted(columns[0])} is in {unit.text}, which is no energy. "
            'Name another column with `energy`, or set unit = "kWh" if the file\'s unit is wrong.'
        )
    if unit is None and (values > 0).any() and np.median(values[values > 0]) > _MOST_MEDIAN_KWH:
        raise table.error(
            f"{quoted(columns[0])} has no unit, and its values are too large for kWh. "
            'Set unit = "Wh", or unit = "kWh" if they are right.'
        )
    kwh = values * (unit.size if unit else 1)
    unit_text = unit.text if unit else "kWh (assumed; see `unit`)"
    remarks = f"energy {' less '.join(map(quoted, columns))} in {unit_text}"
    return np.where(kwh < _UNREADABLE, kwh, np.nan), remarks
