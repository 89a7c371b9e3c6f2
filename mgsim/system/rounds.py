"""Rounds: the spans of time in which the vehicles of a fleet take turns with each other."""

from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Bools, Ints
from mgsim.system.model import System


@dataclass(frozen=True)
class Rounds:
    """Rounds are in order of fleet and time. `slot` and `round` (pair,) list who takes part in which."""

    asset: Ints  # (round,)
    start_s: Ints
    end_s: Ints
    slot: Ints  # (pair,) sorted by round
    round: Ints


def rounds_of(system: System, chosen: Bools) -> Rounds:
    """The rounds of the `chosen` slots (slot,).

    Where chargers are limited, a new round begins whenever any of the fleet's slots does. Otherwise only
    slots of the very same times share a round, which keeps the turns long.
    """
    stores = system.stores
    begin_s, end_s = stores.seconds(system.time.step_h)
    asset, parts = stores.asset[stores.slot_store], [np.zeros((4, 0), np.int64)]
    for fleet in np.unique(asset[chosen]):
        slots = np.flatnonzero(chosen & (asset == fleet) & (begin_s < end_s))
        times = begin_s[slots], end_s[slots]
        if np.isfinite(system.chargers.number[fleet]):
            edges_s = np.unique(np.r_[begin_s[asset == fleet], end_s[asset == fleet]])
            first, end = np.searchsorted(edges_s, times)
            moment = ranges(first, end - first)
            slots, times = np.repeat(slots, end - first), (edges_s[moment], edges_s[moment + 1])
        parts.append(np.array([asset[slots], *times, slots]))
    pairs = np.hstack(parts)
    pairs = pairs[:, np.lexsort(pairs[::-1])]
    begins = np.diff(pairs[:3], prepend=-1).any(axis=0)
    return Rounds(pairs[0, begins], pairs[1, begins], pairs[2, begins], pairs[3], np.cumsum(begins) - 1)


def ranges(first: Ints, size: Ints) -> Ints:
    """The ranges of these sizes from these first numbers, one after the other."""
    return np.asarray(np.arange(size.sum()) + np.repeat(first - np.cumsum(size) + size, size))
