"""The geometry of a front of two objectives. A front is an array (point, 2) by rising first objective."""

import numpy as np

from mgsim.arrays import Floats, Ints

REFERENCE = 1.1  # of the hypervolume, on both normalised axes


def non_dominated(objectives: Floats, noise: Floats) -> Ints:
    """The rows that form the front. Differences below `noise` (2,) count as none."""
    kept: list[int] = []
    for row in np.lexsort(objectives.T[::-1]):
        first, second = objectives[row]
        if not kept or second < objectives[kept[-1], 1] - noise[1]:
            if kept and first <= objectives[kept[-1], 0] + noise[0]:
                kept.pop()
            kept.append(int(row))
    return np.array(kept, int)


def normalised(front: Floats, by: Floats | None = None) -> Floats:
    """Scale both objectives so that the ends of the front `by`, by default this one, lie at 0 and 1."""
    by = front if by is None else by
    span = np.ptp(by, axis=0)
    return np.asarray((front - by.min(axis=0)) / np.where(span > 0, span, 1))


def gaps(front: Floats) -> Floats:
    """The normalised distances between neighbours."""
    return np.asarray(np.linalg.norm(np.diff(normalised(front), axis=0), axis=1))


def most_even(front: Floats, count: int) -> Ints:
    """The `count` rows, with both ends, that have the least sum of squared distances between neighbours."""
    if len(front) <= count:
        return np.arange(len(front))
    unit = normalised(front)
    squares = ((unit[:, None] - unit) ** 2).sum(axis=2)
    squares[np.tril_indices(len(front))] = np.inf
    best, before = squares[0], []
    for _ in range(count - 2):
        through = best[:, None] + squares
        best = through.min(axis=0)
        before.append(through.argmin(axis=0))
    rows = [len(front) - 1]
    for choices in reversed(before):
        rows.append(int(choices[rows[-1]]))
    return np.array([0, *reversed(rows)])


def membership(front: Floats) -> Floats:
    """Each point's fuzzy membership, normalised to sum to 1. An objective scores 1 at best and 0 at worst."""
    satisfied = (1 - normalised(front)).sum(axis=1)
    return np.asarray(satisfied / satisfied.sum())


def hypervolume(unit: Floats) -> float:
    """The area that a normalised front dominates, up to the reference point."""
    first, second = np.minimum(unit, REFERENCE).T
    return float(np.diff(first, append=REFERENCE) @ (REFERENCE - second))
