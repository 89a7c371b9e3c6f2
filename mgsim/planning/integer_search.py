"""Solves a day's model: convex first, and with binaries only where the relaxed answer needs them."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from mgsim.arrays import Floats
from mgsim.planning.model.builder import RelaxationRank
from mgsim.planning.model.horizon import HorizonModel, SolvedPlan
from mgsim.planning.solvers.clarabel_solver import solve_conic
from mgsim.planning.solvers.cuts import Cuts
from mgsim.planning.solvers.highs_solver import solve_linear, solve_mixed
from mgsim.planning.solvers.program import Goal, Program, Solution

_NO_SLACK = 2e-8
# The share by which a least slack may be passed later, so that the solver has some room.
_ROOM = {
    RelaxationRank.BALANCE: 1e-7,
    RelaxationRank.LOAD: 1e-7,
    RelaxationRank.VEHICLES: 1e-7,
    RelaxationRank.LIMITS: 1e-5,
}
# An integer search that carries every cone of a large network takes long, so it is spared if it can be.
_LARGE_NETWORK, _LARGE_GAP = 1200, 1e-4


@dataclass(frozen=True)
class SearchLimits:
    """Counts, so that a run repeats exactly. Only a user's time limit sets a deadline."""

    gap: float = 1e-6
    rounds: int = 12
    nodes: int = 2000
    final: bool = True  # if not, no bound is wanted, and only the first step has to be exact
    deadline: float = math.inf  # on the clock of time.monotonic

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def closed(self, objective: float, bound: float, size: float) -> bool:
        return relative_gap(objective, bound, size) <= self.gap


def relative_gap(objective: float, bound: float, size: float) -> float:
    return (objective - bound) / max(abs(objective), 0.1 * size)


def solve_horizon(
    model: HorizonModel, search_limits: SearchLimits, valves: bool = False
) -> SolvedPlan | None:
    """Least slack of each rank in turn, then the least objective. With `valves`, their true costs count."""
    builder = model.builder
    found = (
        _least_slack(model, replace(search_limits, gap=max(search_limits.gap, 1e-5)))
        if builder.elastic
        else None
    )
    if builder.elastic and found is None:
        return None
    best = _search(model, builder.goal(None), search_limits, valves)
    if best is None:
        return None if found is None else model.answer(found, -math.inf)
    return model.answer(best, best.bound)


def _least_slack(model: HorizonModel, search_limits: SearchLimits) -> Solution | None:
    """Hold the slack of each rank in turn to the least that it can be."""
    builder, program = model.builder, model.program
    weights = [builder.vector(builder.slacks[rank]) for rank in RelaxationRank]
    # Most often only the last rank has to give way, and one solve shows that.
    high = np.where(sum(weights[: RelaxationRank.LIMITS]) > 0, 0, program.high)
    found = solve_relaxed(program, builder.goal(RelaxationRank.LIMITS), program.low, high)
    found = None if found is None or model.breaks_discrete_choice(found.x) else found
    solved = RelaxationRank.LIMITS if found else None
    for rank, weight in zip(RelaxationRank, weights):
        slack = np.flatnonzero(weight * (program.high[: len(weight)] > 0))
        if len(slack) and rank != solved and (found is None or weight[slack] @ found.x[slack] > _NO_SLACK):
            found = _search(model, builder.goal(rank), search_limits, valves=False) or found
            if found is None:
                return None
        if found is not None and (least := weight[slack] @ found.x[slack]) > _NO_SLACK:
            program.add(program.rows(-np.inf, least * (1 + _ROOM[rank]) + _NO_SLACK), (weight[slack], slack))
            if (
                rank == RelaxationRank.LIMITS
            ):  # or the room would be spent on breaking another limit by a hair
                program.high[slack[weight[slack] * found.x[slack] < _NO_SLACK]] = 0
        else:
            program.high[slack] = 0
    return found and replace(found, duals=None)


def solve_relaxed(program: Program, goal: Goal, low: Floats, high: Floats) -> Solution | None:
    if np.any(low > high):
        return None
    solve = solve_conic if program.products or program.exponentials else solve_linear
    return solve(program, goal, low, high)


def _search(model: HorizonModel, goal: Goal, search_limits: SearchLimits, valves: bool) -> Solution | None:
    program = model.program
    relaxed = solve_relaxed(program, goal, program.low, program.high)
    if relaxed is None:
        return None
    if not valves and not model.breaks_discrete_choice(relaxed.x):
        return relaxed
    search = _IntegerSearch(model, goal, search_limits, valves, relaxed)
    if program.inner.size:
        search.run(Cuts(program, project=True), search_limits.rounds)
        large = program.inner.size > _LARGE_NETWORK
        if search.best and large and search.gap <= _LARGE_GAP:
            return replace(search.best, bound=search.bound)
        search.run(Cuts(program, project=False), 1 if large else search_limits.rounds)
    else:
        search.run(Cuts(program, project=False), search_limits.rounds)
    return search.best and replace(search.best, bound=min(search.bound, search.best.objective))


class _IntegerSearch:
    """Outer approximation: HiGHS makes the choices and proves the bound, and each is then solved exactly."""

    def __init__(
        self, model: HorizonModel, goal: Goal, search_limits: SearchLimits, valves: bool, relaxed: Solution
    ) -> None:
        self._model, self._goal, self._search_limits, self._valves = model, goal, search_limits, valves
        self._optima, self.bound = [relaxed], relaxed.bound
        self.best: Solution | None = None
        self._settle(relaxed)
        model.tighten(relaxed.x, valves)

    @property
    def gap(self) -> float:
        return relative_gap(self.best.objective, self.bound, self._goal.size) if self.best else math.inf

    def run(self, cuts: Cuts, rounds: int) -> None:
        """Go on for so many rounds or, with exact cuts, until there is a point to return."""
        model, goal, search_limits, told = self._model, self._goal, self._search_limits, 0
        for round_ in range(4 * max(rounds, search_limits.rounds)):
            spent = round_ >= rounds or search_limits.seconds_left <= 0
            if self.gap <= search_limits.gap or (spent and (self.best or cuts.projects)):
                return
            for optimum in self._optima[told:]:
                cuts.add_at(optimum.x, only_broken=False)
                cuts.support(optimum, goal.size)
            told, seconds = len(self._optima), search_limits.seconds_left
            point = solve_mixed(
                model.program, goal, cuts, search_limits.gap / 2, search_limits.nodes, seconds, not self.best
            )
            if point is None:
                return
            rose = not search_limits.closed(point.bound, self.bound, goal.size)
            self.bound = max(self.bound, point.bound)
            settled = self._settle(point)
            split, cut = model.tighten(point.x, self._valves), cuts.add_at(point.x, only_broken=True)
            # If the count of nodes stopped HiGHS short, it would do so again.
            if self.best and not search_limits.closed(point.objective, point.bound, goal.size):
                return
            if not (split or (rose or not round_ if settled else cut and not cuts.projects)):
                return

    def _settle(self, point: Solution) -> bool:
        found = _settled(self._model, self._goal, point.x)
        if found:
            self._optima.append(found)
            objective = found.objective + (
                self._model.nonconvexity.understated(found.x).sum() if self._valves else 0
            )
            if self.best is None or objective < self.best.objective:
                self.best = replace(found, objective=objective)
        return found is not None


def _settled(model: HorizonModel, goal: Goal, x: Floats) -> Solution | None:
    """The best point that makes the choices to which `x` leans."""
    low, high = model.program.low.copy(), model.program.high.copy()
    # A sound point keeps its own choices, since those of another optimum may cost more.
    sound = not model.breaks_discrete_choice(x)
    for everywhere in (False, True) if sound else (False, False, True):
        model.choose(x, low, high, everywhere)
        found = solve_relaxed(model.program, goal, low, high)
        if found is None or not model.breaks_discrete_choice(found.x):
            return found
        x = x if sound else found.x
    return None
