"""The golf optimization algorithm (Montazeri et al. 2023), as in Phong & Linh 2024, eq. 8 to 11.

An iteration scores each ball twice, so a budget buys half as many iterations as for EO. All balls
play a phase together, and each coordinate has its own random numbers.
"""

import numpy as np

from mgsim.optimizers.selection import keep_better
from mgsim.optimizers.task import Task


def search(task: Task, rng: np.random.Generator) -> None:
    """A long shot at the best ball, then a putt that shortens with each iteration."""
    x = task.first_points(rng)
    score = task.evaluate(x)
    iteration = 0
    while not task.done:
        iteration += 1
        shot = x + rng.random(x.shape) * (task.best_x - rng.integers(1, 3, (len(x), 1)) * x)  # eq. 8
        keep_better(x, score, shot, task.evaluate(shot))
        reach = rng.uniform(task.lower, task.upper, x.shape) / iteration
        putt = x + rng.uniform(-1, 1, x.shape) * reach  # eq. 10
        keep_better(x, score, putt, task.evaluate(putt))
