"""Fitted sun and wind."""

import math

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.output.charts.canvas import Canvas, NothingToDrawError, number_ticks
from mgsim.output.charts.style import INK, KIND_COLOURS
from mgsim.output.weather_fit import MIN_STD, QUANTITIES, cdf, quantities_of

_COLOURS = {"irradiance": KIND_COLOURS["pv"], "speed": KIND_COLOURS["wind"]}


def daily_profile(study: xr.Dataset, canvas: Canvas, quantity: str) -> None:
    mean, std, _ = _fitted(study, quantity)
    (_, name, unit, _), colour = QUANTITIES[quantity], _COLOURS[quantity]
    axes, edges = canvas.axes(f"{name}, {unit}"), np.repeat(np.arange(25), 2)[1:-1]
    low, high = np.repeat([np.maximum(mean - std, 0), mean + std], 2, axis=1)
    axes.fill_between(edges, low, high, color=colour, alpha=0.3, linewidth=0)
    axes.plot(edges, np.repeat(mean, 2), color=colour, linewidth=2)
    axes.set(xlim=(0, 24), ylim=(0, None), xlabel=f"Local time, {study.attrs['timezone']}")
    axes.set_xticks(range(0, 25, 6), [f"{hour:02d}:00" for hour in range(0, 25, 6)])
    canvas.legend("Mean", colour, "-")
    canvas.legend("One standard deviation", colour, "band")
    canvas.title = f"{name} through the day"


def histograms(study: xr.Dataset, canvas: Canvas, quantity: str) -> None:
    mean, std, observed = _fitted(study, quantity)
    (_, name, unit, family), colour = QUANTITIES[quantity], _COLOURS[quantity]
    hours = np.flatnonzero(std > MIN_STD)
    if not len(hours):
        raise NothingToDrawError(f"{name} doesn't vary in any hour.")
    columns = min(len(hours), 6 if canvas.wide else 3)
    rows = math.ceil(len(hours) / columns)
    canvas.figure.set_size_inches(canvas.width_in, 0.4 + 1.35 * rows)
    for place, hour in enumerate(hours):
        axes = canvas.figure.add_subplot(rows, columns, place + 1)
        seen = observed[hour][np.isfinite(observed[hour])]
        top = 1.05 * (np.nanmax(observed) if quantity == "speed" else seen.max())
        edges = np.linspace(0, top, min(6 + math.isqrt(len(seen)) // 2, 24))
        density, fine = np.histogram(seen, edges, density=True)[0], np.linspace(0, top, 81)
        axes.stairs(density, edges, fill=True, color=colour, linewidth=0)
        curve = np.diff(cdf(quantity, fine, mean[[hour]], std[[hour]])[0]) / np.diff(fine)
        axes.plot((fine[1:] + fine[:-1]) / 2, curve, color=INK, linewidth=1.3)
        height = 1.12 * np.clip(curve.max(), density.max(), 1.5 * density.max())
        axes.set(xlim=(0, top), ylim=(0, height), yticks=[])
        axes.set_title(f"{hour:02d}:00–{hour + 1:02d}:00", fontsize=10, pad=2)
        number_ticks(axes.xaxis, 2)
        if place + columns >= len(hours):
            axes.set_xlabel(unit)
    canvas.legend("Observed", colour)
    canvas.legend(f"Fitted {family}", INK, "-")
    canvas.title = f"{name}, hour by hour"
    canvas.caption = "How often each value occurs, under the distribution that a scenario will draw from."


def _fitted(study: xr.Dataset, quantity: str) -> tuple[Floats, Floats, Floats]:
    """Mean and standard deviation (hour,), and what was observed (hour, observation)."""
    if quantity not in (present := quantities_of(study)):
        raise NothingToDrawError(f"The fit has no {quantity!r}. It has {' and '.join(map(repr, present))}.")
    names = (f"{quantity}_{part}_{present[quantity].suffix}" for part in ("mean", "std", "observed"))
    mean, std, observed = (study[name].to_numpy() for name in names)
    return mean, std, observed
