"""Electric eel foraging optimization (Zhao et al. 2024); the equation numbers are theirs.

Phong & Linh 2024 sketch it without the energy factor. Here all eels move together, where the
source moves one at a time. As there, a coordinate that leaves the box is drawn afresh.
"""

import math

import numpy as np

from mgsim.arrays import Floats
from mgsim.optimizers.selection import keep_better, others
from mgsim.optimizers.task import Task

LEVY = 1.5  # the exponent of the Lévy flight
_LEVY_DIVISOR = math.gamma((1 + LEVY) / 2) * LEVY * 2 ** ((LEVY - 1) / 2)
LEVY_SCALE = (math.gamma(1 + LEVY) * math.sin(math.pi * LEVY / 2) / _LEVY_DIVISOR) ** (1 / LEVY)


def search(task: Task, rng: np.random.Generator) -> None:
    """An eel with energy above 1 interacts. Any other rests, hunts or migrates, with equal odds."""
    x = task.first_points(rng)
    score = task.evaluate(x)
    while not task.done:
        energy = 4 * np.sin(1 - task.progress) * rng.exponential(size=(len(x), 1))  # eq. 30
        trial = np.where(energy > 1, _interact(task, x, score, rng), _forage(task, x, rng))
        outside = (trial < task.lower) | (trial > task.upper)
        trial = np.where(outside, rng.uniform(task.lower, task.upper, x.shape), trial)
        keep_better(x, score, trial, task.evaluate(trial))


def _interact(task: Task, x: Floats, score: Floats, rng: np.random.Generator) -> Floats:
    """Eq. 7: the better of two eels churns along some of its coordinates."""
    size, dimensions = x.shape
    each = (size, 1)
    partner = others(size, 1, rng)[0]
    leads = (score[partner] < score)[:, None]
    better, worse = np.where(leads, x[partner], x), np.where(leads, x, x[partner])
    count = np.ceil((1 - task.progress) * rng.random(each) * (dimensions - 2) + 2)  # eq. 6
    churned = rng.random(x.shape).argsort(axis=1) < count
    aim = np.where(rng.random(each) > 0.5, x.mean(axis=0), rng.uniform(task.lower, task.upper, x.shape))
    return np.asarray(better + rng.normal(size=each) * churned * (aim - worse))


def _forage(task: Task, x: Floats, rng: np.random.Generator) -> Floats:
    size, dimensions = x.shape
    each, prey, span = (size, 1), task.best_x, task.upper - task.lower
    alpha, beta = 2 * (math.e - math.exp(task.progress)) * np.sin(2 * np.pi * rng.random((2, *each)))
    share = (x - task.lower) / np.where(span > 0, span, 1)
    diagonal = task.lower + share[rng.integers(size, size=each), rng.integers(dimensions, size=each)] * span
    resting_area = diagonal + alpha * np.abs(diagonal - prey)  # eq. 14
    hunting_area = prey + beta * np.abs(x.mean(axis=0) - prey)  # eq. 20 and 25
    own = rng.integers(2, size=each) * x
    turn = rng.random(each)
    curl = np.exp(-turn * task.progress) * np.cos(2 * np.pi * turn)  # eq. 23
    flight = np.abs(rng.normal(0, LEVY_SCALE, x.shape)) / np.abs(rng.normal(size=x.shape)) ** (1 / LEVY)

    rest = resting_area + rng.normal(size=each) * (resting_area - own)  # eq. 16
    hunt = hunting_area + curl * (hunting_area - own)  # eq. 22
    drift = rng.random(each) * hunting_area - rng.random(each) * resting_area
    migrate = drift - 0.01 * flight * (hunting_area - x)  # eq. 24 and 26
    return np.asarray(np.choose(rng.integers(3, size=each), [rest, hunt, migrate]))
