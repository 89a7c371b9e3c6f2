"""Solves a day's model: convex first, and with binaries only where the relaxed answer needs them."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from mgsim.arrays import Floats
from mgsim.planning.conic import solve_conic
from mgsim.planning.day_model import Answer, DayModel
from mgsim.planning.frame import Rank
from mgsim.planning.linear import Cuts, solve_linear, solve_mixed
from mgsim.planning.program import Goal, Program, Solution

_NO_SLACK = 2e-8


@dataclass(frozen=True)
class Effort:
    """Counts, so that a run repeats exactly. Only a user's time limit sets a deadline."""

    gap: float = 1e-6
    rounds: int = 12
    nodes: int = 2000
    proves: bool = True  # whether the bound is wanted
    deadline: float = math.inf  # on the clock of time.monotonic

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def closed(self, objective: float, bound: float, size: float) -> bool:
        return objective - bound <= self.gap * max(abs(objective), 0.1 * size)


def solve_day(model: DayModel, effort: Effort, valves: bool = False) -> Answer | None:
    """Least slack of each rank in turn, then the least objective. With `valves`, their true costs count."""
    frame, program = model.frame, model.program
    found: Solution | None = None
    for rank in Rank if frame.elastic else ():
        weights = frame.vector(frame.slacks[rank])
        slack = np.flatnonzero((weights > 0) & (program.high > 0))
        if len(slack) and (found is None or weights[slack] @ found.x[slack] > _NO_SLACK):
            found = _search(model, frame.goal(rank), replace(effort, gap=1e-5), None) or found
            if found is None:
                return None
            found = replace(found, duals=None)
        if found is not None and (least := weights[slack] @ found.x[slack]) > _NO_SLACK:
            program.add(program.rows(-np.inf, least * (1 + 1e-7) + _NO_SLACK), (weights[slack], slack))
        else:
            program.high[slack] = 0
    best = _search(model, frame.goal(None), effort, valves)
    if best is None:
        return None if found is None else model.answer(found, -math.inf)
    return model.answer(best, best.bound)


def solve_relaxed(program: Program, goal: Goal, low: Floats, high: Floats) -> Solution | None:
    if np.any(low > high):
        return None
    solve = solve_conic if program.products or program.exponentials else solve_linear
    return solve(program, goal, low, high)


def _search(model: DayModel, goal: Goal, effort: Effort, valves: bool | None) -> Solution | None:
    """Outer approximation: HiGHS makes the choices and proves the bound, and each is then solved exactly."""
    program = model.program
    point = solve_relaxed(program, goal, program.low, program.high)
    if point is None:
        return None
    bound, best, cuts, stalled = point.bound, None, None, False
    for round_ in range(effort.rounds * 4):
        candidate = point if cuts is None and not model.cheats(point.x) else _settled(model, goal, point.x)
        if candidate:
            extra = model.roughness.understated(candidate.x).sum() if valves else 0.0
            if best is None or candidate.objective + extra < best.objective:
                best = replace(candidate, objective=candidate.objective + extra)
        # If the count of nodes stopped HiGHS short, it would do so again.
        cut_short = not effort.closed(point.objective, point.bound, goal.size) and cuts is not None
        spent = cut_short or stalled or round_ >= effort.rounds or effort.seconds_left <= 0
        if best and (spent or effort.closed(best.objective, bound, goal.size)):
            break
        if candidate is point and not valves:
            break
        first = cuts is None
        cuts = cuts or Cuts(program)
        split = model.tighten(point.x, bool(valves))
        if not (cuts.add_at(point.x, only_broken=not first) or split or first):
            break
        if candidate and candidate is not point:
            cuts.add_at(candidate.x, only_broken=False)
        point = solve_mixed(
            program, goal, cuts, effort.gap / 2, effort.nodes, effort.seconds_left, best is None
        )
        if point is None:
            break
        # With the same choices and no higher bound, all that is left is the solver's tolerance.
        stalled = not split and not first and effort.closed(point.bound, bound, goal.size)
        bound = max(bound, point.bound)
    return best and replace(best, bound=min(bound, best.objective))


def _settled(model: DayModel, goal: Goal, x: Floats) -> Solution | None:
    """The best point that makes the choices to which `x` leans."""
    low, high = model.program.low.copy(), model.program.high.copy()
    for everywhere in (False, False, True):
        model.choose(x, low, high, everywhere)
        found = solve_relaxed(model.program, goal, low, high)
        if found is None or not model.cheats(found.x):
            return found
        x = found.x
    return None
