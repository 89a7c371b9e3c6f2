"""Particle swarm with a falling inertia (Shi & Eberhart 1998), set as in Mouwafi et al. 2025, Table 1.

Our copy of that table lacks the first inertia, so it is the usual 0.9. The paper gives no speed
limit; ours is a fifth of each range.
"""

import numpy as np

from mgsim.optimizers.selection import keep_better
from mgsim.optimizers.task import Task

FIRST_INERTIA = 0.9  # high at first, to explore
LAST_INERTIA = 0.4  # low at the end, to converge
COGNITIVE = 2.0  # c1, the attraction of a particle's own best position
SOCIAL = 2.0  # c2, the attraction of the swarm's best position
SPEED_LIMIT = 0.2  # as a share of each coordinate's range


def search(task: Task, rng: np.random.Generator) -> None:
    """Each particle accelerates towards its own best position and the swarm's."""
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
