"""The charge of batteries and fleets, and each vehicle's stay."""

import json
from typing import Any

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.output.charts.canvas import Canvas, NothingToDrawError, Scale, short, text
from mgsim.output.charts.style import DASHES, KIND_COLOURS, ORANGE, PINK
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.summary import KIND_NAMES
from mgsim.text import counted

_MOST_ROWS = 600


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
            canvas.key(label, colour, dash)
    axes.set_ylim(0, 103)
    time.label(canvas, axes)
    canvas.title = "Stored energy"
    fleets = " A fleet counts the vehicles that are plugged in." * ("ev_fleet" in kinds)
    canvas.caption = f"The charge with which each step ends.{fleets}{time.note()}"


def vehicles(result: xr.DataTree, canvas: Canvas) -> None:
    if "vehicles" not in result.children:
        raise NothingToDrawError("The result has no vehicles.")
    stays, time = result["vehicles"], TimeAxis(result)
    ordered = list(dict.fromkeys(stays["fleet"].to_numpy().tolist()))
    band = max(1, _MOST_ROWS // len(ordered))
    kw = np.hstack([_charging_kw(stays, fleet, band, time.time.steps) for fleet in ordered])
    most = float(np.nanmax(np.abs(kw))) or 1.0
    colours: tuple[str, ...] = ("#d9dde2", PINK, "#6d2350")
    scale = Scale("Charging, kW a vehicle", 0, most, colours)
    if np.nanmin(kw) < -1e-3 * most:
        scale = Scale(scale.label, -most, most, ("#8a5a00", ORANGE, *colours))
    axes = canvas.axes("Vehicles, by arrival")
    canvas.heat(axes, time.mean(kw), (0, time.time.horizon_h), [""], scale)
    every = -(-len(ordered) // 12)
    axes.set_yticks(
        band * (np.arange(len(ordered))[::every] + 0.5), [text(short(n)) for n in ordered[::every]]
    )
    axes.hlines(band * np.arange(1, len(ordered)) - 0.5, 0, time.time.horizon_h, "white", linewidth=4)
    time.label(canvas, axes)
    canvas.title = "Vehicles"
    total = counted(max(1, round(float(stays["vehicles"].sum()))), "stay")
    canvas.caption = f"The plug-in windows of {total}. White is away, and grey is idle."
    canvas.caption += " Brown feeds back." * (scale.low < 0) + time.note()


def _charging_kw(stays: xr.DataTree | xr.DataArray, fleet: str, rows: int, steps: int) -> Floats:
    """(step, row), NaN where away. Each day's stays share the rows in proportion to their vehicles."""
    arrival, departure, count, step, p_mw, share = (
        stays[name].to_numpy()[stays["fleet"].to_numpy() == fleet]
        for name in ("arrival_h", "departure_h", "vehicles", "step", "p_mw", "plugged_share")
    )
    day = arrival // 24 if arrival.max() >= 25 else np.zeros(len(arrival))
    cells, row = np.full((steps + 1, rows), np.nan), np.arange(rows)  # the step -1 falls in the spare one
    for own in (np.flatnonzero(day == one) for one in np.unique(day)):
        order = own[np.lexsort((departure[own], arrival[own]))]
        shown = order[np.searchsorted(np.cumsum(count[order]), (row + 0.5) / rows * count[order].sum())]
        kw, place = -1e3 * p_mw[shown] / np.maximum(share[shown], 1e-9), (step[shown], row[:, None])
        # Where two stays meet in one step, the busier is shown.
        cells[place] = np.where(np.abs(cells[place]) > np.abs(kw), cells[place], kw)
    return cells[:-1]
