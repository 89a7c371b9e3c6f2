"""Brings a schedule's table to a row for each step, and finds which row is which step."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mgsim.arrays import Ints
from mgsim.errors import InputError
from mgsim.readers.series.read import read_series
from mgsim.readers.tables.table import Table
from mgsim.readers.times.columns import find_time
from mgsim.text import listed, quoted
from mgsim.timegrid import TimeGrid

COUNTERS = ("time_h", "hour", "step", "period", "t")


def by_step(table: Table, is_asset: Callable[[str], bool], steps: int) -> Table:
    """The table itself, unless it names the assets down a column: transposed, or in long form."""
    if any(map(is_asset, table.columns)):
        return table
    labels = [column for column in table.columns if any(map(is_asset, table.distinct(column)[1]))]
    if not labels:
        return table
    if table.header_line is None:  # headings that are numbers or times pass for data, or for a title
        place, titles = table.columns.index(labels[0]), [n for n in table.notes if all(n[1:])]
        if not is_asset(table.cells[0, place]):
            table, titles = table.rows(np.arange(1, len(table))), [table.cells[0].tolist()]
        if titles and len(set(titles[0])) == len(table.columns):
            table, labels = replace(table, columns=titles[0]), [titles[0][place]]
    (asset, names), others = table.distinct(labels[0]), [c for c in table.columns if c != labels[0]]
    if len(names) == len(table) and len(others) == steps:
        times, values = np.array([others], table.cells.dtype).T, _cells(table, others).T
        numbered = all(map(str.isdecimal, others))
        heads, lines = ["step" if numbered else "time"], np.full(steps, table.line_numbers[0])
    else:
        heads = [
            column for column in others if column in find_time(table).every or column.lower() in COUNTERS
        ]
        others = [column for column in others if column not in heads]
        if len(others) != 1:
            raise InputError(
                f"{table.path}: names the assets in {quoted(labels[0])}, beside {len(others)} columns. "
                f"Give a column for each of the {steps} steps, or one of times and one of power."
            )
        keys = list(map(tuple, _cells(table, heads).tolist()))
        number = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        row = np.array([number[key] for key in keys])
        if len(set(zip(row.tolist(), asset.tolist()))) < len(table):
            raise InputError(f"{table.path}: gives an asset twice in one step. Remove one of the rows.")
        values = np.full((len(number), len(names)), "", table.cells.dtype)
        values[row, asset] = table.texts(others[0])
        first = np.unique(row, return_index=True)[1]
        times, lines = _cells(table, heads)[first], table.line_numbers[first]
    unit = re.search(r"(?<![a-z])[km]?w\b", " ".join([*labels, *others]), re.IGNORECASE)
    names = [f"{name} [{unit[0]}]" if unit and not name.endswith(("]", ")")) else name for name in names]
    return replace(table, columns=[*heads, *names], cells=np.hstack([times, values]), line_numbers=lines)


def step_order(table: Table, beside: list[str], time: TimeGrid) -> Ints:
    """The row of each step: by the times or the counter among the columns `beside`, or else as they come."""
    rows = np.arange(len(table))
    cells = np.column_stack([_cells(table, beside), rows.astype(table.cells.dtype)])
    numbered = replace(table, columns=[*beside, "schedule"], cells=cells)
    found = find_time(numbered)
    one_day = len(rows) > 1 and time.horizon_h <= 24
    if time.date if found.dated else found.clock and one_day:
        for stamps in (None, "end"):
            with suppress(InputError):
                joined = read_series(numbered, time, None, column="schedule", stamps=stamps).values.round(6)
                if np.array_equal(np.sort(joined), rows):
                    return joined.astype(int)
        raise InputError(
            f"{table.path}: the times in {listed(found.used)} are not those of the steps, which run from "
            f"{time.label(0)} to {time.label(time.steps - 1)}. Correct them, or remove that column."
        )
    for column in [column for column in beside if column.lower() in COUNTERS]:
        numbers = table.numbers(column, strict=False)
        if not np.isfinite(numbers).all():
            continue
        strides = np.diff(np.sort(numbers))
        if strides.all() and np.allclose(strides, strides[:1], 1e-3):
            return np.argsort(numbers)
        # Clock hours repeat within an hour, on the next day and when the clocks go back.
        if time.step_h >= 1 and time.horizon_h <= 24 and not (time.date and strides.all()):
            raise InputError(
                f"{table.path}: {quoted(column)} repeats or skips a step. Number the rows 1, 2, 3."
            )
    return rows


def _cells(table: Table, columns: list[str]) -> np.ndarray:
    return table.cells[:, [table.columns.index(column) for column in columns]]
