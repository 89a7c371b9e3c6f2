"""Sweeps, hosting searches and Pareto fronts."""

import json
import math
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.output import failures
from mgsim.output.charts.canvas import Canvas, ColourScale, NothingToDrawError, short
from mgsim.output.charts.style import BLUE, INK, LIGHT_TO_DARK, MUTED, ORANGE, RED, series_style
from mgsim.output.study_tables import in_units, title_of
from mgsim.output.summary import number

_MAX_LINES = 6
_MAX_MARKED = 40
_CROSS: dict[str, Any] = {"linestyle": "none", "marker": "x", "color": RED, "markeredgewidth": 2}


def sweep(study: xr.Dataset, canvas: Canvas, variable: str = "total_cost") -> None:
    """The key with the most numbers runs along x, and the others make the lines or the rows."""
    keys = json.loads(study.attrs["point_dims"])
    along = max(keys, key=lambda key: (study.sizes[key] > 1, _numeric(study[key]), study.sizes[key]))
    if _numeric(study[along]):
        study = study.sortby(along)
    others = [key for key in keys if key != along]
    values, label = _figure(study.transpose(along, *others, ...), variable, canvas)
    values = values.reshape(len(values), -1)
    failing = ~study["feasible"].transpose(along, *others).to_numpy().astype(bool).reshape(values.shape)
    names = [", ".join(labels) for labels in product(*(_labels(study[key]) for key in others))]
    mapped = len(names) > _MAX_LINES
    x = study[along].to_numpy() if _numeric(study[along]) and not mapped else np.arange(len(values))
    if mapped:
        axes = canvas.axes(short(", ".join(others), 48))
        low, high = np.nanmin(values), np.nanmax(values)
        scale = ColourScale(label, low, max(high, low + 1e-6), LIGHT_TO_DARK)
        canvas.heat_map(axes, values, (-0.5, len(x) - 0.5), names, scale)
        size = float(np.clip(min(130 / len(names), 200 / len(x)), 2, 9))
        axes.plot(*np.nonzero(failing), "o", color="white", markersize=1.3 * size)
        axes.plot(*np.nonzero(failing), markersize=0.7 * size, **_CROSS)
    else:
        axes = canvas.axes(label)
        for position, (name, line, failed) in enumerate(zip(names, values.T, failing.T)):
            # Each line is thinner than the one beneath it, so that lines which coincide all show.
            style, under = series_style(position), min(1.0, 3 / len(names)) * (len(names) - 1 - position)
            if _numeric(study[along]) or len(x) > _MAX_LINES:
                axes.plot(x, line, linewidth=1.4 + 1.4 * under, **style)
            if len(x) <= _MAX_MARKED:
                axes.plot(x[~failed], line[~failed], "o", color=style["color"], markersize=4.5 + 2.8 * under)
            if others:
                canvas.legend(name, style["color"], "o")
        axes.plot(x[np.nonzero(failing)[0]], values[failing], markersize=7, **_CROSS)
        # A point without a schedule has no value, and is marked on the axis.
        unsolved, foot = x[(failing & np.isnan(values)).any(axis=1)], axes.get_xaxis_transform()
        if len(unsolved):
            axes.plot(unsolved, 0 * unsolved, markersize=7, transform=foot, clip_on=False, **_CROSS)
        canvas.caption = f"By {' and '.join(others)}." if others else ""
    if _numeric(study[along]) and not mapped:
        canvas.numbers_along_x(axes, short(along, 48), (5, 8), whole=bool((x % 1 == 0).all()))
    else:
        canvas.names_along_x(axes, short(along, 48), _labels(study[along]))
    if failing.any():
        canvas.legend("Not feasible", RED, "x")
    canvas.caption = (canvas.caption + _failures(study, variable)).strip()


def hosting(study: xr.Dataset, canvas: Canvas, variable: str = "total_cost") -> None:
    values, label = _figure(study, variable, canvas)
    x, accepted, limit = study["value"].to_numpy(), study["accepted"].to_numpy(), float(study["limit"])
    # The search can overshoot far, and the approach to the limit is what matters.
    near = x <= max(2.5 * limit, x[x > limit].min(initial=np.inf)) if limit > 0 else np.full(len(x), True)
    axes = canvas.axes(label)
    axes.plot(x[near], values[near], color=MUTED, linewidth=1)
    if accepted.any():
        axes.plot(x[near & accepted], values[near & accepted], "o", color=BLUE, markersize=5)
        canvas.legend("Accepted", BLUE, "o")
    if not accepted.all():
        axes.plot(x[near & ~accepted], values[near & ~accepted], markersize=7, **_CROSS)
        canvas.legend("Refused", RED, "x")
    if math.isfinite(limit):
        axes.axvline(limit, color=INK, linestyle="--", linewidth=1.2)
        canvas.legend(f"Hosting capacity, {number(limit, 6)}", INK, "--")
    canvas.numbers_along_x(axes, short(study.attrs["key"], 48), (4, 8), whole=bool((x % 1 == 0).all()))
    canvas.caption = (canvas.caption + _failures(study, variable)).strip()


def _failures(study: xr.Dataset, variable: str) -> str:
    return failures.caption(study) if variable.startswith("cost_") else ""


def pareto(study: xr.Dataset, canvas: Canvas) -> None:
    cost, emission = study["total_cost"].to_numpy(), study["total_emission"].to_numpy()
    feasible = study["feasible"].to_numpy()
    axes = canvas.axes(f"Cost, {study.attrs['currency']}")
    if "default_cost" in study:
        axes.plot(study["default_emission"], study["default_cost"], "--", color=MUTED, linewidth=1.2)
        canvas.legend("The default method's front", MUTED, "--")
    axes.plot(emission[feasible], cost[feasible], "o-", color=BLUE, markersize=5 if len(cost) < 40 else 3)
    if not feasible.all():
        axes.plot(emission[~feasible], cost[~feasible], markersize=7, **_CROSS)
        canvas.legend("Not feasible", RED, "x")
    elif len(cost) > 1:
        canvas.legend("Audited schedule", BLUE, "o")
        best = int(study["compromise"])
        axes.plot(emission[best], cost[best], "*", color=ORANGE, markersize=19, markeredgecolor="white")
        canvas.legend("Compromise", ORANGE, "*")
    canvas.numbers_along_x(axes, f"Emission, {study.attrs['emission_unit']}", (3, 7))
    canvas.title = "Cost against emission"
    canvas.caption = "No point can have less of one without more of the other." * (len(cost) > 1)


def _figure(study: xr.Dataset, variable: str, canvas: Canvas) -> tuple[Floats, str]:
    """A variable that can be drawn, with its axis label. It also gives the canvas its title."""
    dims = set(study["feasible"].dims)
    known = [str(n) for n, v in study.data_vars.items() if set(v.dims) == dims and v.dtype.kind in "fi"]
    if variable not in known:
        raise NothingToDrawError(f"The study has no variable {variable!r}. It has {', '.join(known)}.")
    if study[variable].isnull().all():
        raise NothingToDrawError(f"No point of the study has a value of {variable}.")
    canvas.title = title_of(variable)
    return in_units(study, variable)


def _numeric(key: xr.DataArray) -> bool:
    return key.dtype.kind in "fiu" and bool(np.isfinite(key).all())


def _labels(key: xr.DataArray) -> list[str]:
    return [value if isinstance(value, str) else f"{value:,.10g}" for value in key.to_numpy().tolist()]
