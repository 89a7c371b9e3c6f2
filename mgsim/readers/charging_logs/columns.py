"""Finds a charging log's columns: arrival, departure or length of stay, energy, and a name."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mgsim.errors import InputError
from mgsim.readers.series.selection import require_column
from mgsim.readers.tables.table import Table
from mgsim.readers.times import stamps
from mgsim.readers.times.columns import END, START, by_form, forms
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
_NOT_DRAWN = (
    r"request\w*|need\w*|capacity|battery|price|cost|fee|rate|tariff|saving\w*|max\w*|soc|per|solar|green"
)
_ID = (
    r"(charging |plug in )?(session|transaction|event|cdr) ?(id|no|nr|number)?",
    r"id|name|vehicle( id| name)?|car( id)?|ev( id)?|licen[cs]e plate|object ?id",
    r"(user|driver|card|station|charger|charge ?point|evse|cp)( id| name)?",
)


class Names(NamedTuple):
    """The columns that the user names."""

    arrival: str | None
    departure: str | None
    energy: str | None
    id: str | None


@dataclass(frozen=True)
class LogColumns:
    """A time is one column, or a date and a clock time. Energy is one, or the last and the first reading."""

    arrival: tuple[str, ...]
    departure: tuple[str, ...]
    duration: str | None
    energy: tuple[str, ...]
    id: str | None


def find_log_columns(table: Table, names: Names) -> LogColumns:
    arrival, departure, energy, label = (name and require_column(table, name) for name in names)
    lasting = [name for name in table.columns if _best([name], _DURATION) and table.sample(name)]
    formed = {name: form for name, form in forms(table).items() if name not in lasting or form != "clock"}
    for name in filter(None, (arrival, departure)):
        cells = table.sample(name)
        formed.setdefault(name, "stamp" if stamps.count_scale(cells) else stamps.form(cells))
    leaving = [departure] if departure else _best(list(formed), _DEPARTURE)
    others = [name for name in formed if name not in leaving and not _best([name], _DEPARTURE)]
    arriving = [arrival] if arrival else _best(others, _ARRIVAL) or others
    came = _moment(table, "arrival", arriving, formed, others)
    partners = [name for name in formed if _best([name], _DEPARTURE)]
    left = _moment(table, "departure", leaving, formed, partners) if leaving else ()
    if len(came) == 1 and formed[came[0]] == "date" and (not left or formed[left[-1]] == "date"):
        raise _unknown(table, "arrival", [])
    durations = _best([name for name in lasting if name not in came], _DURATION)
    duration = durations[0] if durations and not left else None
    if not left and not duration:
        raise _unknown(table, "departure", [])
    labels = (name for pattern in _ID for name in table.columns if re.fullmatch(pattern, words(name)))
    label = label or next((name for name in labels if table.sample(name)), None)
    return LogColumns(came, left, duration, (energy,) if energy else _energy(table, formed), label)


def _best(names: list[str], patterns: tuple[str, ...]) -> list[str]:
    matches = ([name for name in names if has_word(name, pattern)] for pattern in patterns)
    return next(filter(None, matches), [])


def _moment(
    table: Table, key: str, names: list[str], formed: dict[str, str], partners: list[str]
) -> tuple[str, ...]:
    """The one stamp among `names`, or a date and a clock time of which one may come from `partners`."""
    full, days, clocks = by_form(names, formed)
    # The same moment may be given in UTC and in local time.
    full = [name for name in full if has_word(name, "utc|gmt")] or full
    if len(full) == 1:
        return (full[0],)
    if not full and (days or clocks):
        days = days or [name for name in partners if formed[name] == "date"][:1]
        clocks = clocks or [name for name in partners if formed[name] == "clock"][:1]
        if len(days) <= 1 and len(clocks) <= 1:
            return (*days, *clocks)
    raise _unknown(table, key, names if len(names) > 1 else [])


def _energy(table: Table, formed: dict[str, str]) -> tuple[str, ...]:
    names = [name for name in table.columns if name not in formed and table.sample(name)]
    names = [name for name in names if not has_word(name, _NOT_DRAWN)]
    kinds = {name: unit.kind for name in names if (unit := stated_unit(name))}
    readings = [
        name for name in names if kinds.get(name) == "energy" or has_word(name, r"meter\w*|zahlerstand")
    ]
    first, last = ([name for name in readings if has_word(name, word)] for word in (START, END))
    names = [name for name in names if name not in first + last]
    found = [name for name in names if kinds.get(name) == "energy"]
    found = found or [name for name in names if name not in kinds and has_word(name, _ENERGY)]
    if len(found) == 1:
        return (found[0],)
    if not found and len(first) == len(last) == 1:
        return last[0], first[0]
    raise _unknown(table, "energy", found)


def _unknown(table: Table, key: str, rivals: list[str]) -> InputError:
    what = {"arrival": "plug-in time", "departure": "plug-out time", "energy": "energy"}[key]
    if rivals:
        return table.error(f"the {what} could be {listed(rivals)}. Choose one with `{key}`.")
    return table.error(f"no column seems to hold the {what}. Name it with `{key}`: {listed(table.columns)}.")
