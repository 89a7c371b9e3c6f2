"""Converts a time series to its key's unit. Energy in an interval becomes power."""

import re
from dataclasses import replace

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.readers.series.time_series import TimeSeries
from mgsim.readers.tables.numerals import is_number
from mgsim.readers.tables.table import Table
from mgsim.readers.times.zones import HOUR
from mgsim.readers.units import Conversion, Unit, conversion, is_unstated, parse_unit
from mgsim.readers.words import LONGEST_VALUE, has_word
from mgsim.text import quoted

_REGISTER = r"cumul\w+|index|counter|register|(meter )?reading|zahlerstand|zaehlerstand|meterstand"
_FLAGS = {"true": 1.0, "yes": 1.0, "wahr": 1.0, "false": 0.0, "no": 0.0, "falsch": 0.0}
LARGEST = 1e30  # beyond any measurement, yet safe to convert and to sum
_UNITLESS_ROWS = 48  # a power may rise all through a shorter file
# A meter register needs a few steps to show, falls only at a rare reset, and rises even if mostly idle.
_FEWEST_RISES, _RESETS, _RISING = 6, 0.002, 0.2
_UNNAMED_RISES, _RAMP_SLOPES = 20, 4  # with no such heading, it must be longer and less even than a ramp


def without_unit(table: Table, column: str) -> tuple[Table, Unit | None]:
    """A table with the column's bare numbers, and their unit if the cells carry it, as in '12.5 kWh'."""
    matches = [re.fullmatch(r"(.*?\d) ?(\D+2?)", cell[:LONGEST_VALUE]) for cell in table.sample(column)]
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
    for row in np.flatnonzero(np.abs(values) > LARGEST)[:1]:
        cause = f"the value in {quoted(column)} is infinite or absurd"
        raise InputError(f"{table.place(row)}: {cause}. Correct it.")
    return values, unit


def converted(
    series: TimeSeries, column: str, unit: Unit | None, target: Unit | None, emission_unit: str | None = None
) -> tuple[TimeSeries, str]:
    """Convert the series from `unit` to `target`, and say in words what was done."""
    if target is None or (unit and unit.kind == "percentage"):
        return series, "plain numbers"
    if unit is None or is_unstated(unit, target):
        if target.kind == "power" and len(series.values) > _UNITLESS_ROWS and _is_register(series.values, ""):
            raise series.table.error(
                f"{quoted(column)} only ever rises, like a meter's register. "
                f'Set unit = "kWh" (or "Wh", "MWh") if it is one, and unit = "{target.text}" if it is not.'
            )
        return series, f"no unit stated, so taken as {target.text}"
    change = conversion(unit, target, emission_unit)
    if change is None:
        raise series.table.error(
            f"{quoted(column)} is in {unit.text} ({unit.kind}), which can't be turned "
            f"into {target.text}. Choose another `column`, or set `unit` if the file's is wrong."
        )
    remarks = unit.text
    if change.per_interval and unit.kind == "energy" and _is_register(series.values, column):
        series, remarks = _rises(series), f"{remarks} on a register, whose rises are taken"
    elif change.per_interval:
        remarks += " in each interval"
    values = series.values * change.factor + change.offset
    if change.per_interval:
        values = values / (series.length / HOUR)
    if change != Conversion():
        remarks += f", converted to {target.text}"
    return replace(series, values=values), remarks


def _is_register(values: Floats, column: str) -> bool:
    """Tell whether the values are cumulative meter readings. An even ramp needs a heading that says so."""
    rises = np.diff(values[np.isfinite(values)])
    if len(rises) < _FEWEST_RISES or np.mean(rises < 0) > _RESETS or np.mean(rises > 0) < _RISING:
        return False
    uneven = len(rises) >= _UNNAMED_RISES and len(np.unique(rises.round(9))) > _RAMP_SLOPES
    return uneven or has_word(column, _REGISTER)


def _rises(series: TimeSeries) -> TimeSeries:
    """Take the differences of cumulative meter readings. A reset of the meter leaves a gap."""
    at = series.end if series.ending else series.start
    rises = np.diff(series.values)
    adjoining = series.start[1:] == series.end[:-1]
    values = np.where((rises >= 0) & adjoining, rises, np.nan)
    return replace(series, start=at[:-1], length=np.diff(at), values=values, rows=series.rows[1:])
