"""Particle swarm with a falling inertia (Shi & Eberhart 1998), set as in Mouwafi et al. 2025, Table 1.

Our copy of that table lacks the first inertia, so it is the usual 0.9. The paper gives no speed
limit; ours is a fifth of each range.
"""

import numpy as np

from mgsim.optimizers.selection import keep_better
from mgsim.optimizers.task import Task

FIRST_INERTIA, LAST_INERTIA = 0.9, 0.4
COGNITIVE, SOCIAL = 2.0, 2.0
SPEED_LIMIT = 0.2


def search(task: Task, rng: np.random.Generator) -> None:
    """Each particle is pulled towards its own best place and the swarm's."""
    x = task.first_points(rng)
    score = task.evaluate(x)
    kept, velocity = x.copy(), np.zeros_like(x)
    limit = SPEED_LIMIT * (task.upper - task.lower)
    while not task.done:
        velocity *= FIRST_INERTIA + (LAST_INERTIA - FIRST_INERTIA) * task.progress
        velocity += COGNITIVE * rng.random(x.shape) * (kept - x)
        velocity += SOCIAL * rng.random(x.shape) * (task.best_x - x)
        x += np.clip(velocity, -limit, limit, out=velocity)
        keep_better(kept, score, x, task.evaluate(x))
