"""All printing goes through here, so that control characters in a user's text are escaped."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from mgsim.output.escaping import printable
from mgsim.progress import Progress

_MAX_PROBLEMS = 40
_LOG_INTERVAL_S = 5  # between progress lines in a log, so that a short job writes none


def say(*lines: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in (part for text in lines for part in text.split("\n")):
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say_table(rows: Iterable[Sequence[str]], right: Iterable[int] = (), indent: str = "  ") -> None:
    """Aligned columns. Those whose positions are in `right` are set to the right."""
    cells, numeric = [[printable(cell.replace("\n", " ")) for cell in row] for row in rows], set(right)
    widths = [max(map(len, column)) for column in zip(*cells)]
    pads = [str.rjust if place in numeric else str.ljust for place in range(len(widths))]
    for row in cells:
        padded = (pad(cell, width) for pad, cell, width in zip(pads, row, widths))
        say((indent + "  ".join(padded)).rstrip())


def say_error(*problems: str) -> None:
    if len(problems) == 1:
        say(f"Error: {problems[0]}", stream=sys.stderr)
        return
    lines = [f"Error: {len(problems)} problems.", *(f"- {problem}" for problem in problems[:_MAX_PROBLEMS])]
    if len(problems) > _MAX_PROBLEMS:
        lines.append(f"…and {len(problems) - _MAX_PROBLEMS} more.")
    say(*lines, stream=sys.stderr)


@contextmanager
def progress() -> Iterator[Progress]:
    """Show progress as a bar on a terminal, and elsewhere as a line every few seconds."""
    from mgsim.compiled import on_compiling

    notice = "Compiling the solver. Only the first run waits for this."
    with on_compiling(lambda: say(notice, stream=sys.stderr)):
        if not sys.stderr.isatty():
            yield _ProgressLog()
            return
        from rich import progress as bars
        from rich.console import Console

        columns = bars.SpinnerColumn(), bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
        timing = bars.TaskProgressColumn(), bars.TimeElapsedColumn()
        with bars.Progress(*columns, *timing, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Starting", total=None)
            yield lambda stage, done, total: bar.update(
                task, description=printable(stage), completed=done, total=total or 1
            )


class _ProgressLog:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self._last > _LOG_INTERVAL_S:
            self._last = time.monotonic()
            say(f"{stage}: {done:,} of {total:,}" if total else stage, stream=sys.stderr)
