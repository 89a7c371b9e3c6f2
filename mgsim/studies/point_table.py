"""Puts the points of a study into one Dataset, though they may differ in their steps and assets."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mgsim import limits
from mgsim.audit.findings import KINDS
from mgsim.studies import risk
from mgsim.studies.points import BY_ASSET, BY_STEP, Point
from mgsim.studies.variables import LABELS, labelled, variable

_MISSING = {"b": np.False_, "M": np.datetime64("NaT", "ns")}


def require_room(points: int, steps: int, assets: int) -> None:
    values = points * steps * (len(BY_ASSET) * assets + len(BY_STEP))
    cure = "Split the study into smaller ones."
    limits.require_within(values, limits.RESULT_CELLS, "values of the points' schedules", cure)


def point_table(
    points: Sequence[Point], dims: Mapping[str, xr.Variable], study: str, attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Lay the `points` out along the coordinates `dims`, the last of which changes fastest."""
    solved = [point.values for point in points if "p_mw" in point.values]
    kinds = {str(name): str(kind) for values in solved for name, kind in zip(values["asset"], values["kind"])}
    places = {name: place for place, name in enumerate(kinds)}
    hours = np.unique(np.concatenate([np.zeros(0), *map(_hours, solved)]))
    require_room(len(points), len(hours), len(kinds))
    sizes = {"time": len(hours), "asset": len(kinds), "check": len(KINDS)}
    columns: dict[str, Any] = {
        name: np.array([str(point.values[name]) for point in points], object) for name in ("status", "reason")
    }
    for row, point in enumerate(points):
        values = {**point.values, **(risk.figures(point.samples) if point.samples else {})}
        where = {"check": np.arange(len(KINDS))}
        if "p_mw" in values:
            where["time"] = np.searchsorted(hours, _hours(values))
            where["asset"] = np.array([places[name] for name in values["asset"]], int)
        for name, value in values.items():
            if name not in ("status", "reason", "asset", "kind"):
                own = LABELS[name][0]
                if name not in columns:
                    missing = _MISSING.get(np.asarray(value).dtype.kind, np.nan)
                    columns[name] = np.full((len(points), *(sizes[dim] for dim in own)), missing)
                columns[name][(row, *np.ix_(*(where[dim] for dim in own)))] = value
    shape = tuple(len(values) for values in dims.values())
    # In one order, whichever point came first.
    names = [name for name in LABELS if name in columns]
    shaped = {name: columns[name].reshape(shape + columns[name].shape[1:]) for name in names}
    coords = {
        **dims,
        "time": variable("time", hours, "start of the step, from the horizon's start", "h"),
        "asset": variable("asset", np.array(list(kinds), str), "asset"),
        "kind": variable("asset", np.array(list(kinds.values()), str), "kind of asset"),
    }
    if "violation_probability" in shaped:
        coords["check"] = variable("check", list(KINDS), "kind of violation")
    described = {**attrs, "study": study, "point_dims": json.dumps(list(dims))}
    return xr.Dataset(labelled(shaped, attrs, tuple(dims)), coords, described)


def _hours(values: Mapping[str, Any]) -> np.ndarray:
    return np.asarray(np.round(np.arange(len(values["load_mw"])) * values["step_h"], 9))
