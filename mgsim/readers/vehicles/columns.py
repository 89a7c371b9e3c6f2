"""Finds a charging log's columns: arrival, departure or length of stay, energy, and a name."""

import re
from dataclasses import dataclass

from mgsim.errors import InputError
from mgsim.readers.series.selection import require_column
from mgsim.readers.tables.table import Table
from mgsim.readers.times import stamps
from mgsim.readers.times.columns import END, START, by_form, time_forms
from mgsim.readers.units import stated_unit
from mgsim.readers.words import has_word, words
from mgsim.text import listed

# Earlier patterns win: the stay is the time plugged in, not the time spent charging.
_ARRIVAL = (
    r"plug(ged)? ?in\w*|connect\w*|arriv\w+|ankunft\w*|aankomst|llegada|check ?in",
    f"{START}|created|beginn?",
)
_DEPARTURE = (
    r"plug(ged)? ?out\w*|unplug\w*|disconnect\w*|depart\w*|abfahrt\w*|vertrek|salida|check ?out|leave",
    rf"(?<!charge )(?<!charging )({END}|stop\w+|finish\w*|\w+ende)",
    rf"{END}|stop\w+|finish\w*",
)
_DURATION = (
    r"(total|plug\w*( in)?|connect\w*|session|park\w*|stay|dwell) ?(duration|time|length|hours)|standzeit",
    r"(?<!charge )(?<!charging )(?<!idle )(duration|dauer|duree|duracion|duur)",
    r"duration|charg\w+ time|ladedauer|ladezeit",
)
_ENERGY = r"\w*energ\w+|consum\w+|verbrauch|verbruik|volume|usage|delivered|charged|lademenge"
_METER = r"meter\w*|zahlerstand"
_NOT_DRAWN = (
    r"request\w*|need\w*|capacity|battery|price|cost|fee|rate|tariff|saving\w*|max\w*|soc|per|solar|green"
)
_ID = (
    r"(charging |plug in )?(session|transaction|event|cdr) ?(id|no|nr|number)?",
    r"id|name|vehicle( id| name)?|car( id)?|ev( id)?|licen[cs]e plate|object ?id",
    r"(user|driver|card|station|charger|charge ?point|evse|cp)( id| name)?",
)
_STATION = (
    r"((charg\w+ )?station|charge ?point|charge ?box|charger|cp|ladestation|ladesaule)( id| no| nr| number)?",
    r"((charg\w+ )?station|charge ?point|charge ?box|charger|cp) (name|serial( number)?|identity)",
    r"evse( id)?",
)
_CONNECTOR = (r"(connector|port|socket|outlet|plug|anschluss|ladepunkt)( id| no| nr| number)?", r"evse( id)?")
# The columns that the user names for the arrival, the departure, the energy and the id.
Names = tuple[str | None, str | None, str | None, str | None]


@dataclass(frozen=True)
class LogColumns:
    """The columns of a charging log.

    A time is in one column, or in a date and a clock time. The energy is in one column, or in the meter
    readings at the end and at the start.
    """

    arrival: tuple[str, ...]
    departure: tuple[str, ...]
    duration: str | None
    energy: tuple[str, ...]
    id: str | None


def find_log_columns(table: Table, names: Names) -> LogColumns:
    arrival, departure, energy, label = (name and require_column(table, name) for name in names)
    duration_like = [name for name in table.columns if _best([name], _DURATION) and table.sample(name)]
    forms = time_forms(table).items()
    form_of = {name: form for name, form in forms if name not in duration_like or form != "clock"}
    for name in filter(None, (arrival, departure)):
        cells = table.sample(name)
        form_of.setdefault(name, "stamp" if stamps.count_scale(cells) else stamps.form(cells))
    leaving = [departure] if departure else _best(list(form_of), _DEPARTURE)
    others = [name for name in form_of if name not in leaving and not _best([name], _DEPARTURE)]
    arriving = [arrival] if arrival else _best(others, _ARRIVAL) or others
    plug_in = _time_columns(table, "arrival", arriving, form_of, others)
    partners = [name for name in form_of if _best([name], _DEPARTURE)]
    plug_out = _time_columns(table, "departure", leaving, form_of, partners) if leaving else ()
    if len(plug_in) == 1 and all(form_of[name] == "date" for name in (*plug_in, *plug_out[-1:])):
        raise _unknown(table, "arrival", [])
    durations = _best([name for name in duration_like if name not in plug_in], _DURATION)
    duration = durations[0] if durations and not plug_out else None
    if not plug_out and not duration:
        raise _unknown(table, "departure", [])
    label = label or named_like(table, _ID)
    return LogColumns(plug_in, plug_out, duration, (energy,) if energy else _energy(table, form_of), label)


def find_place(table: Table, station: str | None, connector: str | None) -> tuple[str | None, str | None]:
    """The columns of each stay's station and connector, unless named. A log may have neither."""
    station = require_column(table, station) if station else named_like(table, _STATION)
    connector = require_column(table, connector) if connector else named_like(table, _CONNECTOR)
    return station, None if connector == station else connector


def named_like(table: Table, patterns: tuple[str, ...]) -> str | None:
    """The first column with values whose whole name matches. Earlier patterns win."""
    names = (name for pattern in patterns for name in table.columns if re.fullmatch(pattern, words(name)))
    return next((name for name in names if table.sample(name)), None)


def _best(names: list[str], patterns: tuple[str, ...]) -> list[str]:
    """Return the names that match the first of the patterns to match any."""
    matches = ([name for name in names if has_word(name, pattern)] for pattern in patterns)
    return next(filter(None, matches), [])


def _time_columns(
    table: Table, key: str, names: list[str], form_of: dict[str, str], partners: list[str]
) -> tuple[str, ...]:
    """Choose the columns of one time among `names`: a time stamp, or a date and a clock time.

    A missing date or clock time may come from `partners`. `key` names the time in an error.
    """
    full, days, clocks = by_form(names, form_of)
    # The same moment may be given in UTC and in local time.
    full = [name for name in full if has_word(name, "utc|gmt")] or full
    if len(full) == 1:
        return (full[0],)
    if not full and (days or clocks):
        days = days or [name for name in partners if form_of[name] == "date"][:1]
        clocks = clocks or [name for name in partners if form_of[name] == "clock"][:1]
        if len(days) <= 1 and len(clocks) <= 1:
            return (*days, *clocks)
    raise _unknown(table, key, names if len(names) > 1 else [])


def _energy(table: Table, form_of: dict[str, str]) -> tuple[str, ...]:
    names = [name for name in table.columns if name not in form_of and table.sample(name)]
    names = [name for name in names if not has_word(name, _NOT_DRAWN)]
    kinds = {name: unit.kind for name in names if (unit := stated_unit(name))}
    readings = [name for name in names if kinds.get(name) == "energy" or has_word(name, _METER)]
    first, last = ([name for name in readings if has_word(name, word)] for word in (START, END))
    names = [name for name in names if name not in first + last]
    found = [name for name in names if kinds.get(name) == "energy"]
    found = found or [name for name in names if name not in kinds and has_word(name, _ENERGY)]
    if len(found) == 1:
        return (found[0],)
    if not found and len(first) == len(last) == 1:
        return last[0], first[0]
    raise _unknown(table, "energy", found)


def _unknown(table: Table, key: str, candidates: list[str]) -> InputError:
    what = {"arrival": "plug-in time", "departure": "plug-out time", "energy": "energy"}[key]
    if candidates:
        return table.error(f"the {what} could be {listed(candidates)}. Choose one with `{key}`.")
    return table.error(f"no column seems to hold the {what}. Name it with `{key}`: {listed(table.columns)}.")
