"""A step as a search sees it: candidates are repaired, and ranked feasible first."""

from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Complexes, Floats
from mgsim.dispatch import kernels
from mgsim.system.model import System
from mgsim.system.step import TIE_HIGH, TIE_LOW, Step

# An infeasible candidate scores this times its violation, which is above any cost.
INFEASIBLE = 1e40
_BALANCE_FIRST = 1e3
_NETWORK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Surroundings:
    """What a step's candidates are checked against, beside the step itself."""

    fixed_q_mvar: Floats  # (source,)
    injection: Complexes  # (node,) of all but the sources and the grid
    excess_allowed: float  # over the network's limits, where the plan found no way round
    emission_curves: Floats
    emission_trade: Floats
    emission_max: float  # per hour


@dataclass(frozen=True)
class Outcome:
    """Arrays (candidate,)."""

    rate: Floats
    violation: Floats  # 0 if feasible
    tie_mw: Floats
    imbalance_mw: Floats  # what the grid would have to give beyond its limits


class StepProblem:
    """A candidate is the sources' outputs and then, on a network, each able unit's share of its q range."""

    def __init__(self, system: System, step: Step, around: Surroundings) -> None:
        self.system, self.step, self.around = system, step, around
        sources = system.sources
        self.size, self._generators = len(sources), int(step.is_generator.sum())
        self.able = (sources.q_per_p > 0) & (system.network is not None)
        shares = np.ones(self.able.sum())
        self.lower, self.upper = (
            np.concatenate([step.low_mw, -shares]),
            np.concatenate([step.high_mw, shares]),
        )
        self.bounds = np.array([step.low_mw, step.high_mw, step.low_mw, step.high_mw])
        self._reactive = np.array([sources.q_per_p * self.able, sources.s_max_mva, around.fixed_q_mvar])
        self._nodes = system.connections.node[: self.size]
        self._start: Complexes | None = None
        self._tolerance = system.tolerance_mw / 5
        self._tie_range = float(step.trade[TIE_LOW]), float(step.trade[TIE_HIGH])
        most_mw = min(step.demand_mw - self._tie_range[0], step.local_max_mw)
        self._totals = np.array([[step.demand_mw - self._tie_range[1]], [most_mw]])
        if system.network or system.kron:
            # A guess at the losses would move a candidate that is in balance already.
            self._totals = np.array([[-np.inf], [step.local_max_mw]])

    def candidate(self, p_mw: Floats, q_mvar: Floats) -> Floats:
        limit = self.system.sources.q_limit_mvar(p_mw)[self.able]
        x = np.concatenate([p_mw, q_mvar[self.able] / np.maximum(limit, 1e-12)])
        return np.asarray(np.minimum(np.maximum(x, self.lower), self.upper))

    def outputs(self, x: Floats) -> tuple[Floats, Floats]:
        """Active and reactive power (candidate, source)."""
        p, q = np.empty((2, len(x), self.size))
        kernels.outputs(x, self._reactive, p, q)
        return p, q

    def warm_up(self, x: Floats) -> None:
        """Start later flows from this candidate's."""
        if network := self.system.network:
            p, q = self.outputs(x[None])
            injection = self.around.injection.copy()
            np.add.at(injection, self._nodes, p[0] + 1j * q[0])
            voltage = network.flow.solve(injection[None]).voltage[0]
            self._start = None if np.isnan(voltage[0]) else voltage

    def score(self, x: Floats) -> Floats:
        outcome = self.outcome(x)
        return np.where(outcome.violation > 0, INFEASIBLE * outcome.violation, outcome.rate)

    def outcome(self, x: Floats) -> Outcome:
        """Repair the candidates (candidate, dimension) in place, and weigh them."""
        step, work = self.step, np.ascontiguousarray(x)
        total_mw, tie_mw, imbalance_mw, violation = self._balanced(work)
        if work is not x:
            x[...] = work
        rate = np.empty(len(x))
        kernels.rates(work, step.curves, step.trade, tie_mw, rate)
        if not np.abs(imbalance_mw).max() <= self._tolerance:
            violation += _BALANCE_FIRST * self._beyond(np.abs(np.nan_to_num(imbalance_mw, nan=1e9)))
        if step.local_max_mw < np.inf:
            violation += self._beyond(total_mw - step.local_max_mw)
        if step.generator_max_mw < np.inf:
            violation += self._beyond(work[:, : self._generators].sum(axis=1) - step.generator_max_mw)
        if (cap := self.around.emission_max) < np.inf:
            emitted = np.empty(len(x))
            kernels.rates(work, self.around.emission_curves, self.around.emission_trade, tie_mw, emitted)
            violation += np.fmax(emitted - cap, 0) / max(abs(cap), 1e-9)
        return Outcome(rate, violation, tie_mw, imbalance_mw)

    def _beyond(self, excess_mw: Floats) -> Floats:
        return np.maximum(excess_mw - self._tolerance, 0) / self.system.typical_mw

    def _balanced(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Repair until the grid, within its limits, covers the rest. The losses move with each repair."""
        step, (low, high) = self.step, self._tie_range
        totals, before = self._totals.repeat(len(x), axis=1), None
        for _ in range(12):
            kernels.repair(x, self.bounds, step.zones_mw, self._generators, step.generator_max_mw, totals)
            total_mw = totals[0]
            tie_mw, excess = self._tie_mw(x, total_mw)
            imbalance_mw = tie_mw - np.minimum(np.maximum(tie_mw, low), high)
            if self.system.network is None and self.system.kron is None:
                break
            open_ = np.abs(imbalance_mw) > 1e-3 * self._tolerance
            slope = np.ones(len(x))
            if before is not None:
                moved_mw = total_mw - before[0]
                open_ &= np.abs(moved_mw) > 1e-4 * self._tolerance
                np.divide(before[1] - tie_mw, moved_mw, out=slope, where=open_)
            if not open_.any():
                break
            before = total_mw, tie_mw
            wanted_mw = total_mw + imbalance_mw / np.clip(slope, 0.2, 2)
            totals = np.where(open_, wanted_mw, [[-np.inf], [np.inf]])
        return total_mw, tie_mw, imbalance_mw, excess

    def _tie_mw(self, x: Floats, total_mw: Floats) -> tuple[Floats, Floats]:
        """What the grid must give, and the excess over the network's limits."""
        system = self.system
        if system.network is None:
            loss_mw = system.kron.loss_mw(x) if system.kron else 0.0
            return self.step.demand_mw + loss_mw - total_mw, np.zeros(len(x))
        tie_mw, excess = system.network.flow.screen(
            self.around.injection,
            self._nodes,
            *self.outputs(x),
            system.v_min_pu,
            system.v_max_pu,
            self._start,
        )
        return tie_mw, np.minimum(
            np.maximum(excess - (self.around.excess_allowed + _NETWORK_TOLERANCE), 0), 1e9
        )
