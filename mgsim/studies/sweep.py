"""A scenario at every combination of some keys' values."""

import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mgsim import limits
from mgsim.errors import InputError, Problems
from mgsim.parallel.workers import Workers
from mgsim.progress import Progress, silent
from mgsim.scenario.core import Draft, Scenario, Source, sampling_keys
from mgsim.scenario.merge import plain
from mgsim.scenario.units import mega
from mgsim.scenario.values import is_number
from mgsim.simulation import day
from mgsim.simulation.result import attributes
from mgsim.simulation.variables import assets
from mgsim.studies import points, value_ranges
from mgsim.studies.point_table import point_table, require_room
from mgsim.studies.points import Point
from mgsim.studies.variables import LABELS, key_units, variable

_MAX_SAMPLES = limits.RESULT_CELLS // 20  # over all points; a sampled day keeps about 20 totals


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any] | str],
    *,
    changes: Mapping[str, Any] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Schedule every combination of the values in `vary`, such as {"ev_fleet.vans.count": [0, 40, 80]}.

    The result has a dimension for each key. Values may also be text as on the command line ("0..80:20").
    `changes` sets keys at every point. All points share their samples. The other keywords are `run`'s.
    """
    axes = _axes(vary)
    fixed = {**(changes or {}), **sampling_keys(samples, seed)}
    fixed = {name: value for name, value in fixed.items() if name not in axes}
    Draft.of(scenario)  # a scenario that can't be opened is no point's fault
    count = math.prod(map(len, axes.values()))
    found: dict[int, Point] = {}
    items: list[points.Task] = []
    owners: list[int] = []  # the point to which each item belongs
    errors, attrs = [], None
    with Workers(workers, scheduler, progress, checkpoints) as pool:
        for index, values in enumerate(itertools.product(*axes.values())):
            progress("Reading the points", index, count)
            try:
                loaded = Scenario.load(scenario, fixed | dict(zip(axes, values)))
                job = None if attrs else day.prepare(loaded)
            except InputError as error:
                unknown = all("unknown key" in problem for problem in error.args)
                if unknown and not any(isinstance(value, dict) for value in values):
                    raise  # no other point could do better
                errors.append(error)
                found[index] = Point.failed(str(error))
                continue
            if job:
                attrs = attributes(job)
                require_room(count, job.system.time.steps, len(assets(job.system)))
            items += points.tasks_of(loaded)
            owners += [index] * (len(items) - len(owners))
        if attrs is None:
            raise InputError(*errors[0].args, *_hints(axes))
        days = sum(len(block) for _, block in items)
        limits.require_within(days, _MAX_SAMPLES, "Monte Carlo samples", "Use fewer.")
        results = points.solve(pool, items, "Sweep")
    for index, own in itertools.groupby(zip(owners, results), lambda pair: pair[0]):
        found[index] = Point.from_blocks([result for _, result in own])
    coords = (variable(_dimension(key), _labels(axes[key]), key, key_units(key, attrs)) for key in axes)
    dims = dict(zip(map(_dimension, axes), coords))
    return point_table([found[index] for index in range(count)], dims, "sweep", attrs)


def _axes(vary: Mapping[str, Iterable[Any] | str]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("A sweep needs a key and its values, such as --vary ev_fleet.vans.count=0,40,80.")
    axes: dict[str, list[Any]] = {}
    problems = Problems()
    for name, given in vary.items():
        with problems.at(str(name)):
            if not isinstance(name, str) or not re.match(r"\w", name):
                raise InputError("is not a key. Write one such as ev_fleet.vans.count.")
            if name in LABELS or name == "time":
                raise InputError("is no single key. Vary a key inside a table, such as time.date.")
            if twins := [other for other in axes if mega(other) == mega(name)]:
                raise InputError(f"is the same key as {twins[0]}, in another unit. Keep one of them.")
            axes[name] = _values(given)
    problems.raise_any()
    count = math.prod(map(len, axes.values()))
    limits.require_within(count, limits.SWEEP_POINTS, "points", "Vary fewer keys, or use fewer values.")
    return axes


def _values(given: Iterable[Any] | str) -> list[Any]:
    if isinstance(given, str):
        given = value_ranges.parse_values(given)
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise InputError(f"needs a list of values, but has {given!r:.60}.")
    first = itertools.islice(given, limits.SWEEP_POINTS + 1)
    values = [plain(v.astype("datetime64[us]").item() if isinstance(v, np.datetime64) else v) for v in first]
    if not values:
        raise InputError("has no values. Give at least one.")
    labels, counts = np.unique(_labels(values), return_counts=True)
    if counts.max() > 1:
        raise InputError(f"has the value {labels[counts.argmax()]} twice. Give it once.")
    return values


def _labels(values: list[Any]) -> np.ndarray:
    """The coordinate of a swept key: numbers if all its values are numbers, and otherwise text."""
    if all(map(is_number, values)) and (numbers := np.array(values)).dtype.kind in "if":
        return numbers
    return np.array([one if isinstance(one, str) else json.dumps(one, default=str) for one in values], str)


def _dimension(name: str) -> str:
    """NetCDF allows neither a slash nor a control character in a name."""
    return re.sub(r"[/\x00-\x1f\x7f]", "_", name.strip())


def _hints(axes: Mapping[str, list[Any]]) -> list[str]:
    typed = (value for values in axes.values() for value in values if isinstance(value, str))
    like_a_range = any(re.fullmatch(r"[\d.]+([:-][\d.]+){1,2}", value) for value in typed)
    return [value_ranges.RANGE_SYNTAX] if like_a_range else []
