"""Monte Carlo samples, each one simulated day, in blocks that workers solve and checkpoints hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mgsim.audit.audit import Audit
from mgsim.errors import SolverError
from mgsim.parallel.checkpoints import Arrays
from mgsim.simulation import day
from mgsim.simulation.result import simulated_values
from mgsim.studies import policy_comparison
from mgsim.system.sampling import on_day, sample_day

_BLOCKS = 100  # enough to keep the workers evenly busy
_MAX_BLOCK_DAYS = 100  # the most that an interruption loses on each worker


@dataclass(frozen=True)
class SampleInputs:
    """What all sampled days of a scenario share."""

    job: day.Job
    plan: day.Plan
    scheduled_mw: Any  # (time, source): the day-ahead outputs
    failed_values: Arrays  # the values of a day for which no schedule is found
    regret: bool
    compared: int  # so many of the first days are also run under the other policy

    @classmethod
    def of(
        cls, job: day.Job, plan: day.Plan, ahead: day.SimulatedDay, regret: bool = False, compared: int = 0
    ) -> Self:
        failed_values = {
            name: np.full_like(value, np.nan if np.asarray(value).dtype.kind == "f" else 0)
            for name, value in simulated_values(ahead).items()
        }
        if regret:
            failed_values |= {"foresight_objective": np.array(np.nan), "regret": np.array(np.nan)}
        if compared:
            failed_values["policies"] = policy_comparison.outcomes({})
        return cls(job, plan, ahead.schedule.p_mw, failed_values, regret, compared)


def blocks(days: int, least: int) -> list[range]:
    """Split the days into blocks, whatever the number of workers, so that a run can resume with others."""
    size = min(max(days // _BLOCKS, least), _MAX_BLOCK_DAYS)
    return [range(start, min(start + size, days)) for start in range(0, days, size)]


def block_values(inputs: SampleInputs, numbers: range) -> Arrays:
    """Every variable of these days, with a leading day axis."""
    return stacked([one_day(inputs, number) for number in numbers])


def stacked(days: list[Arrays]) -> Arrays:
    return {name: np.array([values[name] for values in days]) for name in days[0]}


def one_day(inputs: SampleInputs, number: int) -> Arrays:
    # One day in thousands that defeats the solvers must not cost the others. It is counted as failed.
    try:
        simulated = day.sampled(inputs.job, inputs.plan, inputs.scheduled_mw, number)
    except SolverError:
        return inputs.failed_values
    values = simulated_values(simulated)
    hindsight = _with_foresight(inputs.job, number) if inputs.regret else None
    if inputs.regret:
        # A violation without a price is free, so such a day has no meaningful regret.
        best = hindsight.objective if hindsight and hindsight.fully_priced else math.nan
        regret = simulated.audit.objective - best if simulated.audit.fully_priced else math.nan
        values |= {"foresight_objective": best, "regret": regret}
    if inputs.compared:
        own = inputs.job.settings.policy
        other = "hedged" if own == "fixed" else "fixed"
        audits = {own: simulated.audit, "hindsight": hindsight}
        if number < inputs.compared:
            audits[other] = simulated.audit if simulated.as_if_fixed else _under(other, inputs, number)
        values["policies"] = policy_comparison.outcomes(audits)
    return values


def totals(values: Mapping[str, Any], step_h: float) -> Arrays:
    """Reduce one day's variables, or those of many days, to the totals that the risk figures need."""
    available_mwh = np.nansum(values["available_mw"], axis=(-2, -1)) * step_h
    curtailed_mwh = np.nansum(values["available_mw"] - values["p_mw"], axis=(-2, -1)).clip(0) * step_h
    kept = ("total_cost", "total_emission", "feasible", "ev_shortfall_mwh", "regret")
    return {name: values[name] for name in kept if name in values} | {
        "violated": values["violation"] > 0,
        "unserved_mwh": values["unserved_mw"].sum(axis=-1) * step_h,
        "curtailed_mwh": curtailed_mwh,
        "curtailed_share": curtailed_mwh / np.maximum(available_mwh, 1e-300),
    }


def _under(policy: str, inputs: SampleInputs, number: int) -> Audit | None:
    job = replace(inputs.job, settings=replace(inputs.job.settings, policy=policy))
    try:
        return day.sampled(job, inputs.plan, inputs.scheduled_mw, number).audit
    except SolverError:
        return None


def _with_foresight(job: day.Job, number: int) -> Audit | None:
    """This sample, planned with perfect foresight. None if the solvers give no schedule."""
    system = on_day(job.system, sample_day(job.system, job.seed, number))
    known = replace(job, system=replace(system, confidence=None))  # a known day needs no margins
    try:
        return day.day_ahead(known, day.make_plan(known), replay=False).audit
    except SolverError:
        return None
