"""Group limits: upper bounds, step by step, on weighted sums of assets and loads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mgsim.arrays import Floats, Ints

# The kinds of violation under which the audit reports a group limit, with their units.
GROUP_KINDS = {"share cap": "MW", "reserve": "MW", "circuit": "MW"}


@dataclass(frozen=True)
class GroupLimit:
    """In each step, the weighted sum of its members may not exceed `high_mw` (time,).

    A lower bound is written with negative weights, and a limit in both directions is two of these.
    """

    kind: str  # one of GROUP_KINDS
    subject: str  # what the audit calls the sum
    words: str  # how the audit describes a violation, with {amount} and {limit}
    high_mw: Floats
    # Each dictionary gives the weights of members by their positions.
    output: dict[int, float] = field(default_factory=dict)  # on a source's active power
    running: dict[int, float] = field(default_factory=dict)  # MW that count while a source is on
    storage: dict[int, float] = field(default_factory=dict)  # on what a battery or a fleet feeds in
    loads: dict[int, float] = field(default_factory=dict)  # on the served part of a scenario's load
    total_load: float = 0.0  # on the whole microgrid's load, before any is shed
    # A firm limit, like a fuse, is exceeded only by as much as what can't be controlled forces.
    firm: bool = False
    every_moment: bool = False  # it also holds within a step, where vehicles come, go or pause


@dataclass(frozen=True)
class GroupLimits:
    """All group limits as matrices. The weights are (group, member), and named as in GroupLimit."""

    limits: tuple[GroupLimit, ...]
    high_mw: Floats  # (time, group)
    output: Floats
    running: Floats
    storage: Floats
    loads: Floats
    total_load: Floats  # (group,)

    @classmethod
    def of(
        cls, limits: Sequence[GroupLimit], steps: int, sources: int, storage: int, loads: int
    ) -> "GroupLimits":
        """The last four arguments are the system's numbers of steps and of each kind of member."""
        sizes = {"output": sources, "running": sources, "storage": storage, "loads": loads}
        weights = {name: np.zeros((len(limits), size)) for name, size in sizes.items()}
        for name, matrix in weights.items():
            for row, members in zip(matrix, (getattr(limit, name) for limit in limits)):
                row[list(members)] = list(members.values())
        high_mw = np.reshape([limit.high_mw for limit in limits], (len(limits), steps)).T
        return cls(tuple(limits), high_mw, **weights, total_load=np.array([g.total_load for g in limits]))

    def __len__(self) -> int:
        return len(self.limits)

    def during(self, steps: slice) -> "GroupLimits":
        return replace(self, high_mw=self.high_mw[steps])

    @cached_property
    def source_class(self) -> Ints:
        """Sources (source,) with the same number have the same weights, so they may trade power freely."""
        numbers: dict[bytes, int] = {}
        return np.array([numbers.setdefault(w.tobytes(), len(numbers)) for w in self.output.T], np.int64)
