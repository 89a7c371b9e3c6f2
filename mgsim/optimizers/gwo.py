"""The grey wolf optimizer (Mirjalili et al. 2014).

The leaders are the three best points seen so far, with equal scores counted once.
"""

import numpy as np

from mgsim.optimizers.task import Task

LEADERS = 3


def search(task: Task, rng: np.random.Generator) -> None:
    """Each wolf moves to the mean of three points, one drawn around each leader."""
    x = task.first_points(rng)
    leaders, leader_score = x[:0], np.empty(0)
    while not task.done:
        a = 2 * (1 - task.progress)
        score = np.concatenate([leader_score, task.evaluate(x)])
        best = np.resize(np.unique(score, return_index=True)[1], LEADERS)
        leaders, leader_score = np.vstack([leaders, x])[best], score[best]
        prey = leaders[:, None, :]
        step = rng.uniform(-a, a, (LEADERS, *x.shape))
        distance = np.abs(rng.uniform(0, 2, step.shape) * prey - x)
        x = (prey - step * distance).mean(axis=0)
