"""Constraints that hold at every moment of a step, between any two edges of the vehicles' slots."""

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.model.builder import ModelBuilder, RelaxationRank
from mgsim.planning.model.stores import StoreModel
from mgsim.planning.solvers.program import Term

_DIRECT_MOMENTS = 2  # a slot that spans more enters through a running sum, which keeps the rows sparse


class Moments:
    """The parts into which the edges of the chosen slots cut the chosen steps.

    `slots` are positions, and `steps` is a mask (time,). `step` (moment,) gives each moment's step.
    """

    def __init__(self, builder: ModelBuilder, slots: Ints, steps: Bools) -> None:
        stores, step_edges = builder.system.stores, builder.system.time.edges_s
        self._builder, self.slots = builder, slots[steps[stores.slot_step[slots]]]
        begin_s, end_s = (seconds[self.slots] for seconds in stores.seconds(builder.step_h))
        starts_s = np.unique(np.r_[step_edges, begin_s, end_s])[:-1]
        step = builder.system.time.step_at(starts_s)
        starts_s, self.step = starts_s[steps[step]], step[steps[step]]
        self._first, self._end = np.searchsorted(starts_s, begin_s), np.searchsorted(starts_s, end_s)

    def total(self, values: Floats) -> Floats:
        """The sum (moment,) of values (chosen slot,) over the slots that cover each moment."""
        size = len(self.step) + 1
        return np.asarray(
            np.cumsum(np.bincount(self._first, values, size) - np.bincount(self._end, values, size))[:-1],
            float,
        )

    def add_sum(self, rows: Ints, scale: float, *terms: tuple[Floats, Ints]) -> None:
        """Add to each row (moment,) these terms (chosen slot,) of the slots that cover its moment."""
        program, first, end = self._builder.program, self._first, self._end
        long = end - first > _DIRECT_MOMENTS
        for later in range(_DIRECT_MOMENTS):
            own = ~long & (first + later < end)
            program.add(
                rows[first[own] + later], *((factor[own], variable[own]) for factor, variable in terms)
            )
        if long.any():
            running = program.variables(np.full(len(rows), -np.inf), np.inf, scale)
            chain = program.rows(0, 0, (-1, running))
            goes_on = np.r_[False, np.diff(self.step) == 0, False]  # the sum starts afresh with each step
            program.add(chain[1:], (goes_on[1:-1] * 1.0, running[:-1]))
            for at, own, sign in ((first, long, 1), (end, long & goes_on[end], -1)):
                program.add(
                    chain[at[own]], *((sign * factor[own], variable[own]) for factor, variable in terms)
                )
            program.add(rows, (1, running))


def add_moment_limit(
    builder: ModelBuilder,
    storage: StoreModel,
    limit: int,
    high_mw: Floats,
    mean: list[Term],
    rank: RelaxationRank,
    forced_mw: Floats,
) -> None:
    """Hold a limit, which is met on each step's mean, at every moment too.

    `limit` is its row in System.moment_weights. The terms `mean` (time, ...) add up to the step's mean, and
    `high_mw` (time,) bounds that. An elastic model may exceed it, at the given `rank`, by `forced_mw`
    (time,) and by what fixed strategies add to that within the step.
    """
    program, system, stores = builder.program, builder.system, builder.system.stores
    store, size = stores.slot_store, system.typical_mw
    if system.by_step_mean or not system.moment_weights[limit].any():
        return
    weight = (system.moment_weights[limit, stores.asset] * stores.count)[store]
    begin_s, end_s = stores.seconds(builder.step_h)
    partial = np.flatnonzero(
        (weight != 0) & (end_s - begin_s < np.diff(system.time.edges_s)[stores.slot_step])
    )
    margin_mw = system.turn_limits.margin_mw[:, limit] if system.turn_limits else np.zeros(builder.steps)
    uneven = np.bincount(stores.slot_step[partial], minlength=builder.steps) > 0
    moments = Moments(builder, partial, np.isfinite(high_mw) & (uneven | (margin_mw > 0)))
    slots, step = moments.slots, moments.step
    if not len(step):
        return
    # What the slots that fill only part of the step add to its mean is replaced by what they add just then.
    steps, of_moment = np.unique(step, return_inverse=True)
    steady = program.variables(np.full(len(steps), -np.inf), np.inf, size)
    rows = program.rows(0, 0, (-1, steady))
    for factor, variables in mean:
        factors = np.broadcast_to(factor, variables.shape)[steps].reshape(len(steps), -1)
        program.add(rows[:, None], (factors, variables[steps].reshape(len(steps), -1)))
    charge, discharge, own = (
        storage.charge[slots],
        storage.discharge[slots],
        np.searchsorted(steps, stores.slot_step[slots]),
    )
    program.add(rows[own], (weight[slots], charge), (-weight[slots], discharge))
    rate, preset_mw = stores.while_plugged(weight)[slots], stores.preset_mw[slots]
    preset_swing_mw = np.bincount(own, weight[slots] * preset_mw, len(steps))[of_moment] - moments.total(
        rate * preset_mw
    )
    allowed_mw = np.maximum(forced_mw[step] + preset_swing_mw, 0)
    excess = builder.slack(rank, allowed_mw, size, 1 / size / np.bincount(step)[step])
    rows = program.rows(-np.inf, (high_mw - margin_mw)[step], (1, steady[of_moment]), (-1, excess))
    moments.add_sum(rows, size, (-rate, charge), (rate, discharge))
