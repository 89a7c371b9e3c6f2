"""Charts of the sampled days: the fans of stored energy and of imports, and the cost under each policy."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mgsim.arrays import Floats
from mgsim.output.charts.canvas import Canvas, NothingToDrawError
from mgsim.output.charts.style import BLUE, GREY, INK, KIND_COLOURS, RED
from mgsim.output.charts.supply import labelled_bars
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.policies import chosen_policy, policy_means
from mgsim.output.summary import Units
from mgsim.text import counted

# The percentiles between which each band lies, and its opacity. They overlap, so the inner is the darkest.
_BANDS = ((0, 100, 0.12), (5, 95, 0.2), (25, 75, 0.3))
_FAR_LIMIT = 2  # a limit above this many times the peak would flatten the fan, and is left out


def stored_energy(result: xr.DataTree, canvas: Canvas) -> None:
    days, units, time = _solved_days(result), Units.of(result), TimeAxis(result)
    kinds, holds = result["kind"].to_numpy(), np.nan_to_num(result["capacity_mwh"].to_numpy()).any(axis=0)
    names = {"battery": "Batteries", "ev_fleet": "Vehicles plugged in"}
    if not (shown := [kind for kind in names if holds[kinds == kind].any()]):
        raise NothingToDrawError("The result has no battery and no vehicles.")
    labels = [f"{names[kind]}, {units.prefix}Wh" for kind in shown]
    panels = canvas.panels(labels, [2.9] if len(shown) == 1 else [1.8, 1.8])
    for kind, axes in zip(shown, panels):
        ahead, sampled = (
            np.nansum(own["energy_mwh"].to_numpy()[..., kinds == kind], axis=-1) * units.factor
            for own in (result, days)
        )
        _fan(axes, time, sampled, ahead, KIND_COLOURS[kind])
        axes.set_ylim(bottom=0)
        canvas.legend(f"{names[kind]}, median", KIND_COLOURS[kind], "-")
    time.label(canvas, panels[-1])
    canvas.title = "Stored energy on the sampled days"
    _describe(result, canvas, days, "The energy at the end of each step", time)


def imports(result: xr.DataTree, canvas: Canvas) -> None:
    days, units, time = _solved_days(result), Units.of(result), TimeAxis(result)
    if "grid" not in result["kind"].to_numpy():
        raise NothingToDrawError("The result has no grid connection.")
    ahead, sampled = (own["p_mw"].sel(asset="grid").to_numpy() * units.factor for own in (result, days))
    axes = canvas.axes(f"Import, {units.prefix}W")
    _fan(axes, time, sampled, ahead, BLUE)
    canvas.legend("Median", BLUE, "-")
    limit = result["import_max_mw"].to_numpy() * units.factor if "import_max_mw" in result else np.zeros(0)
    if 0 < np.nanmax(limit, initial=0) <= _FAR_LIMIT * sampled.max():
        time.line(axes, limit, RED, linestyle=":")
        canvas.legend("Import limit", RED, ":")
    if min(sampled.min(), ahead.min()) >= 0:
        axes.set_ylim(bottom=0)
    time.label(canvas, axes)
    canvas.title = "Imports on the sampled days"
    _describe(result, canvas, days, "The mean import in each step", time)


def policy_costs(result: xr.DataTree, canvas: Canvas) -> None:
    if not (means := policy_means(result)):
        raise NothingToDrawError("The result compares no policies. Run it again with `samples`.")
    rows = [("Day ahead", float(result["total_cost"]), GREY)]
    rows += [(mean.label, mean.cost, RED if mean.failed else BLUE) for mean in means]
    labelled_bars(canvas, rows, f"Cost, {result.attrs['currency']}")
    if any(mean.failed for mean in means):
        canvas.legend("Some days fail the audit", RED)
    canvas.title = "Cost by policy"
    canvas.caption = "The day-ahead cost, and the mean cost of the sampled days."
    canvas.caption += "".join(f" {mean.label}: {'; '.join(mean.remarks)}." for mean in means if mean.remarks)


def _solved_days(result: xr.DataTree) -> xr.Dataset:
    if "samples" not in result.children:
        raise NothingToDrawError("The result has no Monte Carlo samples. Ask for them with `samples`.")
    days = result["samples"].to_dataset()
    if not (solved := days["total_cost"].notnull().to_numpy()).any():
        raise NothingToDrawError("No sampled day has a schedule.")
    return days[["energy_mwh", "p_mw"]].isel(sample=solved)


def _fan(axes: Axes, time: TimeAxis, sampled: Floats, ahead: Floats, colour: str) -> None:
    """`sampled` is (day, time), and `ahead` (time,)."""
    for low, high, alpha in _BANDS:
        bottom, top = np.percentile(sampled, [low, high], axis=0)
        time.area(axes, bottom, top, colour, alpha=alpha)
    time.line(axes, np.median(sampled, axis=0), colour, linewidth=2)
    time.line(axes, ahead, INK, linewidth=1.2, linestyle="--")


def _describe(result: xr.DataTree, canvas: Canvas, days: xr.Dataset, what: str, time: TimeAxis) -> None:
    # A result that compares no policies was saved before there was a choice of them.
    under = f" under the {chosen_policy(result)} policy" * ("policies" in result.children)
    canvas.legend("Day-ahead schedule", INK, "--")
    canvas.caption = (
        f"{what}, over {counted(days.sizes['sample'], 'day')}{under}. "
        f"From dark to light, the bands hold the middle 50 %, the middle 90 % and all of them.{time.note()}"
    )
