"""Voltages and line loadings."""

import numpy as np
import xarray as xr

from mgsim.output.charts.canvas import Canvas, ColourScale, NothingToDrawError, bars
from mgsim.output.charts.style import BLUE, INK, LIGHT_TO_DARK, RED
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.summary import number
from mgsim.output.timeline import clock

_TOLERANCE = 1e-6  # the audit's tolerance, so that red marks only what the audit refuses
_MIN_SPAN_PU = 1e-4  # a narrower range of colours would show only numerical noise


def voltage(result: xr.DataTree, canvas: Canvas) -> None:
    if "vm_pu" not in result or result["vm_pu"].isnull().all():
        raise NothingToDrawError("The result has no voltages: it has no network, or no solved power flow.")
    vm, buses = result["vm_pu"].to_numpy(), [str(bus) for bus in result["bus"].to_numpy()]
    low, high = float(result["v_min_pu"]), float(result["v_max_pu"])
    outside = (vm < low - _TOLERANCE) | (vm > high + _TOLERANCE)
    canvas.title = "Voltage"
    least, most = np.nanmin(vm), np.nanmax(vm)
    canvas.caption = f"From {least:.4f} to {most:.4f} pu, against limits of {low:g} and {high:g}."
    if len(vm) == 1:
        axes = canvas.axes("Voltage, pu")
        axes.plot(np.where(outside[0], np.nan, vm[0]), "o", color=BLUE, markersize=3.5)
        axes.plot(np.where(outside[0], vm[0], np.nan), "o", color=RED, markersize=3.5)
        axes.hlines([pu for pu in (low, high) if 0.7 < pu < 1.3], -1, len(buses), INK, "--", linewidth=1)
        canvas.legend("Limits", INK, "--")
        canvas.names_along_x(axes, "Bus", buses)
    else:
        time, axes = TimeAxis(result), canvas.axes("Bus")
        lowest, highest = time.extreme(vm, np.fmin), time.extreme(vm, np.fmax)
        shown = np.where(lowest - low < high - highest, lowest, highest)
        # The colours span what occurs, within the limits.
        bottom, top = np.clip([least, most], low, high)
        bottom, top = (bottom, top) if top - bottom > _MIN_SPAN_PU else (low, high)
        clipped = shown.clip(bottom, top)
        shown = np.where(np.abs(shown - clipped) <= _TOLERANCE, clipped, shown)
        scale = ColourScale("Voltage, pu", bottom, top, LIGHT_TO_DARK[::-1], mark_outside=True)
        canvas.heat_map(axes, shown, (0, time.grid.horizon_h), buses, scale)
        time.label(canvas, axes)
        canvas.caption += " White has no power flow." * bool(np.isnan(vm).any()) + time.note("worst")
    if outside.any():
        canvas.legend("Outside the limits", RED)


def loading(result: xr.DataTree, canvas: Canvas) -> None:
    if "loading_percent" not in result or result["loading_percent"].isnull().all():
        raise NothingToDrawError("The result has no loadings: no line or transformer has a rating.")
    rated = result["loading_percent"].dropna("branch", how="all")
    percent, names = rated.to_numpy(), rated["branch"].to_numpy().tolist()
    over = percent > 100 * (1 + _TOLERANCE)
    step, branch = np.unravel_index(np.nanargmax(percent), percent.shape)
    canvas.title = "Line loading"
    where = f"on {names[branch]} at {clock(result, int(step))}"
    canvas.caption = f"The highest is {number(percent[step, branch], 3)} %, {where}."
    if len(percent) == 1:
        axes = canvas.axes("Loading, % of rating")
        bars(axes, 0, np.where(over[0], np.nan, percent[0]), BLUE)
        bars(axes, 0, np.where(over[0], percent[0], np.nan), RED)
        axes.set_ylim(bottom=0)
        canvas.names_along_x(axes, "Line or transformer", names)
    else:
        time, axes = TimeAxis(result), canvas.axes("Line or transformer")
        shown = time.extreme(np.where(over, percent, np.minimum(percent, 100)), np.fmax)
        top = min(100.0, float(np.nanmax(percent))) or 100.0
        scale = ColourScale("Loading, % of rating", 0, top, LIGHT_TO_DARK, mark_outside=True)
        canvas.heat_map(axes, shown, (0, time.grid.horizon_h), names, scale)
        time.label(canvas, axes)
        canvas.caption += time.note("highest")
    if over.any():
        canvas.legend("Overloaded", RED)
