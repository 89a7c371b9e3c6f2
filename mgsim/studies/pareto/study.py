"""The front between cost and emission."""

import math
import os
from numbers import Integral

import numpy as np
import xarray as xr

from mgsim.errors import Problems
from mgsim.parallel.workers import Workers
from mgsim.progress import Progress, silent
from mgsim.scenario.core import Scenario, Source, sampling_keys
from mgsim.simulation import day
from mgsim.simulation.result import attributes
from mgsim.studies.pareto import front
from mgsim.studies.pareto.epsilon_constraint import front_by_caps, objectives
from mgsim.studies.pareto.moeo_front import front_by_moeo
from mgsim.studies.point_table import point_table
from mgsim.studies.points import Point
from mgsim.studies.variables import labelled, variable

METHODS = ("caps", "moeo")
MAX_POINTS = 200


def pareto(
    scenario: Source,
    points: int = 11,
    *,
    method: str = "caps",
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """`points` day-ahead schedules from least cost to least emission, evenly spread and none dominated.

    The method "caps" finds the cheapest schedule under each of a set of emission caps. "moeo" is the
    multi-objective equilibrium optimizer, compared with that by hypervolume. The scenario's `objective` and
    sampled days play no part. The other keywords are `run`'s.
    """
    problems = Problems()
    if not isinstance(points, Integral) or not 2 <= points <= MAX_POINTS:
        problems.add("points", f"must be a whole number from 2 to {MAX_POINTS}, but is {points!r}.")
    if method not in METHODS:
        problems.add("method", f"must be {' or '.join(METHODS)}, but is {method!r}.")
    problems.raise_any()
    loaded = Scenario.load(scenario, sampling_keys(None, seed))
    job = day.prepare(loaded)
    attrs = attributes(job)
    ignored = {"uncertainty.samples": 0, "objective": None, "limits.confidence": None}
    base = Scenario(loaded.to_dict()).with_changes(ignored)
    with Workers(workers, scheduler, progress, checkpoints) as pool:
        found = default = front_by_caps(pool, base, points)
        notes = _notes(default, points)
        if method == "moeo" and len(default) > 1:
            found, notes = front_by_moeo(pool, base, points, objectives(default))
    if job.system.confidence:
        notes.append("limits.confidence plays no part in a front: its schedules keep no margins.")
    attrs |= {"method": method, "notes": "\n".join(notes)}
    dims = {"point": variable("point", np.arange(len(found)), "point, from least cost to least emission")}
    # Each point had an objective of its own, so only the gap can be compared.
    result = point_table(found, dims, "pareto", attrs).drop_vars(["objective", "lower_bound"])
    own, ends = objectives(found), objectives(default)
    rise, fall = own[:, 0] - own[0, 0], own[0, 1] - own[:, 1]
    by_point = {
        "avoided_cost": np.r_[math.nan, np.diff(rise) / np.diff(fall)],
        "mean_avoided_cost": np.r_[math.nan, rise[1:] / fall[1:]],
        "membership": front.membership(own),
    }
    whole = {
        "compromise": int(by_point["membership"].argmax()),
        "hypervolume": front.hypervolume(front.normalised(own, ends)) if found[0].feasible else math.nan,
    }
    if found is not default:
        whole["default_hypervolume"] = front.hypervolume(front.normalised(ends))
        default_front = {"default_cost": ends[:, 0], "default_emission": ends[:, 1]}
        result.update(labelled(default_front, attrs, ("default_point",)))
    return result.assign(labelled(by_point, attrs, ("point",)) | labelled(whole, attrs))


def _notes(found: list[Point], asked: int) -> list[str]:
    if not found[0].feasible:
        return ["The day is not feasible, so it has no front."]
    if len(found) == 1:
        if not found[0].values["total_emission"]:
            return ["Cost and emission don't conflict: the cheapest schedule emits nothing."]
        return ["Cost and emission don't conflict: the cheapest schedule is also the cleanest."]
    if len(found) < asked:
        return [f"The front has only {len(found)} points: the caps between them gave no other schedule."]
    return []
