"""The multi-objective equilibrium optimizer of Mouwafi et al. 2025, for two objectives.

The moves are EO's. The paper does not say how its front is kept, so that part is ours: an archive
of non-dominated points, thinned by crowding distance (Deb et al. 2002), supplies the pool.
"""

from collections.abc import Callable

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.optimizers import eo


def search(
    score: Callable[[Floats], tuple[Floats, Floats]],
    lower: Floats,
    upper: Floats,
    population: int,
    evaluations: int,
    archive_size: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The front: points (n, dimensions) and their objectives (n, 2), by rising first objective.

    `score` may repair its points in place, and returns their objectives (m, 2) and violations (m,).
    Only points with no violation enter the front, so it is empty if none was found.
    """
    x = rng.uniform(lower, upper, (population, len(lower)))
    kept, kept_objectives = x.copy(), np.full((population, 2), np.inf)
    kept_violation = np.full(population, np.inf)
    archive, front = np.empty((0, len(lower))), np.empty((0, 2))
    for used in range(0, evaluations, population):
        scored = np.clip(x, lower, upper)[: evaluations - used]
        objectives, violation = score(scored)
        n = len(scored)
        new = np.flatnonzero(~_beats(kept_objectives[:n], kept_violation[:n], objectives, violation))
        kept[new], kept_objectives[new], kept_violation[new] = scored[new], objectives[new], violation[new]

        feasible = violation <= 0
        archive, front = np.vstack([archive, scored[feasible]]), np.vstack([front, objectives[feasible]])
        stay = _non_dominated(front)
        while len(stay) > archive_size:
            stay = np.delete(stay, _crowding(front[stay]).argmin())
        archive, front = archive[stay], front[stay]

        if len(front):
            leaders = archive[_tournament(_crowding(front), rng)]
        else:
            leaders = kept[np.resize(kept_violation.argsort(), eo.LEADERS)]
        eo.move(x, kept, np.vstack([leaders, leaders.mean(axis=0)]), used / evaluations, rng)
    return archive, front


def _beats(objectives: Floats, violation: Floats, rival: Floats, rival_violation: Floats) -> Bools:
    """Whether each row beats its rival: by a smaller violation or, if they tie, by Pareto dominance."""
    dominates = (objectives <= rival).all(axis=1) & (objectives < rival).any(axis=1)
    return np.where(violation == rival_violation, dominates, violation < rival_violation)


def _non_dominated(objectives: Floats) -> Ints:
    """The rows that no other dominates or repeats, by rising first objective."""
    order = np.lexsort(objectives.T[::-1])
    second = objectives[order, 1]
    return np.asarray(order[second < np.minimum.accumulate(np.append(np.inf, second))[:-1]])


def _crowding(front: Floats) -> Floats:
    """The crowding distance of each point on a sorted front. It is infinite at both ends."""
    distance = np.full(len(front), np.inf)
    distance[1:-1] = ((front[2:] - front[:-2]) / (front[-1] - front[0])).sum(axis=1)
    return distance


def _tournament(distance: Floats, rng: np.random.Generator) -> Ints:
    """Choose the pool's leaders, each as the less crowded of two random points."""
    first, second = rng.integers(len(distance), size=(2, eo.LEADERS))
    return np.asarray(np.where(distance[first] >= distance[second], first, second))
