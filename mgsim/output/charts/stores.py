"""The charge of batteries and fleets, and each vehicle's stay."""

from typing import Any

import numpy as np
import xarray as xr

from mgsim.output.charts.canvas import Canvas, NothingToDrawError, Scale, short, text
from mgsim.output.charts.style import DASHES, KIND_COLOURS, ORANGE, PINK
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.summary import KIND_NAMES, number

_MOST_ROWS = 600


def storage(result: xr.DataTree, canvas: Canvas) -> None:
    kinds, names, time = result["kind"].to_numpy(), result["asset"].to_numpy(), TimeAxis(result)
    energy, capacity = (np.nan_to_num(result[name].to_numpy()) for name in ("energy_mwh", "capacity_mwh"))
    if not capacity.any():
        raise NothingToDrawError("The result has no battery and no vehicles.")
    axes = canvas.axes("Charge, % of the most it may hold")
    for kind in ("battery", "ev_fleet"):
        own, colour = np.flatnonzero((kinds == kind) & capacity.any(axis=0)), KIND_COLOURS[kind]
        groups: list[tuple[str, Any]] = [(str(names[asset]), [asset]) for asset in own]
        if len(groups) > len(DASHES):
            groups = [(f"{KIND_NAMES[kind]}, all {len(own)}", own)]
        for (label, assets), dash in zip(groups, DASHES):
            most = capacity[:, assets].sum(axis=1)
            share = 100 * energy[:, assets].sum(axis=1) / np.where(most, most, np.nan)
            time.line(axes, share, colour, linestyle=dash, linewidth=2)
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
    fleets, count, step = (stays[name].to_numpy() for name in ("fleet", "vehicles", "step"))
    names, first, fleet = np.unique(fleets, return_index=True, return_inverse=True)
    order = np.lexsort((stays["departure_h"], stays["arrival_h"], first[fleet]))
    # Rows go to the stays in proportion to their vehicles, and each fleet has an equal band.
    band = max(1, _MOST_ROWS // len(names))
    share = np.cumsum(count[order] / np.bincount(fleet, count)[fleet[order]])
    shown = order[np.searchsorted(share, (np.arange(band * len(names)) + 0.5) / band)]

    kw = -1e3 * stays["p_mw"].to_numpy()[shown] / np.maximum(stays["plugged_share"].to_numpy()[shown], 1e-9)
    cells = np.full((time.time.steps + 1, len(shown)), np.nan)  # the step -1 falls in the spare last row
    cells[step[shown], np.arange(len(shown))[:, None]] = kw
    most = float(np.nanmax(np.abs(kw))) or 1.0
    colours: tuple[str, ...] = ("#d9dde2", PINK, "#6d2350")
    scale = Scale("Charging, kW a vehicle", 0, most, colours)
    if np.nanmin(kw) < -1e-3 * most:
        scale = Scale(
            "Charging, kW a vehicle; below 0 it feeds back", -most, most, ("#8a5a00", ORANGE, *colours)
        )
    axes = canvas.axes("Vehicles, by arrival")
    canvas.heat(axes, time.mean(cells[:-1]), (0, time.time.horizon_h), [""], scale)
    ordered = names[np.argsort(first)].tolist()
    every = -(-len(names) // 12)
    axes.set_yticks(band * (np.arange(len(names))[::every] + 0.5), [text(short(n)) for n in ordered[::every]])
    axes.hlines(band * np.arange(1, len(names)) - 0.5, 0, time.time.horizon_h, "white", linewidth=4)
    time.label(canvas, axes)
    canvas.title = "Vehicles"
    total = f"{number(count.sum())} stay{'s' * (number(count.sum()) != '1')}"
    canvas.caption = (
        f"The plug-in windows of {total}. Grey is plugged in and idle; white is away.{time.note()}"
    )
