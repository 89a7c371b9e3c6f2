"""The two selections that several algorithms share."""

import numpy as np

from mgsim.arrays import Floats, Ints


def keep_better(x: Floats, score: Floats, trial: Floats, trial_score: Floats) -> None:
    """Each row of `x` and `score` takes its trial, in place, unless that is worse."""
    better = trial_score <= score
    x[better], score[better] = trial[better], trial_score[better]


def others(size: int, count: int, rng: np.random.Generator) -> Ints:
    """For each of `size` members, `count` different members other than itself: (count, size)."""
    taken = np.arange(size)[None, :]
    for drawn in range(count):
        pick = rng.integers(size - 1 - drawn, size=size)
        for skipped in np.sort(taken, axis=0):
            pick += pick >= skipped
        taken = np.vstack([taken, pick])
    return taken[1:]
