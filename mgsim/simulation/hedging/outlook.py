"""What the present net load says of the next step's: a Markov chain that is fitted to training days."""

import numpy as np
from scipy.special import ndtr, ndtri

from mgsim.arrays import Floats
from mgsim.system.model import System
from mgsim.system.sampling import Day, sample_day

_TRAINING_DAYS = 2000  # enough to see a net load that comes once in a thousand days
# Their numbers start far above those of the days that a run can draw, so no policy is judged on one of them.
FIRST_TRAINING_DAY = 2**41
# The chain's states are these normal scores of the net load. They reach as far as the training days do.
SCORES = np.linspace(-3.3, 3.3, 27)
_MOST_CORRELATION = 0.995  # with more, no state would lead to its neighbour


class Outlook:
    """`net_mw`, `load_factor` (time, state) and `available_mw` (time, state, source) describe its states.

    `chances` (time, state, state) lead from each step to the next. `slot_mw` (slot,) is the plan's.
    """

    def __init__(self, system: System, slot_mw: Floats) -> None:
        self._system, self._slot_mw = system, slot_mw
        days = [sample_day(system, 0, FIRST_TRAINING_DAY + day) for day in range(_TRAINING_DAYS)]
        net_mw, steps = np.array([self.net_load_mw(day) for day in days]).T, range(system.time.steps)
        self._sorted_mw = np.sort(net_mw, axis=1)
        self.net_mw = np.quantile(net_mw, ndtr(SCORES), axis=1).T
        scores = np.array([self.score(step, net_mw[step]) for step in steps])
        available_mw, factor = (
            np.array([d.available_mw for d in days]),
            np.array([d.load_factor for d in days]),
        )
        self.available_mw, self.load_factor = [], []
        for step in steps:
            distance = np.abs(scores[step] - SCORES[:, None])
            near = distance <= distance.min(axis=1, keepdims=True) + SCORES[1] - SCORES[0]
            weight = near / near.sum(axis=1, keepdims=True)
            self.available_mw.append(weight @ available_mw[:, step])
            self.load_factor.append(weight @ factor[:, step])
        scores -= scores.mean(axis=1, keepdims=True)
        scores /= np.maximum(scores.std(axis=1, keepdims=True), 1e-9)
        correlation = (scores[:-1] * scores[1:]).mean(axis=1).clip(0, _MOST_CORRELATION)[:, None, None]
        edges = (SCORES[1:] + SCORES[:-1]) / 2
        below = ndtr((edges - correlation * SCORES[:, None]) / np.sqrt(1 - correlation**2))
        self.chances = np.diff(below, prepend=0, append=1)

    def net_load_mw(self, day: Day) -> Floats:
        """The load (time,) less the available wind and PV, with the day's stores following the plan."""
        system, stores = self._system, self._system.stores
        fed_mw = np.bincount(
            stores.slot_step, self._slot_mw * day.count[stores.slot_store], system.time.steps
        )
        renewable_mw = day.available_mw @ ~system.sources.is_generator
        return np.asarray(day.load_factor * system.load_mw - renewable_mw - fed_mw)

    def score(self, step: int, net_mw: Floats) -> Floats:
        """The normal score of these net loads, by their rank among the training days' in that step."""
        known_mw = self._sorted_mw[step]
        ranks = known_mw.searchsorted(net_mw, "left") + known_mw.searchsorted(net_mw, "right")
        return np.asarray(ndtri((ranks + 1) / (2 * _TRAINING_DAYS + 2)))
