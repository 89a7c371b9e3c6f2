"""Steps along x, on the local clock. A long horizon is drawn in blocks of steps."""

import datetime as dt
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mgsim.arrays import Floats
from mgsim.output.charts.canvas import Canvas, text
from mgsim.output.timeline import LONGEST_DAY_H, time_grid
from mgsim.timegrid import clock_text

_MAX_BLOCKS = 400
_BLOCKS_H = (0.25, 1, 3, 24, 168)
_TICKS_H = (1 / 60, 1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 96, 168, 336)


class TimeAxis:
    def __init__(self, result: xr.DataTree) -> None:
        self.grid = time = time_grid(result)
        fitting = (hours for hours in (time.step_h, *_BLOCKS_H) if time.horizon_h / hours <= _MAX_BLOCKS)
        self.block = math.ceil(next(fitting, time.horizon_h / _MAX_BLOCKS) / time.step_h - 1e-9)
        self._first = np.arange(0, time.steps, self.block)
        self.edges = time.edges_h[np.r_[self._first, time.steps]]
        self._corners = np.repeat(self.edges, 2)[1:-1]  # of a staircase: the start and end of each block

    def note(self, taken: str = "mean") -> str:
        """The sentence that ends a caption if steps are plotted in blocks, and otherwise nothing."""
        return f" Each value is the {taken} of {self.block * self.grid.step_h:g} h." * (self.block > 1)

    def mean(self, values: Floats) -> Floats:
        """Average values (step, ...) into (block, ...), leaving out NaN."""
        known = np.add.reduceat(np.isfinite(values) * 1.0, self._first)
        total = np.add.reduceat(np.nan_to_num(values), self._first)
        return np.asarray(total / np.where(known, known, np.nan))

    def extreme(self, values: Floats, pick: np.ufunc) -> Floats:
        return np.asarray(pick.reduceat(values, self._first))

    def line(self, axes: Axes, values: Floats, colour: str, linewidth: float = 1.6, **style: Any) -> None:
        width = linewidth / 2 if len(self.edges) > 150 else linewidth
        axes.plot(self._corners, np.repeat(self.mean(values), 2), color=colour, linewidth=width, **style)

    def area(self, axes: Axes, low: Floats, high: Floats, colour: str, **style: Any) -> None:
        bottom, top = (np.repeat(self.mean(values), 2) for values in (low, high))
        axes.fill_between(self._corners, bottom, top, color=colour, linewidth=0, **style)

    def label(self, canvas: Canvas, axes: Axes) -> None:
        ticks = self._ticks(9 if canvas.wide else 5)
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xlim(0, self.grid.horizon_h)
        axes.set_xlabel(text(f"Local time, {self.grid.timezone}") if self.grid.date else "Time")

    def _ticks(self, most: int) -> dict[float, str]:
        """Hours from the start, each with what the clock or the calendar shows."""
        time, days = self.grid, math.ceil(self.grid.horizon_h / 24)
        every = next((h for h in _TICKS_H if time.horizon_h / h < most), None)
        if every is None and time.date:
            dates = (time.date + dt.timedelta(day) for day in range(days + 1))
            months = [date for date in dates if date.day == 1]
            ticks = {
                time.elapsed_h(24 * (date - time.date).days): f"{date:%b %Y}"
                for date in months[:: math.ceil(len(months) / (most - 1))]
            }
        else:
            every = every or 24 * math.ceil(days / (most - 1))
            clocks_h = every * (math.ceil(time.start_h / every) + np.arange(most + 1))
            ticks = {time.elapsed_h(h): self._shown(h) for h in clocks_h.tolist()}
        return {hours: label for hours, label in ticks.items() if 0 <= hours <= time.horizon_h + 1e-9}

    def _shown(self, clock_h: float) -> str:
        day, minutes = divmod(round(clock_h * 60), 1440)
        if minutes or self.grid.horizon_h <= LONGEST_DAY_H:
            return "24:00" if (day, minutes) == (1, 0) else clock_text(minutes / 60)
        date = self.grid.date and self.grid.date + dt.timedelta(day)
        return f"{date.day} {date:%b}" if date else f"day {day + 1}"
