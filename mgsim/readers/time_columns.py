"""Finds the columns that tell the time, by their cells and their names."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mgsim.readers import dates, stamps
from mgsim.readers.numerals import is_number
from mgsim.readers.tables import Table
from mgsim.readers.units import stated_unit
from mgsim.readers.words import has_word, words
from mgsim.readers.zones import stated_clock

START = r"start\w*|\w*start(time|date)?|begin\w*|from|von|ab|van|debut|inicio|desde|inizio|fra|fran|od|hb"
END = r"end(s|ing|ed|e|time|date)?|\w+(ending|endtime)|until|till?|to|bis|tot|eind\w*|fin|fine|hasta|slutt?|stop|he"
TIMELY = (
    r"\w*(time|date|stamp|datum|zeit|tid)|times|dt|ts|epoch|unix\w*|utc|fecha|data|horodate|mtu|day|tag|jour"
)
_BOOKKEEPING = (
    r"publi\w+|creat\w+|updat\w+|issue\w*|export\w*|modif\w+|revis\w+|version|run|received|lastchanged"
)
_FILLERS = re.compile(
    r"\b(delivery|del|opr|operating|settlement|trading|trade|market|local|utc|gmt|[ce]e?s?t|lst|ept|of( the)?( day| year)?"
    rf"|no|nr|number|index|id|clock|{START}|{END})\b"
)
_PARTS = {
    "year": r"year|yr|yyyy|jahr|annee|ano|anno|jaar|ar|rok",
    "month": r"month|mo|mon|mm|monat|mois|mes|mese|maand",
    "day": r"day|dy|dd|tag|jour|dia|giorno|dag",
    "hour": r"hours?|hrs?|hh?|hourending|stunde|heures?|horas?|or[ae]|uur|godz(ina)?|timme|(time|t|elapsed) h(ours?)?",
    "minute": r"minutes?|min|mi|minuto",
    "period": r"(settlement)?periode?|periodo|sp|interval|quarter( hour)?|qh|half hour|slot|(time ?)?step|ptu|isp|position",
}


@dataclass(frozen=True)
class TimeColumns:
    """The column for each part of a row's time. `every` holds all that tell a time, used or not."""

    stamp: str | None = None
    clock: str | None = None
    year: str | None = None
    month: str | None = None
    day: str | None = None
    hour: str | None = None
    minute: str | None = None
    period: str | None = None
    end_stamp: str | None = None
    end_clock: str | None = None
    every: frozenset[str] = frozenset()

    @property
    def used(self) -> list[str]:
        parts = (self.stamp, self.year, self.month, self.day, self.clock, self.hour, self.minute, self.period)
        return [name for name in parts if name]


def side(name: str) -> str:
    """Whether the name speaks of an interval's 'start' or its 'end'; '' for neither or both."""
    starts, ends = has_word(name, START), has_word(name, END)
    return "" if starts == ends else "start" if starts else "end"


@lru_cache(maxsize=8)
def forms(table: Table) -> dict[str, str]:
    """The columns of stamps, dates and clock times, each with its form."""
    found = {}
    for place, name in enumerate(table.columns):
        cells = table.sample(name)[::3] or [""]
        if len(cells) < 20:
            cells = table.sample(name) or [""]
        if 2 * sum(map(is_number, cells)) <= len(cells):
            found[name] = stamps.form(cells)
        elif has_word(name, f"{TIMELY}|{START}|{END}") and not stated_unit(name):
            found[name] = stamps.form(cells) or _counted_form(table, name)
        elif place == 0 and len(table.columns) > 1 and _ticks(table, name):
            found[name] = stamps.form(cells) or _counted_form(table, name)
    return {name: form for name, form in found.items() if form}


@lru_cache(maxsize=8)
def find_time(table: Table) -> TimeColumns:
    formed = forms(table)
    parts = _parts(table, formed)
    every = frozenset([*formed, *(name for name in table.columns if _part(name)), *parts.values()])
    ranked = sorted(formed, key=lambda name: _rank(table, name))
    full, days, clocks = (
        [name for name in ranked if formed[name] == form] for form in ("stamp", "date", "clock")
    )
    timed = bool(clocks or parts.keys() & {"hour", "period"})
    # A stamp that never changes, or tells when the row was published, is not the row's time.
    if full and not (any(_rank(table, full[0])[:2]) and (timed or days)):
        return TimeColumns(full[0], end_stamp=_end_of(full[0], full), every=every)
    found = TimeColumns(every=every)
    if days:
        found = replace(found, stamp=days[0])
    elif {"month", "day"} <= parts.keys():
        found = replace(found, year=parts.get("year"), month=parts["month"], day=parts["day"])
    if clocks:
        return replace(found, clock=clocks[0], end_clock=_end_of(clocks[0], clocks))
    hour = parts.get("hour")
    return replace(found, hour=hour, minute=parts.get("minute") if hour else None, period=parts.get("period"))


def _rank(table: Table, name: str) -> tuple[bool, bool, bool, bool]:
    cells = table.sample(name)
    clock = stated_clock(name, dt.UTC, "")
    zoned = bool(clock and clock.firm) or bool(re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", cells[0]))
    constant = len(set(cells)) == 1 < len(table) and forms(table)[name] != "date"
    return has_word(name, _BOOKKEEPING), constant, not zoned, side(name) == "end"


def _end_of(start: str, others: list[str]) -> str | None:
    return next((name for name in others if side(name) == "end" and side(start) != "end"), None)


def _counted_form(table: Table, name: str) -> str:
    cells = table.sample(name)
    if not (scale := stamps.count_scale(cells)):
        return ""
    return "date" if scale > 1 and all(cell.isdecimal() for cell in cells) else "stamp"


def _ticks(table: Table, name: str) -> bool:
    """Whether an unnamed first column rises as steadily as a clock."""
    cells = table.cells[:50, table.columns.index(name)].tolist()
    if (
        len(cells) < 4
        or not all(re.fullmatch(r"[0-9]{5}[.,]?[0-9]*", cell) for cell in cells)
        or stated_unit(name)
    ):
        return False
    values = np.array([float(cell[:30].replace(",", ".")) for cell in cells])
    rises = np.abs(np.diff(values))
    even = np.isclose(rises, np.median(rises), rtol=0.05).mean() > 0.8
    return bool(even and np.median(rises) > 0 and (values[0] > 1e8 or np.median(rises) < 0.05))


def _part(name: str) -> str:
    plain = words(re.sub(r"\([^)]{2,}\)|\[[^]]{2,}\]", "", name))
    core = " ".join(_FILLERS.sub("", plain).split())
    if plain in ("he", "hb"):
        return "hour"
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, core)), "")


def _parts(table: Table, formed: dict[str, str]) -> dict[str, str]:
    """Columns of numbers that each hold one part of the time."""
    found: dict[str, str] = {}
    for name in sorted(table.columns, key=lambda name: side(name) == "end"):
        part, cells = _part(name), table.sample(name)
        if name in formed or not cells:
            continue
        counts = 2 * sum(
            bool(re.fullmatch(r"(?i)(h[eb]? ?)?[\d.,]+ ?[abxh*]?", cell)) for cell in cells
        ) > len(cells)
        if not part and counts and words(name) in ("time", "t", "zeit", "uhrzeit", "tid"):
            part = "hour" if formed or words(name) != "t" else "period"
            counts = _counts_up(table, name)
        if part and (counts or (part == "month" and all(map(dates.month_number, cells)))):
            found.setdefault(part, name)
    return found or _unnamed_parts(table, formed)


def _counts_up(table: Table, name: str) -> bool:
    values = table.rows(np.arange(min(len(table), 20))).numbers(name, strict=False)
    with np.errstate(invalid="ignore"):
        rises = np.diff(values)
    return bool(values[0] in (0, 1) and len(rises) and (rises == rises[0]).all() and rises[0] > 0)


def _unnamed_parts(table: Table, formed: dict[str, str]) -> dict[str, str]:
    """Without a header: year, month, day and hour at the start of each row, or an hour before the values."""
    names = [name for name in table.columns if name not in formed]
    if table.header_line is not None or len(names) < 2 or {"stamp", "clock"} & set(formed.values()):
        return {}
    patterns = {"year": r"(19|20)\d\d", "month": r"0?\d|1[012]", "day": r"[0-3]?\d", "period": r"\d\d?|100"}
    if len(names) > 4 and all(
        re.fullmatch(pattern, cell)
        for pattern, name in zip(patterns.values(), names)
        for cell in table.sample(name)
    ):
        return dict(zip(patterns, names))
    hours = formed or len(table) == 24
    return {"hour" if hours else "period": names[0]} if _counts_up(table, names[0]) else {}
