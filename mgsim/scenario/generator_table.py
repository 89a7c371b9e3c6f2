"""Turns `table` and `copies` into one table of keys for each generator."""

import math
import re
from pathlib import Path
from typing import Any

from mgsim import limits
from mgsim.errors import InputError, Problems
from mgsim.readers.tables.table import Table, read_table
from mgsim.scenario.assets import Generator
from mgsim.scenario.merge import Raw
from mgsim.scenario.units import mega, with_prefix
from mgsim.scenario.validate import unknown, validated
from mgsim.text import listed

_KEYS = [key for key in Generator.model_fields if key not in ("table", "copies")]
_COLUMNS = {"name", *_KEYS, *(with_prefix(key, "k") for key in _KEYS)}
# Elsewhere an empty cell means that the unit has no such feature. Here it would pass for a 0.
_NEVER_EMPTY = {
    "p_min_mw",
    *(f"{what}_per_{per}" for what in ("cost", "emission") for per in ("h", "mwh", "mw2h")),
}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_Units = list[tuple[str, str, Raw]]  # the name, the place for messages, and the keys of each


def expanded(generators: Raw, problems: Problems, understood: list[str]) -> dict[str, tuple[str, Raw]]:
    """Expand tables and copies into single generators, in the order in which they were written.

    Each name maps to its place, for messages, and its keys. Remarks on files are added to `understood`.
    """
    groups: dict[str, _Units] = {}
    for name, entry in generators.items():
        if {"table", "copies"} & entry.keys():
            groups[name] = []
            place = f"generator.{name}"
            own = entry.get("enabled") is not False and validated(Generator, entry, place, problems)
            if own:
                with problems.at(place):
                    groups[name] = _group(name, entry, own, sum(map(len, groups.values())), understood)
    row_names = {name for group in groups.values() for name, _, _ in group}
    units: dict[str, tuple[str, Raw]] = {}
    for name, entry in generators.items():
        if name not in groups and name not in row_names:
            units[name] = (f"generator.{name}", entry)
        for row_name, place, keys in groups.get(name, []):
            if row_name in units:
                problems.add(place, f"the name {row_name} is used twice. Rename one of the units.")
            units[row_name] = (place, keys)
            if row_name in generators and row_name not in groups:
                understood.append(f"generator.{row_name}: overrides the row of that name")
                units[row_name] = (f"generator.{row_name}", _over(keys, generators[row_name]))
    return units


def _group(name: str, entry: Raw, own: Generator, so_far: int, understood: list[str]) -> _Units:
    place = f"generator.{name}"
    common = {key: value for key, value in entry.items() if key not in ("table", "copies")}
    rows = [(name, place, Raw())]
    if own.table is not None:
        table = read_table(Path(own.table), expect=_COLUMNS)
        rows = _rows(table, place, set(map(mega, common)))
        understood.append(f"{place}: {table.path.name}: {len(rows)} units; {table.describe()}")
    limits.require_within(so_far + len(rows) * own.copies, limits.ASSETS, "assets", "Use fewer copies.")
    return [
        (f"{row_name}_{copy + 1}" if copy else row_name, row_place, _over(keys, common))
        for copy in range(own.copies)
        for row_name, row_place, keys in rows
    ]


def _over(below: Raw, above: Raw) -> Raw:
    replaced = set(map(mega, above))
    return {key: value for key, value in below.items() if mega(key) not in replaced} | above


def _rows(table: Table, place: str, overridden: set[str]) -> _Units:
    limits.require_within(len(table), limits.ASSETS, f"rows in {table.path}", "Use fewer units.")
    keys = {re.sub(r"\s+", "_", column.lower()): column for column in table.columns}
    problems = Problems(str(table.path))
    for key, column in keys.items():
        if key not in _COLUMNS:
            problems.add(f"column {column!r}", unknown(key, ["name", *_KEYS]))
    problems.raise_any()
    names = table.texts(keys.pop("name", "name"))
    columns = {key: _cells(table, key, column) for key, column in keys.items()}
    rows = []
    for row, (name, line) in enumerate(zip(names, table.line_numbers)):
        if not name:
            raise InputError(f"{table.path}, line {line}: the unit has no name. Give it one.")
        given = {key: cells[row] for key, cells in columns.items() if cells[row] is not None}
        if gaps := [keys[key] for key in keys if key not in given and mega(key) in _NEVER_EMPTY - overridden]:
            raise InputError(f"{table.path}, line {line}: {name} has no {listed(gaps)}. Write 0 if it is 0.")
        rows.append((name, f"{place} ({table.path.name}, line {line}): {name}", given))
    return rows


def _cells(table: Table, key: str, column: str) -> list[Any]:
    """A column's values, with None for an empty cell."""
    texts = table.texts(column)
    if key in ("committable", "enabled"):
        return [_FLAGS.get(text.lower(), text) if text else None for text in texts]
    if key == "bus":
        return [int(text) if text.isdecimal() else text or None for text in texts]
    if mega(key) == "zones_mw":
        return [_zones(text, table, line) for text, line in zip(texts, table.line_numbers)]
    numbers = table.numbers(column).tolist()
    # A mark for a gap is not an empty cell: it goes on as text, to be refused by name.
    return [(text or None) if math.isnan(number) else number for number, text in zip(numbers, texts)]


def _zones(text: str, table: Table, line: int) -> list[list[float]]:
    try:
        pairs = [re.split("[-–]", zone.replace(",", ".")) for zone in text.split("|") if zone.strip()]
        return [[float(low), float(high)] for low, high in pairs]
    except ValueError:
        raise InputError(
            f"{table.path}, line {line}: {text!r} is not a list of zones. Write them as 210-240|350-380."
        ) from None
