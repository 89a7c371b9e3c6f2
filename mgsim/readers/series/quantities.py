"""A track's values in the key's unit. Energy in an interval becomes power."""

import re
from dataclasses import replace

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.readers.series.track import Track
from mgsim.readers.tables.numerals import is_number
from mgsim.readers.tables.table import Table
from mgsim.readers.times.zones import HOUR
from mgsim.readers.units import Conversion, Unit, conversion, is_unstated, parse_unit
from mgsim.readers.words import has_word
from mgsim.text import quoted

_REGISTER = r"cumul\w+|index|counter|register|(meter )?reading|zahlerstand|zaehlerstand|meterstand"
_FLAGS = {"true": 1.0, "yes": 1.0, "wahr": 1.0, "false": 0.0, "no": 0.0, "falsch": 0.0}
_LARGEST = 1e30


def without_unit(table: Table, column: str) -> tuple[Table, Unit | None]:
    """A table with the column's bare numbers, and their unit if the cells carry it, as in '12.5 kWh'."""
    matches = [re.fullmatch(r"(.*?\d) ?(\D+2?)", cell[:60]) for cell in table.sample(column)]
    suffixes = {match[2] for match in matches if match}
    if len(suffixes) != 1 or is_number("1" + (suffix := suffixes.pop())) or not (unit := parse_unit(suffix)):
        return table, None
    bare = [[cell.removesuffix(suffix).strip()] for cell in table.texts(column)]
    return replace(table, columns=[column], cells=np.array(bare, table.cells.dtype)), unit


def column_values(table: Table, column: str) -> tuple[Floats, Unit | None]:
    """The column's numbers (row,), and the unit that its cells carry."""
    cells = table.distinct(column)[1]
    if len(cells) < 8 and {cell.lower() for cell in cells} - {""} <= _FLAGS.keys():
        return table.map(column, lambda cell: _FLAGS.get(cell.lower())), None
    bare, unit = without_unit(table, column)
    values = bare.numbers(column)
    for row in np.flatnonzero(np.abs(values) > _LARGEST)[:1]:
        raise InputError(
            f"{table.place(row)}: the value in {quoted(column)} is infinite or absurd. Correct it."
        )
    return values, unit


def converted(
    track: Track, column: str, unit: Unit | None, target: Unit | None, emission_unit: str | None = None
) -> tuple[Track, str]:
    """The track in the target unit, and what was done to get there."""
    if target is None or (unit and unit.kind == "percentage"):
        return track, "plain numbers"
    if unit is None or is_unstated(unit, target):
        if target.kind == "power" and len(track.values) > 48 and _is_register(track.values, ""):
            raise track.table.error(
                f"{quoted(column)} only ever rises, like a meter's register. "
                f'Set unit = "kWh" (or "Wh", "MWh") if it is one, and unit = "{target.text}" if it is not.'
            )
        return track, f"no unit stated, so taken as {target.text}"
    change = conversion(unit, target, emission_unit)
    if change is None:
        raise track.table.error(
            f"{quoted(column)} is in {unit.text} ({unit.kind}), which can't be turned "
            f"into {target.text}. Choose another `column`, or set `unit` if the file's is wrong."
        )
    said = unit.text
    if change.per_interval and unit.kind == "energy" and _is_register(track.values, column):
        track, said = _rises(track), f"{said} on a register, whose rises are taken"
    elif change.per_interval:
        said += " in each interval"
    values = track.values * change.factor + change.offset
    if change.per_interval:
        values = values / (track.length / HOUR)
    return replace(track, values=values), said + f", converted to {target.text}" * (change != Conversion())


def _is_register(values: Floats, column: str) -> bool:
    """Whether the values count up, as a meter does. An even ramp does only under a register's name."""
    rises = np.diff(values[np.isfinite(values)])
    if len(rises) < 6 or np.mean(rises < 0) > 0.002 or np.mean(rises > 0) < 0.2:
        return False
    return has_word(column, _REGISTER) or (len(rises) >= 20 and len(np.unique(rises.round(9))) > 4)


def _rises(track: Track) -> Track:
    """What was used between one reading and the next. A reset of the meter leaves a gap."""
    at = track.end if track.ending else track.start
    rises = np.diff(track.values)
    adjoining = track.start[1:] == track.end[:-1]
    values = np.where((rises >= 0) & adjoining, rises, np.nan)
    return replace(track, start=at[:-1], length=np.diff(at), values=values, rows=track.rows[1:])
