"""Differential evolution, rand/1/bin (Storn & Price 1997), set as in Mouwafi et al. 2025, Table 1."""

import numpy as np

from mgsim.optimizers.selection import keep_better, others
from mgsim.optimizers.task import Task

MUTATION = 0.6  # F, the weight of the difference between two members
CROSSOVER = 0.5  # CR, the probability that a coordinate comes from the mutant


def search(task: Task, rng: np.random.Generator) -> None:
    """Each member is crossed with a mutant made from three others."""
    x = task.first_points(rng)
    score = task.evaluate(x)
    size, dimensions = x.shape
    while not task.done:
        base, plus, minus = x[others(size, 3, rng)]
        crossed = rng.random(x.shape) < CROSSOVER
        crossed[np.arange(size), rng.integers(dimensions, size=size)] = True
        trial = np.where(crossed, base + MUTATION * (plus - minus), x)
        keep_better(x, score, trial, task.evaluate(trial))
