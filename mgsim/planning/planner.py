"""The plan: the best schedule for the whole horizon, and a bound that no schedule beats."""

import math
from dataclasses import replace

import numpy as np

from mgsim.arrays import Bools
from mgsim.errors import SolverError
from mgsim.planning.day_model import Answer, Options
from mgsim.planning.search import Effort
from mgsim.planning.shapes import is_rough
from mgsim.planning.true_flow import solve_true
from mgsim.planning.valves import with_valve_points
from mgsim.system.model import System

QUICK = Effort(gap=1e-3, rounds=3, nodes=100)


def plan(
    system: System, rng: np.random.Generator, deadline: float = math.inf, thorough: bool = True
) -> Answer:
    """Without `thorough`, valve points are left at their convex envelope."""
    effort = Effort(deadline=deadline)
    answer = _first_possible(system, [Options(), Options(elastic=True)], effort)
    if thorough and is_rough(system.objective_curves()).any():
        answer = with_valve_points(system, answer, effort, rng)
    return answer


def replan(system: System, on: Bools) -> Answer:
    """A quick plan for the rest of a day, which keeps the commitment `on` if that can serve it."""
    choices = [Options(on=on), Options()] if system.sources.commitment.free.any() else [Options()]
    return _first_possible(system, [*choices, Options(elastic=True)], QUICK)


def _first_possible(system: System, choices: list[Options], effort: Effort) -> Answer:
    best = None
    for options in choices:
        answer = solve_true(system, options, effort)
        if answer is not None and not answer.gives_way:
            return answer
        if answer is not None and (best is None or answer.beats(best)):
            best = answer
    if best is None:
        raise SolverError(
            "No schedule was found, even with all load shed. Check that the network can carry the least "
            "output of the generators, and that no size or price is in the wrong unit."
        )
    return replace(best, bound=-math.inf)
