"""A column of a file as one value for each step of the horizon."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.readers.tables import read_table
from mgsim.readers.units import conversion, parse_unit, stated_unit
from mgsim.timegrid import TimeGrid


@dataclass(frozen=True)
class Reading:
    values: Floats
    understood: str


def read_series(
    path: Path,
    grid: TimeGrid,
    key_unit: str | None,
    *,
    column: str | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    where: Mapping[str, object] | None = None,
    fill: str | float | None = None,
    stamps: str | None = None,
    step_minutes: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    emission_unit: str | None = None,
) -> Reading:
    table = read_table(path, sheet=sheet, decimal=decimal)
    name = table.name(column or table.columns[-1])
    values = table.numbers(name)
    if len(values) not in (24, grid.steps):
        raise InputError(f"{path}: has {len(values)} rows. Give 24, or one for each step.")
    stated, target = stated_unit(name), parse_unit(key_unit or "")
    if stated and target and (change := conversion(stated, target, emission_unit)):
        values = values * change.factor
    return Reading(grid.from_clock_hours(values) if len(values) == 24 else values, f"{path.name}: {name}")
