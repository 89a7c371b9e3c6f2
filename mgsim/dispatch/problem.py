"""A step as a search sees it: candidates are repaired, and ranked feasible first."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Complexes, Floats
from mgsim.dispatch import kernels
from mgsim.system.model import System
from mgsim.system.step import TIE_HIGH, TIE_LOW, Step

_NETWORK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class StepConditions:
    """What a step's candidates are checked against, beside the step itself."""

    fixed_q_mvar: Floats  # (source,)
    injection: Complexes  # (node,) of all but the sources and the grid
    excess_allowed: float  # over the network's limits, where the plan found no way round
    emission_curves: Floats
    emission_trade: Floats
    emission_max: float  # per hour


class Outcome(NamedTuple):
    """Arrays (candidate,)."""

    score: Floats
    rate: Floats  # the objective per hour
    emission: Floats  # per hour; the sources' part is counted only under a cap
    violation: Floats  # 0 if feasible
    tie_mw: Floats


class StepProblem:
    """A candidate is the sources' outputs and then, on a network, each able unit's share of its q range."""

    def __init__(self, system: System, step: Step, conditions: StepConditions) -> None:
        self.system, self.step, self.conditions = system, step, conditions
        sources = system.sources
        self.size = len(sources)
        self.able = (sources.q_per_p > 0) & (system.network is not None)
        shares = np.ones(self.able.sum())
        self.lower, self.upper = (
            np.concatenate([step.low_mw, -shares]),
            np.concatenate([step.high_mw, shares]),
        )
        self.bounds = np.array([step.low_mw, step.high_mw, step.low_mw, step.high_mw])
        self._reactive = np.array([sources.q_per_p * self.able, sources.s_max_mva, conditions.fixed_q_mvar])
        self._nodes = system.connections.node[: self.size]
        self._start: Complexes | None = None
        self._curves = np.array([step.curves, conditions.emission_curves])
        self._trade = np.array([step.trade, conditions.emission_trade])
        self._tolerance_mw = system.tolerance_mw / 5
        sums = step.is_generator.sum(), step.generator_max_mw, step.local_max_mw
        allowed = conditions.excess_allowed + _NETWORK_TOLERANCE, conditions.emission_max
        self._limits = np.array([*sums, *allowed, self._tolerance_mw, system.typical_mw])
        # With losses, the balance waits for the true ones: a guess would move a candidate that has it.
        self._lossy = bool(system.network or system.kron)
        low_mw, high_mw = (
            (-np.inf, np.inf) if self._lossy else step.demand_mw - step.trade[[TIE_HIGH, TIE_LOW]]
        )
        self._totals = np.array([[low_mw], [min(high_mw, step.local_max_mw)], [np.nan], [np.nan]])

    def candidate(self, p_mw: Floats, q_mvar: Floats) -> Floats:
        limit = self.system.sources.q_limit_mvar(p_mw)[self.able]
        x = np.concatenate([p_mw, q_mvar[self.able] / np.maximum(limit, 1e-12)])
        return np.asarray(np.minimum(np.maximum(x, self.lower), self.upper))

    def outputs(self, x: Floats) -> tuple[Floats, Floats]:
        """Active and reactive power (candidate, source)."""
        p, q = np.empty((len(x), self.size)), np.empty((len(x), self.size))
        kernels.outputs(x, self._reactive, p, q)
        return p, q

    def warm_up(self, x: Floats) -> None:
        """Start later flows from this candidate's."""
        if self.system.network:
            p, q = self.outputs(x[None])
            injection = self.conditions.injection.copy()
            np.add.at(injection, self._nodes, p[0] + 1j * q[0])
            voltage = self.system.power_flow.solve(injection[None]).voltage[0]
            self._start = None if np.isnan(voltage[0]) else voltage

    def score(self, x: Floats) -> Floats:
        return self.outcome(x).score

    def outcome(self, x: Floats) -> Outcome:
        """Repair the candidates (candidate, dimension) in place, and weigh them."""
        step, work, totals = self.step, np.ascontiguousarray(x), self._totals.repeat(len(x), axis=1)
        for _ in range(12):  # the losses move with each repair
            kernels.repair(work, self.bounds, step.zones_mw, self._limits, totals)
            tie_mw, excess = self._tie_mw(work, totals[0])
            if not (self._lossy and kernels.rebalance(tie_mw, step.trade, self._tolerance_mw, totals)):
                break
        if work is not x:
            x[...] = work
        out = np.empty((4, len(x)))
        kernels.weigh(work, tie_mw, excess, self._curves, self._trade, self._limits, out)
        return Outcome(out[0], out[1], out[2], out[3], tie_mw)

    def _tie_mw(self, x: Floats, total_mw: Floats) -> tuple[Floats, Floats]:
        """What the grid must give, and the excess over the network's limits."""
        system = self.system
        if system.network is None:
            loss_mw = system.kron.loss_mw(x) if system.kron else 0.0
            return self.step.demand_mw + loss_mw - total_mw, np.zeros(len(x))
        return system.power_flow.screen(
            self.conditions.injection,
            self._nodes,
            *self.outputs(x),
            system.v_min_pu,
            system.v_max_pu,
            self._start,
        )
