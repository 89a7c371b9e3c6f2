"""What the parts of a day's model share: the program, the objective and the slack."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from mgsim.arrays import Floats, Ints
from mgsim.planning.program import Goal, Program, Term
from mgsim.system.model import TIE_BREAK, System

_WASTE = 1e-4  # beside slack, which weighs about 1


class Rank(IntEnum):
    """What gives way when not everything can be met. The first is given up last."""

    BALANCE = 0
    LOAD = 1
    VEHICLES = 2
    LIMITS = 3


class Frame:
    """A strict frame has no slack. An elastic one has slack of each rank."""

    def __init__(self, system: System, elastic: bool) -> None:
        self.system, self.elastic = system, elastic
        self.program = Program()
        self.step_h, self.steps = system.time.step_h, system.time.steps
        self.size = system.typical_cost
        self.nudge_price = TIE_BREAK * system.typical_price * self.step_h
        self.costs: list[Term] = []
        self.nudges: list[Term] = []  # tie-breaks, too small to matter, which the bound allows for
        self.pulls: list[Term] = []  # hold a linearised model near its point, in typical sizes
        self.emissions: list[Term] = []
        self.step_slack = np.zeros((0, self.steps), int)
        self.slacks: dict[Rank, list[Term]] = {rank: [] for rank in Rank}

    def slack(self, rank: Rank, high: ArrayLike, scale: ArrayLike, weight: ArrayLike) -> Ints:
        """Variables from 0 to `high`. `weight` turns them into shares of the system's size."""
        variables = self.program.variables(0.0, high if self.elastic else np.zeros(np.shape(high)), scale)
        self.slacks[rank].append((weight, variables))
        return variables

    def power_slack(self, rank: Rank, high: ArrayLike = np.inf) -> Ints:
        size = self.system.typical_mw
        variables = self.slack(rank, np.broadcast_to(high, self.steps), size, 1 / size)
        if rank == Rank.LIMITS:
            self.step_slack = np.vstack([self.step_slack, variables])
        return variables

    def vector(self, terms: list[Term]) -> Floats:
        vector = np.zeros(len(self.program))
        for coefficients, variables in terms:
            index, values = np.broadcast_arrays(variables, coefficients)
            np.add.at(vector, index.ravel(), values.ravel())
        return vector

    def goal(self, rank: Rank | None) -> Goal:
        """The slack of a rank, or else the objective itself."""
        pulls = self.vector(self.pulls)
        if rank is not None:
            # Wasting energy must never be free, or the answer would do it and need binaries for nothing.
            waste = np.maximum(self.vector(self.nudges), 0) * (_WASTE / TIE_BREAK / self.size)
            return Goal(self.vector(self.slacks[rank]) + pulls + waste, 1.0)
        return Goal(self.vector(self.costs + self.nudges) + pulls * self.size, self.size)

    def most_nudged(self) -> float:
        """The most that the tie-breaks can add to the objective."""
        nudge = self.vector(self.nudges)
        return float(
            nudge[nudge > 0] @ self.program.high[nudge > 0] + nudge[nudge < 0] @ self.program.low[nudge < 0]
        )
