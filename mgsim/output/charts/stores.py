"""Charts of the state of charge of batteries and fleets, and of each vehicle's stay."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.output.charts.canvas import Canvas, ColourScale, NothingToDrawError, short, text
from mgsim.output.charts.style import DASHES, KIND_COLOURS, ORANGE, PINK
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.summary import KIND_NAMES
from mgsim.output.timeline import LONGEST_DAY_H
from mgsim.text import counted

_MAX_ROWS = 600
_MIN_V2G_SHARE = 1e-3  # of the highest power; less discharging than this would not show in colour


def storage(result: xr.DataTree, canvas: Canvas) -> None:
    kinds, names, time = result["kind"].to_numpy(), result["asset"].to_numpy(), TimeAxis(result)
    energy, capacity = (np.nan_to_num(result[name].to_numpy()) for name in ("energy_mwh", "capacity_mwh"))
    if not capacity.any():
        raise NothingToDrawError("The result has no battery and no vehicles.")
    # A battery's charge is a share of its whole size, which soc_max may keep it from filling.
    batteries = json.loads(result.attrs["scenario"]).get("battery", {})
    for asset in np.flatnonzero(kinds == "battery"):
        capacity[:, asset] = batteries[names[asset]]["energy_mwh"]
    axes = canvas.axes("State of charge, %")
    for kind in ("battery", "ev_fleet"):
        own, colour = np.flatnonzero((kinds == kind) & capacity.any(axis=0)), KIND_COLOURS[kind]
        groups: list[tuple[str, Any]] = [(str(names[asset]), [asset]) for asset in own]
        if len(groups) > len(DASHES):
            groups = [(f"{KIND_NAMES[kind]}, all {len(own)}", own)]
        for (label, assets), dash in zip(groups, DASHES):
            most = capacity[:, assets].sum(axis=1)
            share = 100 * energy[:, assets].sum(axis=1) / np.where(most, most, np.nan)
            time.line(axes, share, colour, linestyle=dash, linewidth=2, clip_on=False)
            canvas.legend(label, colour, dash)
    axes.set_ylim(0, 103)
    time.label(canvas, axes)
    canvas.title = "State of charge"
    fleets = " A fleet counts the vehicles that are plugged in." * ("ev_fleet" in kinds)
    canvas.caption = f"The state of charge at the end of each step.{fleets}{time.note()}"


def vehicles(result: xr.DataTree, canvas: Canvas) -> None:
    if "vehicles" not in result.children:
        raise NothingToDrawError("The result has no vehicles.")
    stays, time = result["vehicles"], TimeAxis(result)
    ordered = list(dict.fromkeys(stays["fleet"].to_numpy().tolist()))
    band = max(1, _MAX_ROWS // len(ordered))
    kw = np.hstack([_charging_kw(stays, fleet, band, time.grid.steps) for fleet in ordered])
    most = float(np.nanmax(np.abs(kw))) or 1.0
    colours: tuple[str, ...] = ("#d9dde2", PINK, "#6d2350")
    scale = ColourScale("Charging, kW a vehicle", 0, most, colours)
    if np.nanmin(kw) < -_MIN_V2G_SHARE * most:
        scale = ColourScale(scale.label, -most, most, ("#8a5a00", ORANGE, *colours))
    axes = canvas.axes("Vehicles, by arrival")
    canvas.heat_map(axes, time.mean(kw), (0, time.grid.horizon_h), [""], scale)
    labelled = np.arange(0, len(ordered), math.ceil(len(ordered) / 12))
    axes.set_yticks(band * (labelled + 0.5), [text(short(ordered[fleet])) for fleet in labelled])
    axes.hlines(band * np.arange(1, len(ordered)) - 0.5, 0, time.grid.horizon_h, "white", linewidth=4)
    time.label(canvas, axes)
    canvas.title = "Vehicles"
    total = counted(max(1, round(float(stays["vehicles"].sum()))), "stay")
    canvas.caption = f"The plug-in windows of {total}. White is away, and grey is idle."
    canvas.caption += " Brown is discharging (V2G)." * (scale.low < 0) + time.note()


def _charging_kw(stays: xr.DataTree | xr.DataArray, fleet: str, rows: int, steps: int) -> Floats:
    """One vehicle's power (step, row), NaN while away. A stay gets rows in proportion to its vehicles."""
    arrival, departure, count, step, p_mw, share = (
        stays[name].to_numpy()[stays["fleet"].to_numpy() == fleet]
        for name in ("arrival_h", "departure_h", "vehicles", "step", "p_mw", "plugged_share")
    )
    day = arrival // 24 if arrival.max() >= LONGEST_DAY_H else np.zeros(len(arrival))
    cells, row = np.full((steps + 1, rows), np.nan), np.arange(rows)  # the step -1 falls in the spare one
    for own in (np.flatnonzero(day == one) for one in np.unique(day)):
        order = own[np.lexsort((departure[own], arrival[own]))]
        shown = order[np.searchsorted(np.cumsum(count[order]), (row + 0.5) / rows * count[order].sum())]
        kw, place = -1e3 * p_mw[shown] / np.maximum(share[shown], 1e-9), (step[shown], row[:, None])
        # Where two stays meet in one step, the busier is shown.
        cells[place] = np.where(np.abs(cells[place]) > np.abs(kw), cells[place], kw)
    return cells[:-1]
