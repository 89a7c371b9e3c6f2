"""What the lines around a table say about it, and what well-known formats leave unsaid."""

import datetime as dt
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from mgsim.readers.tables.numerals import AMBIGUOUS, GAP, is_number, number
from mgsim.readers.tables.table import Table
from mgsim.readers.times import dates
from mgsim.readers.times.zones import HOUR, LARGEST_OFFSET_H, Clock, fixed, stated_clock
from mgsim.readers.units import Unit, parse_unit, stated_unit
from mgsim.readers.words import LONGEST_NAME, folded, has_word, words

UNIT_WORDS = r"units?|uom|unite|einheit|eenheid|unidad|unita|enhet|enhed|jednostka|unit of measure(ment)?"
_ZONE_WORDS = r"time ?zone|zeitzone|fuseau horaire|tz|utc offset"
_ISSUED = (
    r"emision|issued?|export\w*|creat\w+|generat\w+|print\w*|download\w*|updat\w+|erstellt|stand|publi\w+"
)
_TITLE_LINES = 30  # the known formats name themselves and their zone within these


@dataclass(frozen=True)
class Convention:
    """What a well-known format leaves unstated: its UTC offset, the meaning of its stamps, and its units.

    `signature` is a pattern that its lower-case header and notes match. `ends` matches the columns whose
    stamps end their interval, and `samples` those whose stamps lie inside their hour.
    """

    name: str
    signature: str
    offset_h: float | None = None
    ends: str = "(?!)"
    samples: str = "(?!)"
    units: dict[str, str] = field(default_factory=dict)


_AEMO_UNITS = {"rrp": "$/MWh", "totaldemand": "MW"}
_DWD_UNITS = {"fg_lberg": "J/cm2", "gs_10": "J/cm2", "f": "m/s", "ff_10": "m/s"}
_CONVENTIONS = (
    Convention("AEMO", r"settlementdate.*\b(rrp|totaldemand)\b", 10, ".", units=_AEMO_UNITS),
    Convention("CAISO", r"intervalstarttime_gmt.*lmp_type", units={"mw": "$/MWh", "value": "$/MWh"}),
    Convention("ERCOT", r"settlement ?point ?price", units={"settlementpointprice": "$/MWh"}),
    Convention("Enedis", r"horodate.*(courbe de charge|identifiant prm)", ends="."),
    Convention("Open-Meteo", r"utc.offset.seconds", ends=r"^(?!.*instant).*(radiation|irradiance)"),
    Convention("NSRDB", r"location id.*time zone", samples="."),
    Convention("PVGIS", r"\b(g\([hi]\)|gb\(i\)|h_sun).*\b(t2m|ws10m)\b", 0, samples="."),
    Convention("DWD", r"stations_id.*mess_datum", 0, ".", units=_DWD_UNITS),
    Convention("Meteostat", r"\bwspd\b.*\b(wpgt|coco)\b", units={"wspd": "km/h"}),
)


@lru_cache(maxsize=8)
def convention(table: Table) -> Convention:
    text = " ".join([*table.columns[:100], *_lines(table)[:_TITLE_LINES]]).lower()[:5000]
    return next((known for known in _CONVENTIONS if re.search(known.signature, text)), Convention("", ""))


@lru_cache(maxsize=8)
def metadata(table: Table) -> dict[str, str]:
    """Collect names and values from notes like 'Unit: kW' or 'Unit,kW', or a row of names over values."""
    found: dict[str, str] = {}
    rows = [row for row in table.notes if not all(map(GAP.fullmatch, row))]
    for row, below in zip(rows, [*rows[1:], []]):
        filled = [cell for cell in row if cell]
        if len(filled) > 2 and not any(map(is_number, filled)):
            found |= {words(name): value for name, value in zip(row, below) if name and value}
        elif len(filled) == 2:
            found[words(filled[0])] = filled[1]
        for cell in filled:
            name, colon, value = cell.partition(":")
            if colon and value.strip():
                found[words(name)] = value.strip()
    return found


def legend_line(table: Table, column: str) -> str:
    """Find the line of the notes that explains a column, or return ''."""
    start = re.compile(rf"[#\s]*{re.escape(column)}(:|\s\s|\s[-=]\s)", re.IGNORECASE)
    return next((line for line in _lines(table) if start.match(line)), "")


def noted_unit(table: Table, column: str) -> Unit | None:
    """The unit that a legend, a named fact or a title gives to the column."""
    legend = re.findall(r"[(\[]([^()\[\]]+)[)\]]", legend_line(table, column)[len(column) :])
    own = re.escape(words(column))
    stated = metadata(table).items()
    named = [value for name, value in stated if re.fullmatch(rf"{own} units?|.*units {own}", name)]
    known = convention(table).units.get(folded(column), "")
    general = [value for name, value in stated if re.fullmatch(UNIT_WORDS, name)]
    return next(filter(None, map(parse_unit, [*reversed(legend), *named, known, *general])), None)


def title_units(table: Table) -> list[Unit]:
    """Units in titles, as in 'Prices in EUR/MWh'. A line with an amount on it is no title."""
    titles = [cell for row in table.notes if not any(map(is_number, row)) for cell in row if cell]
    pattern = r"[(\[][^()\[\]]+[)\]]|(?<=\bin |\ben )\S+|(?<![\d.,] )\b\S+/\S+"
    phrases = [phrase for title in titles for phrase in re.findall(pattern, title[:LONGEST_NAME])]
    return [unit for phrase in phrases if (unit := stated_unit(phrase.strip(".,")))]


def noted_clock(table: Table, home: dt.tzinfo) -> Clock | None:
    source = "stated above the table"
    offset_h = _offset_h(table)
    if offset_h is not None and abs(offset_h) <= LARGEST_OFFSET_H:
        return Clock(fixed(round(offset_h * 60) * 60), source)
    texts = [value for name, value in metadata(table).items() if re.fullmatch(_ZONE_WORDS, name)]
    phrase = r"(?:\bin|\bare|\btimes?\b:?) \(?([A-Z]{3,4}\b[-+/\w:]*|[A-Z][a-z]+/[\w/]+)"
    lines = [line for line in _lines(table) if not has_word(line, _ISSUED)]
    texts += [name for line in lines for name in re.findall(phrase, line)]
    for text in texts:
        if clock := stated_clock(text, home, source):
            return replace(clock, explicit=False)
    known = convention(table)
    if known.offset_h is None:
        return None
    return Clock(fixed(known.offset_h * HOUR), f"as {known.name} files are")


def noted_date(table: Table) -> str:
    """The one date in the titles that is not the date of issue."""
    found: set[str] = set()
    for row in table.notes:
        is_pair = sum(map(bool, row)) == 2  # a name and its value
        for cell in filter(None, row):
            if not has_word(row[0] if is_pair else cell, _ISSUED):
                found.update(filter(dates.is_date, re.findall(r"\d+[-/.]\d+[-/.]\d+", cell)))
    return found.pop() if len(found) == 1 else ""


def _lines(table: Table) -> list[str]:
    return [", ".join(filter(None, row))[:1000] for row in table.notes]


def _offset_h(table: Table) -> float | None:
    for name, value in metadata(table).items():
        if re.fullmatch(f"utc offset seconds|{_ZONE_WORDS}", name) and is_number(value):
            digits = re.sub("[.,]", "", value) if AMBIGUOUS.fullmatch(value) else value
            return (number(digits) or 0.0) / HOUR if name.endswith("seconds") else number(value) or 0.0
    text = " ".join(_lines(table)[:_TITLE_LINES])
    # Local solar time is that of the 15-degree belt in which the site lies.
    east = re.search(r"longitude:? +(-?\d{1,3}(\.\d+)?)", text.lower())
    if east and re.search(r"\bin LST\b", text):
        return round(float(east[1]) / 15)
    for row in table.notes[:3]:
        cells = [cell for cell in row if cell]
        if cells[0].upper() == "LOCATION" and len(cells) > 5 and all(map(is_number, cells[-4:])):
            return number(cells[-2]) or 0.0  # EPW: latitude, longitude, zone, height
        if len(cells) == 7 and all(map(is_number, [cells[0], *cells[3:]])) and not is_number(cells[1]):
            return number(cells[3]) or 0.0  # TMY3: number, name, state, zone, latitude, longitude, height
    return None
