"""The main job: the day-ahead schedule, and the drawn days."""

import numpy as np
import xarray as xr

from mgsim.optimizers.task import Algorithm
from mgsim.progress import Progress, silent
from mgsim.scenario import bundled
from mgsim.scenario.core import Scenario, Source
from mgsim.simulation import day
from mgsim.simulation.result import lived_values, result_tree


def run(
    scenario: Source = bundled.DEMO,
    *,
    samples: int | None = None,
    seed: int | None = None,
    solver: Algorithm | None = None,
    progress: Progress = silent,
) -> xr.DataTree:
    """Schedule a scenario: a path, a bundled name, a dictionary or a `Scenario`."""
    changes = {
        key: value for key, value in (("uncertainty.samples", samples), ("seed", seed)) if value is not None
    }
    job = day.prepare(Scenario.load(scenario, changes), solver)
    progress("Planning", 0, 0)
    plan = day.make_plan(job)
    ahead = day.day_ahead(job, plan, progress)
    days = [
        lived_values(day.drawn(job, plan, ahead.schedule.p_mw, sample))
        for sample in range(job.system.uncertainty.samples)
    ]
    stacked = {name: np.array([values[name] for values in days]) for name in days[0]} if days else None
    return result_tree(job, plan, ahead, stacked)
