"""Compares algorithms on equal terms: the same repair, budget and seeds, and no warm start or refinement."""

import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from typing import TypeAlias

import numpy as np
import xarray as xr

from mgsim import limits
from mgsim.arrays import Floats, Ints
from mgsim.dispatch.problem import INFEASIBLE
from mgsim.errors import InputError, Problems
from mgsim.optimizers import registry
from mgsim.optimizers.task import Algorithm, Task
from mgsim.parallel.checkpoints import Arrays, key
from mgsim.parallel.workers import Workers
from mgsim.progress import Progress, silent
from mgsim.scenario.core import Scenario, Source, sampling_keys, spec_of
from mgsim.simulation import day
from mgsim.simulation.result import attributes
from mgsim.studies.compare.result import Trial, assemble
from mgsim.studies.monte_carlo import stacked

Solvers: TypeAlias = Iterable[str | Algorithm] | Mapping[str, str | Algorithm]

CURVE_POINTS = 100
MAX_TRIALS = 10_000
MAX_EVALUATIONS = 1_000_000_000


@dataclass(frozen=True)
class TrialInputs:
    """What every trial shares."""

    job: day.Job
    plan: day.Plan
    algorithms: dict[str, Algorithm]
    curve_at: Ints  # the evaluations at which convergence is recorded


def compare(
    scenario: Source,
    solvers: Solvers = registry.NAMES,
    *,
    trials: int = 30,
    evaluations: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Run each algorithm `trials` times on the day-ahead schedule, and test the differences.

    `solvers` holds built-in names and your own functions; a dictionary also gives their labels.
    `evaluations` is the budget in each step. By default it is the scenario's population times its
    iterations, or 50 times 400. Trial k has the seed `seed` + k for every algorithm. The other
    keywords are `run`'s.
    """
    loaded = Scenario.load(scenario, sampling_keys(None, seed))
    job = day.prepare(loaded.with_changes({"dispatch.refine": False, "dispatch.solver": "eo"}))
    evaluations = job.settings.evaluations if evaluations is None else evaluations
    problems = Problems()
    with problems.at("solvers"):
        algorithms = _labelled(solvers)
    with problems.at("trials"):
        _require_count(trials, 1, MAX_TRIALS, "trials")
    with problems.at("evaluations"):
        _require_count(evaluations, job.settings.population, MAX_EVALUATIONS, "evaluations")
    problems.raise_any()
    job = replace(job, settings=replace(job.settings, evaluations=int(evaluations)))

    curve_at = np.unique(np.linspace(job.settings.population, evaluations, CURVE_POINTS).round().astype(int))
    seeds = [job.seed + trial for trial in range(trials)]
    with Workers(workers, scheduler, progress, checkpoints) as pool:
        progress("Planning", 0, 0)
        inputs = TrialInputs(job, day.make_plan(job), algorithms, curve_at)
        rounds = dict(pool.map(_trials_of_seed, inputs, seeds, "Trials", keys=_keys(inputs, seeds)))
    progress("Running the default method", 0, 0)
    default, bound, reason = _default_method(loaded)

    header = spec_of(loaded).header
    units = header.currency if job.system.cost_weight else header.emission_unit
    runs = {name: np.stack([rounds[k][name] for k in range(trials)], axis=1) for name in rounds[0]}
    result = assemble(runs, list(algorithms), seeds, curve_at, default, bound, units)
    result.attrs |= attributes(job) | {"population": job.settings.population, "notes": reason}
    return result


def _keys(inputs: TrialInputs, seeds: list[int]) -> list[str] | None:
    """The trials' checkpoint keys, or None for a user's algorithm, whose changes no key could detect."""
    built_in = [registry.find(name) for name in registry.NAMES]
    if any(algorithm not in built_in for algorithm in inputs.algorithms.values()):
        return None
    chosen = [algorithm.__module__ for algorithm in inputs.algorithms.values()]
    planned = inputs.plan.reference.answer.schedule.p_mw.tolist()
    whole = key("compare", inputs.job.resolved, planned, chosen, inputs.job.settings.evaluations)
    return [key(whole, seed) for seed in seeds]


def _trials_of_seed(inputs: TrialInputs, seed: int) -> Arrays:
    """Run every algorithm once on one seed. Returns each field of a Trial as an array (algorithm, ...)."""
    # A process loads its compiled code on first use, which must not count against the first algorithm.
    short = replace(inputs.job.settings, evaluations=2 * inputs.job.settings.population)
    day.day_ahead(replace(inputs.job, settings=short), inputs.plan, replay=False)
    return stacked([asdict(_trial(inputs, label, seed)) for label in inputs.algorithms])


def _trial(inputs: TrialInputs, label: str, seed: int) -> Trial:
    seconds = 0.0

    def timed(task: Task, rng: np.random.Generator) -> None:
        nonlocal seconds
        start = time.perf_counter()
        inputs.algorithms[label](task, rng)
        seconds += time.perf_counter() - start

    job = replace(inputs.job, seed=seed, settings=replace(inputs.job.settings, algorithm=timed))
    simulated = day.day_ahead(job, inputs.plan, replay=False)
    curve = _convergence(simulated, inputs.curve_at)
    return Trial(simulated.audit.objective, simulated.audit.findings.feasible, seconds, curve)


def _convergence(simulated: day.SimulatedDay, curve_at: Ints) -> Floats:
    """The day's objective after each count of evaluations, with every step at its best point so far."""
    rate = np.zeros(len(curve_at))
    for decision in simulated.decisions:
        used, scores = np.array([(0, np.inf), *decision.improvements]).T
        best = scores[np.searchsorted(used, curve_at, side="right") - 1]
        rate += np.where(best < np.sqrt(INFEASIBLE), best, np.nan)
    # The scores leave out what no step can change, such as starts and wear.
    curve: Floats = simulated.audit.objective + (rate - rate[-1]) * simulated.system.time.step_h
    return curve if simulated.audit.findings.feasible else np.full(len(curve_at), np.nan)


def _default_method(scenario: Scenario) -> tuple[Trial, float, str]:
    """Run with the default search settings. Returns the trial, the lower bound and any infeasibility."""
    usual = dict.fromkeys(f"dispatch.{key}" for key in ("solver", "population", "iterations", "refine"))
    job, start = day.prepare(scenario.with_changes(usual)), time.perf_counter()
    plan = day.make_plan(job)
    audit = day.day_ahead(job, plan, replay=False).audit
    trial = Trial(audit.objective, audit.findings.feasible, time.perf_counter() - start, np.zeros(0))
    reason = "" if trial.feasible else f"The day is not feasible. {audit.findings.violations()[0].message}"
    return trial, plan.bound, reason


def _labelled(solvers: Solvers) -> dict[str, Algorithm]:
    if isinstance(solvers, str):
        solvers = [name.strip().lower() for name in solvers.split(",") if name.strip()]
    if isinstance(solvers, Mapping):
        pairs = [(str(label), solver) for label, solver in solvers.items()]
    elif isinstance(solvers, Iterable):
        pairs = [(getattr(solver, "__name__", str(solver)), solver) for solver in solvers]
    else:
        raise InputError('must be a list of names and functions, such as ["eo", my_search].')
    labels = [label for label, _ in pairs]
    if not labels:
        raise InputError(f"none is given. Choose from {', '.join(registry.NAMES)}.")
    if twice := [label for label in labels if labels.count(label) > 1]:
        cure = "Give it once or, from Python, label it in a dictionary."
        raise InputError(f"{twice[0]!r} is given twice. {cure}")
    return {label: registry.find(solver) for label, solver in pairs}


def _require_count(count: object, least: int, most: int, what: str) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"{count!r} is too few, or not a whole number. Give at least {least}.")
    limits.require_within(int(count), most, what, "Ask for fewer.")
