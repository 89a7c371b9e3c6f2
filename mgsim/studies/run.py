"""The main job: the day-ahead schedule, and the drawn days."""

import os
from typing import Any

import numpy as np
import xarray as xr

from mgsim import limits
from mgsim.errors import InputError
from mgsim.optimizers.task import Algorithm
from mgsim.progress import Progress, silent
from mgsim.scenario import bundled
from mgsim.scenario.core import Scenario, Source
from mgsim.simulation import day
from mgsim.simulation.result import result_tree
from mgsim.simulation.variables import VARIABLES, assets
from mgsim.studies import days, risk
from mgsim.studies.checkpoints import Piece, key
from mgsim.studies.labels import labelled
from mgsim.studies.workers import Workers
from mgsim.system.model import System


def run(
    scenario: Source = bundled.DEMO,
    *,
    samples: int | None = None,
    seed: int | None = None,
    regret: bool = False,
    solver: Algorithm | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> xr.DataTree:
    """Schedule a scenario: a path, a bundled name, a dictionary or a `Scenario`.

    `samples` is the number of drawn days, and `regret` compares each with perfect foresight. They run on
    `workers` local processes or on the Dask cluster at `scheduler`; by default, on all cores if they are
    many. Finished days are kept in the folder `checkpoints`, if one is given, and found there again.
    """
    job = day.prepare(Scenario.load(scenario, chance_keys(samples, seed)), solver)
    count = job.system.uncertainty.samples
    if regret and not count:
        raise InputError("Regret needs drawn days. Ask for some, such as with --samples 100.")
    limits.require_within(
        count * _values_per_day(job.system),
        limits.RESULT_CELLS,
        "values of drawn days",
        "Draw fewer, or use a sweep over `uncertainty.samples`, which keeps only the risk figures.",
    )
    with Workers(workers, scheduler, progress, checkpoints) as pool:
        progress("Planning", 0, 0)
        plan = day.make_plan(job)
        ahead = day.day_ahead(job, plan, progress)
        if not count:
            return result_tree(job, plan, ahead)
        values = _drawn_days(pool, days.Setting.of(job, plan, ahead, regret), solver)
    tree = result_tree(job, plan, ahead, {name: values[name] for name in values if name in VARIABLES})
    further = {name: values[name] for name in values if name not in VARIABLES}
    tree["samples"].update(labelled(further, tree.attrs, ("sample",)))
    figures = risk.figures(days.totals(values, job.system.time.step_h))
    tree["risk"] = xr.Dataset(labelled(figures, tree.attrs))
    return tree


def chance_keys(samples: int | None, seed: int | None) -> dict[str, Any]:
    """The scenario's keys that these arguments change."""
    return {name: n for name, n in (("uncertainty.samples", samples), ("seed", seed)) if n is not None}


def _drawn_days(pool: Workers, setting: days.Setting, solver: Algorithm | None) -> Piece:
    count = setting.job.system.uncertainty.samples
    blocks = days.blocks(count, least=10)
    # A plan that met its time limit may differ from run to run, so the schedule is part of the key.
    planned = setting.promised_mw.tolist(), setting.plan.course.answer.schedule.slot_mw.tolist()
    whole = key("days", setting.job.resolved, planned, setting.regret)
    # No key can tell whether a user's own algorithm has changed, so its days are not kept.
    keys = None if solver else [key(whole, block.start, block.stop) for block in blocks]
    values = {name: np.empty((count, *one.shape), one.dtype) for name, one in setting.blank.items()}
    sizes = [len(block) for block in blocks]
    for index, piece in pool.map(days.block_values, setting, blocks, "Drawn days", keys=keys, sizes=sizes):
        for name, column in values.items():
            column[blocks[index].start : blocks[index].stop] = piece[name]
    return values


def _values_per_day(system: System) -> int:
    network = len(system.network.bus_ids) + len(system.network.branch_names) if system.network else 0
    return system.time.steps * (6 * len(assets(system)) + network + 7)
