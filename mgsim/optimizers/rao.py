"""Rao-1 (Rao 2020), which has no parameters.

Abou El-Ela et al. 2022 do not say which of Rao's three algorithms they ran. This is the first.
"""

import numpy as np

from mgsim.optimizers.selection import keep_better
from mgsim.optimizers.task import Task


def search(task: Task, rng: np.random.Generator) -> None:
    """Each member steps along the line from the worst member to the best."""
    x = task.first_points(rng)
    score = task.evaluate(x)
    while not task.done:
        trial = x + rng.random(x.shape) * (x[score.argmin()] - x[score.argmax()])
        keep_better(x, score, trial, task.evaluate(trial))
