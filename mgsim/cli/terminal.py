"""All that is printed goes through here, so that users' text stays text."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from mgsim.progress import Progress

_MOST_PROBLEMS = 40
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """With control characters spelt out, so that a name can't steer the terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(*lines: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(plain(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say_table(rows: Iterable[Sequence[str]], right: Iterable[int] = (), indent: str = "  ") -> None:
    """Aligned columns. Those whose positions are in `right` are set to the right."""
    cells, numeric = [[plain(cell).replace("\n", " ") for cell in row] for row in rows], set(right)
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        padded = (
            cell.rjust(w) if i in numeric else cell.ljust(w) for i, (cell, w) in enumerate(zip(row, widths))
        )
        say((indent + "  ".join(padded)).rstrip())


def say_notes(notes: str) -> None:
    if notes:
        say("", *(f"Note: {note.removesuffix('.')}." for note in notes.splitlines()))


def complain(*problems: str) -> None:
    if len(problems) == 1:
        say(f"Error: {problems[0]}", stream=sys.stderr)
        return
    lines = [f"Error: {len(problems)} problems.", *(f"- {problem}" for problem in problems[:_MOST_PROBLEMS])]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"…and {len(problems) - _MOST_PROBLEMS} more.")
    say(*lines, stream=sys.stderr)


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal. Elsewhere, a line now and then, once the work has proved long."""
    from mgsim.compiled import on_compiling

    with on_compiling(
        lambda: say("Compiling the solver. Only the first run waits for this.", stream=sys.stderr)
    ):
        if not sys.stderr.isatty():
            yield _Lines()
            return
        from rich import progress as bars
        from rich.console import Console

        columns = bars.SpinnerColumn(), bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
        timing = bars.TaskProgressColumn(), bars.TimeElapsedColumn()
        with bars.Progress(*columns, *timing, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Starting", total=None)
            yield lambda stage, done, total: bar.update(
                task, description=plain(stage), completed=done, total=total or 1
            )


class _Lines:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self._last > 5:
            self._last = time.monotonic()
            say(f"{stage}: {done:,} of {total:,}" if total else stage, stream=sys.stderr)
