"""The rows as text: cells for the terminal, and the page of the manual."""

import math
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence

from mgsim.studies.reproduce.papers import Paper
from mgsim.studies.reproduce.printed import Printed
from mgsim.studies.reproduce.rows import MEANINGS, Row

HEADINGS = "Case", "Quantity", "Where", "Printed", "Its schedule", "Ours", "Bound", "Verdict", "Note"
NUMERIC = range(3, 7)

_INTRODUCTION = """\
# The five papers, recomputed

This page is the output of `mgsim reproduce --markdown`. `mgsim reproduce PAPER` recomputes one paper.

**Printed** is the paper's figure. **Its schedule** is what the printed schedule gives in our audit, which
allows 0.01 % of the peak load for rounding in a sum. **Ours** is an audited `mgsim run`, and no feasible
schedule is below **Bound**. [Bundled test systems](systems.md) describes the cases.
"""


def table(rows: Sequence[Row]) -> tuple[list[list[str]], list[str]]:
    """The cells, under their headings, and the numbered notes that they point to."""
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    cells = [list(HEADINGS)]
    for row in rows:
        printed = [row.printed.where, f"{row.printed.digits:,f}"] if row.printed else ["", ""]
        numbers = [_number(value, row.printed) for value in (row.from_schedule, row.ours, row.bound)]
        mark = str(notes.index(row.note) + 1) if row.note else ""
        cells.append([row.case, row.quantity, *printed, *numbers, row.verdict.value, mark])
    return cells, [f"{number}. {note}" for number, note in enumerate(notes, 1)]


def markdown(results: Mapping[Paper, Sequence[Row]]) -> str:
    counts = Counter(row.verdict for rows in results.values() for row in rows)
    lines = [_INTRODUCTION, "| Verdict | Rows | Meaning |", "|---|--:|---|"]
    lines += [f"| {name} | {counts[name]} | {text} |" for name, text in MEANINGS.items() if counts[name]]
    rule = ["--:" if column in NUMERIC else "---" for column in range(len(HEADINGS))]
    for paper, rows in results.items():
        (head, *cells), notes = table(rows)
        lines += ["", f"## {paper.title}", "", *bullets(paper), ""]
        lines += ["| " + " | ".join(line).replace("$", r"\$") + " |" for line in (head, rule, *cells)]
        lines += ["", *notes] if notes else []
    return "\n".join(lines)


def bullets(paper: Paper) -> list[str]:
    return [textwrap.fill(f"- {note}", 106, subsequent_indent="  ") for note in paper.notes]


def _number(value: float, printed: Printed | None) -> str:
    """With enough decimals to be read against the printed figure."""
    if math.isnan(value):
        return ""
    decimals = printed.decimals if printed else 0
    return f"{value:,.{max(decimals, 2)}f}"
