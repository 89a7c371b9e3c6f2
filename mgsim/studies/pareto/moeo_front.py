"""The front by the multi-objective equilibrium optimizer, which searches one step at a time.

Stores, vehicles and commitment come from one plan. In each step the search gives a front of outputs, and a
point of the whole horizon takes from each the member that is best at that point's price of emission.
"""

import json
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mgsim.arrays import Floats
from mgsim.dispatch.problem import StepProblem
from mgsim.optimizers import moeo
from mgsim.optimizers.task import Task
from mgsim.parallel.checkpoints import Arrays, key
from mgsim.parallel.workers import Workers
from mgsim.scenario.core import Scenario
from mgsim.simulation import day
from mgsim.simulation.clock import simulate
from mgsim.simulation.operator import Operator
from mgsim.studies import points
from mgsim.studies.pareto import front
from mgsim.studies.pareto.epsilon_constraint import front_of
from mgsim.studies.points import Point
from mgsim.system.sampling import expected_day

ARCHIVE = 200  # members kept of each step's front: enough for the most points that may be asked for


def front_by_moeo(
    pool: Workers, base: Scenario, count: int, default: Floats
) -> tuple[list[Point], list[str]]:
    """The front, and notes on it. Of the `default` front, only the scale of emission's price is used."""
    scale = float(np.ptp(default[:, 0]) / np.ptp(default[:, 1]))
    bare = {"dispatch.refine": False, "dispatch.solver": "eo", "objective.emission_price": scale}
    text = points.as_json(base.with_changes(bare))
    keys = [key("moeo", text, count, number) for number in range(count)]
    results = dict(pool.map(_point, (text, count), range(count), "Multi-objective EO", keys=keys))
    tried = [Point(results[number], {}) for number in range(count)]
    found = front_of(tried)
    stepwise = "The multi-objective EO searched step by step, with storage and commitment from one plan."
    notes = [stepwise] if len(tried[0].values["load_mw"]) > 1 else []
    if len(found) < count:
        notes.append(f"It found only {len(found)} of the {count} points asked for.")
    return found or tried[:1], notes


def _point(shared: tuple[str, int], number: int) -> Arrays:
    text, count = shared
    job, plan, searched = _planned(text)
    scale = job.system.emission_weight

    def choose(task: Task, _: np.random.Generator) -> None:
        step, problem = operator.latest
        # Points whose ramps leave a step the same room share its search.
        room = np.hstack(
            [task.lower, task.upper, *problem.step.tie, problem.conditions.emission_max]
        ).tobytes()
        if (step, room) not in searched:
            searched[step, room] = _step_front(problem, task, scale, np.random.default_rng([job.seed, step]))
        x, both = searched[step, room]
        if not len(x):  # the plan's point stands
            return
        if job.system.time.steps == 1:  # a price would miss the non-convex parts of the front
            row = front.most_even(both, count)[min(number, len(x) - 1)]
        else:
            share = number / (count - 1)
            row = (both @ [1 - share, share * scale]).argmin()
        task.evaluate(x[[row]])

    settings = replace(job.settings, algorithm=choose)
    operator = _RecordingOperator(job.system, plan.reference, settings, np.random.default_rng(job.seed))
    simulate(expected_day(job.system), operator)
    simulated = day.audited(job.system, operator, job.resolved.get("network"), None)
    return points.point_values(job, replace(plan, bound=math.nan), simulated)


@lru_cache(maxsize=1)
def _planned(text: str) -> tuple[day.Job, day.Plan, dict[tuple[int, bytes], tuple[Floats, Floats]]]:
    job = day.prepare(Scenario(json.loads(text)))
    return job, day.make_plan(job), {}


def _step_front(
    problem: StepProblem, task: Task, emission_price: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Candidates, and their hourly cost and emission."""
    # Emission is counted only under a cap.
    conditions = replace(problem.conditions, emission_max=min(problem.conditions.emission_max, 1e300))
    capped = StepProblem(problem.system, problem.step, conditions)

    def score(x: Floats) -> tuple[Floats, Floats]:
        outcome = capped.outcome(x)
        both = np.column_stack([outcome.rate - emission_price * outcome.emission, outcome.emission])
        return both, outcome.violation

    return moeo.search(score, task.lower, task.upper, task.population, task.evaluations, ARCHIVE, rng)


class _RecordingOperator(Operator):
    """An algorithm is shown only one score, and this search needs the step's cost and emission apart."""

    latest: tuple[int, StepProblem]

    def problem(self, t: int, off_plan: bool) -> StepProblem:
        self.latest = t, super().problem(t, off_plan)
        return self.latest[1]
