"""Turns a table with times or dates as its columns into one with a row for each value."""

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mgsim.readers.tables import layout
from mgsim.readers.tables.table import Table
from mgsim.readers.times import notes, stamps
from mgsim.readers.times.columns import find_time, side
from mgsim.readers.units import stated_unit
from mgsim.readers.words import folded


@lru_cache(maxsize=8)
def wide_to_long(table: Table) -> Table:
    """Unpivot a table whose headings are times or dates. Any other table is returned as it is."""
    names = [re.sub(r" #\d+$", "", name) for name in table.columns]
    if len(table) == 1 < len(names) and table.header_line is None and not find_time(table).used:
        lines = np.repeat(table.line_numbers, len(names))
        return replace(table, columns=["column 1"], cells=table.cells.T, line_numbers=lines)
    if places := layout.slot_columns(names):
        added = _slots([names[place] for place in places])
    else:
        stamp_like = [place for place, name in enumerate(names) if layout.kind(name) == layout.STAMP]
        places = [place for place in stamp_like if stamps.form([names[place]])]
        if len(places) < max(1, len(names) / 2) or find_time(table).stamp:
            return table
        added = {"when": [names[place] for place in places]}
    others = [place for place in range(len(names)) if place not in places]
    # Totals and averages beside the hours say nothing about a single value.
    others = [place for place in others if place < places[0] or not _is_numeric(table, place)]
    rest = replace(table, columns=[table.columns[place] for place in others], cells=table.cells[:, others])
    if "when" not in added and not find_time(rest).dated and (date := notes.noted_date(table)):
        added["date in the title"] = [date] * len(places)
    rows = np.repeat(np.arange(len(table)), len(places))
    slots = np.tile(np.array(list(added.values()), table.cells.dtype).T, (len(table), 1))
    cells = np.hstack([rest.cells[rows], slots, table.cells[:, places].reshape(-1, 1)])
    unit = stated_unit(names[places[0]]) or next(filter(None, map(stated_unit, rest.columns)), None)
    columns = [name + " " * (name in (*added, "value")) for name in rest.columns]
    columns += [*added, f"value [{unit.text}]" if unit and unit.kind != "money" else "value"]
    form = f"{table.form}, {len(places)} columns of times"
    return replace(table, columns=columns, cells=cells, line_numbers=table.line_numbers[rows], form=form)


def _is_numeric(table: Table, place: int) -> bool:
    return all(layout.kind(cell) == layout.NUMBER for cell in table.sample(table.columns[place]))


def _slots(names: list[str]) -> dict[str, list[str]]:
    """The columns of time that these headings stand for."""
    labels = [folded(name) for name in names]
    word = {"start": " start", "end": " end", "": ""}[side(names[0])]
    if stamps.form(names) == "stamp":
        return {"when": names}
    if all(re.search(r"\d[ab]? ?q\d", label) for label in labels):
        hours, quarters = zip(*(re.findall(r"\d+", label)[:2] for label in labels))
        return {"hour": list(hours), "quarter": list(quarters)}
    clocks = [re.sub(r"^\D+|(?<=[\dm]) ?[(\[_].*|(?<=\d) [^\dap–-]\D*$", "", label) for label in labels]
    if stamps.form(clocks) == "clock":
        return {f"time{word}": clocks}
    period = "hour" if len(labels) <= 25 else "period"
    return {period + word: [re.findall(r"\d+", label)[0] for label in labels]}
