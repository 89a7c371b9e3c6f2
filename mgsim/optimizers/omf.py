"""Optimization by morphological filters, without penalties (Zaoui & Belmadani 2022, eq. 9 to 11).

The task's scores already rank points by the paper's three rules. The budget ends the search, in
place of a least filter size. Our copy of the paper lacks its Table 2, so these are ours: a round
scores one population, shared out as about ten neighbours a filter, which also stands for the
intensification loop. The paper gives no odds for a random coordinate; one neighbour in four has one.
"""

import numpy as np

from mgsim.optimizers.task import Task

SHRINK = 1.001  # the constant in the filter size (eq. 9)
NEIGHBOURS = 10  # of each filter, in a round
RANDOM_COORDINATES = 0.25  # the mean number that are redrawn in a neighbour


def search(task: Task, rng: np.random.Generator) -> None:
    """Each filter moves to its best neighbour, or shrinks if none is better."""
    x = task.first_points(rng)
    score = task.evaluate(x)
    filters = max(1, len(x) // NEIGHBOURS)
    best = score.argsort()[:filters]
    centre, score, reductions = x[best], score[best], np.ones(filters)
    shape = (filters, len(x) // filters, x.shape[1])
    while not task.done:
        size = (task.upper - task.lower) / (SHRINK * reductions[:, None, None])  # eq. 9
        shifted = centre[:, None, :] + rng.integers(-1, 2, shape) * size  # eq. 10
        redrawn = rng.random(shape) < RANDOM_COORDINATES / shape[2]
        points = np.where(redrawn, rng.uniform(task.lower, task.upper, shape), shifted)  # eq. 11
        scores = task.evaluate(points.reshape(-1, shape[2])).reshape(shape[:2])
        moves = scores.min(axis=1) < score
        chosen = (moves, scores.argmin(axis=1)[moves])
        centre[moves], score[moves] = points[chosen], scores[chosen]
        reductions += ~moves
