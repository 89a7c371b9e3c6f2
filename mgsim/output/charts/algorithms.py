"""A comparison of algorithms."""

import math

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from mgsim.arrays import Floats
from mgsim.output.charts.canvas import Canvas, NothingToDrawError, name_ticks
from mgsim.output.charts.style import INK, MUTED, series_style
from mgsim.output.compare_summary import rank_order
from mgsim.output.summary import NEGLIGIBLE, number

_MIN_PERCENT = 1e-4  # a logarithmic axis has no place for 0


def convergence(study: xr.Dataset, canvas: Canvas) -> None:
    curves, label = _distance(study, study["convergence"].to_numpy())
    axes, evaluations = canvas.axes(label), study["evaluations"].to_numpy()
    for position in rank_order(study):
        # Until a trial is feasible, it counts as the worst.
        own = np.nan_to_num(curves[position], nan=np.inf)
        median, style = np.quantile(own, 0.5, axis=0, method="lower"), series_style(position)
        axes.plot(evaluations, median, marker="o" * (len(evaluations) == 1), drawstyle="steps-post", **style)
        canvas.legend(str(study["solver"].to_numpy()[position]), style["color"], style["linestyle"])
    _scale(study, axes.yaxis)
    canvas.numbers_along_x(axes, "Evaluations in each step", (4, 8), whole=True)
    axes.set_xlim(left=0)
    canvas.title = "Convergence"
    canvas.caption = "The best objective so far, in the median trial. Lower is better."


def trials(study: xr.Dataset, canvas: Canvas) -> None:
    ends, label = _distance(study, study["objective"].where(study["feasible"]).to_numpy())
    order = rank_order(study)
    axes = canvas.panels([""], [1.2 + 0.3 * len(order)])[0]
    for row, position in enumerate(order):
        own, colour = ends[position][np.isfinite(ends[position])], series_style(position)["color"]
        if len(own):
            least, q1, median, q3, most = np.quantile(own, [0, 0.25, 0.5, 0.75, 1])
            axes.plot([least, most], [row, row], "|-", color=colour, linewidth=1.2)
            axes.fill_between([q1, q3], row - 0.3, row + 0.3, color=colour, zorder=3)
            axes.plot(median, row, "o", color="white", markeredgecolor=INK, markersize=5, zorder=4)
    if study["default_feasible"]:
        default, _ = _distance(study, study["default_objective"].to_numpy())
        axes.axvline(float(default), color=MUTED, linestyle="--")
        canvas.legend("mgsim's default method", MUTED, "--")
    canvas.numbers_along_x(axes, label, (3, 7))
    _scale(study, axes.xaxis)
    name_ticks(axes.yaxis, study["solver"].to_numpy()[order].tolist(), len(order))
    axes.set_ylim(len(order) - 0.4, -0.6)
    axes.grid(False)
    axes.grid(axis="x")
    canvas.title = "Final objective of the trials"
    canvas.caption = "The line spans the feasible trials, the box their middle half. The dot is the median."


def _bounded(study: xr.Dataset) -> bool:
    return math.isfinite(study["lower_bound"]) and abs(float(study["lower_bound"])) > NEGLIGIBLE


def _distance(study: xr.Dataset, objective: Floats) -> tuple[Floats, str]:
    """The objective in % above the lower bound, if there is one, which shows small differences better."""
    if not study["feasible"].any():
        raise NothingToDrawError("No trial is feasible.")
    if not _bounded(study):
        return objective, f"Objective, {study['objective'].attrs['units']}"
    bound = float(study["lower_bound"])
    return np.maximum(100 * (objective - bound) / abs(bound), _MIN_PERCENT), "Above the lower bound, %"


def _scale(study: xr.Dataset, axis: Axis) -> None:
    low, high = axis.get_data_interval()
    if _bounded(study) and high > 10 * low:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=7))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
