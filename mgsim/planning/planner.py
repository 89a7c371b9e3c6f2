"""The plan: the best schedule for the whole horizon, and a bound that no schedule beats."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mgsim.errors import SolverError
from mgsim.planning.integer_search import SearchLimits
from mgsim.planning.losses.search import solve_linearised, solve_with_losses
from mgsim.planning.model.cost_curves import is_nonconvex
from mgsim.planning.model.horizon import Options, SolvedPlan
from mgsim.planning.turns.search import with_turns
from mgsim.planning.valves.search import with_valve_points
from mgsim.system.model import Schedule, System

# A plan made during the day needs no bound, and a gap of 0.1 % is far below the forecast's error.
QUICK = SearchLimits(gap=1e-3, rounds=3, nodes=100, final=False)
_TIGHTENED = SearchLimits(gap=2e-4, rounds=3, nodes=200)


def plan(
    system: System, rng: np.random.Generator, deadline: float = math.inf, thorough: bool = True
) -> SolvedPlan:
    """The best schedule found, with its lower bound. Constraints are relaxed only if no schedule meets them.

    `deadline` is on the clock of time.monotonic. Without `thorough`, valve-point costs are left at their
    convex envelope.
    """

    def solve(system: System) -> SolvedPlan | None:
        # A plan that is tightened for its turns gives no bound, so a looser gap will do.
        limits = replace(_TIGHTENED if system.turn_limits else SearchLimits(), deadline=deadline)
        found = _least_relaxed(
            solve_with_losses(system, Options(elastic), limits) for elastic in (False, True)
        )
        if found and thorough and is_nonconvex(system.objective_curves()).any():
            return with_valve_points(system, found, limits, rng)
        return found

    if (found := with_turns(system, solve)) is None:
        raise SolverError(
            "No schedule was found, even with all load shed. Check that the network can carry the least "
            "output of the generators, and that no size or price is in the wrong unit."
        )
    return found


def replan(system: System, old: Schedule) -> SolvedPlan | None:
    """A quick plan for the rest of a day, which keeps the old commitment if that can serve it."""
    choices = [Options(on=old.on), Options()] if system.sources.commitment.free.any() else [Options()]

    def solve(system: System) -> SolvedPlan | None:
        near = system.network and _least_relaxed(
            solve_linearised(system, options, QUICK, old) for options in choices
        )
        return near or _least_relaxed(
            solve_with_losses(system, options, QUICK) for options in [*choices, Options(elastic=True)]
        )

    return with_turns(system, solve, bounded=False)


def _least_relaxed(answers: Iterable[SolvedPlan | None]) -> SolvedPlan | None:
    """The first plan that relaxes no constraint or else, without a bound, the one that relaxes least."""
    best = None
    for answer in filter(None, answers):
        if not answer.relaxes_limits:
            return answer
        best = answer if best is None or answer.beats(best) else best
    return best and replace(best, bound=-math.inf)
