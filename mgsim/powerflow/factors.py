"""Sparse LU factors of the admittance matrix, with the grid connections left for last."""

import heapq
from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Complexes, Ints


@dataclass(frozen=True)
class Factors:
    """Nodes are numbered by rank: their place in the order of elimination.

    A link joins a node to a later one. On a tree each node has one link, to its parent.
    """

    order: Ints  # (node,) the node of each rank
    first_link: Ints  # (free node + 1,)
    later: Ints  # (link,) rank of the other end
    pivot: Complexes  # (free node,)
    lower: Complexes  # (link,) Y[later, node] at elimination
    upper: Complexes  # (link,) Y[node, later] at elimination
    idle_slack: complex  # what the grid connections supply when nothing is injected


def factorize(
    from_node: Ints,
    to_node: Ints,
    y_from_to: Complexes,
    y_to_from: Complexes,
    row_sum: Complexes,
    slack_v: dict[int, complex],
) -> Factors:
    """Eliminate all but the slack nodes, fewest neighbours first.

    Row sums are carried in place of the diagonal (Grassmann, Taksar & Heyman 1985), so a line of almost
    no impedance cancels no digits.
    """
    rows: list[dict[int, complex]] = [{} for _ in row_sum]
    for i, j, y_ij, y_ji in zip(from_node.tolist(), to_node.tolist(), y_from_to.tolist(), y_to_from.tolist()):
        if i != j:
            rows[i][j] = rows[i].get(j, 0j) + y_ij
            rows[j][i] = rows[j].get(i, 0j) + y_ji
    sums: list[complex] = row_sum.tolist()
    waiting = [(len(row), node) for node, row in enumerate(rows) if node not in slack_v]
    heapq.heapify(waiting)
    pivots: dict[int, complex] = {}
    first_link, later, lower, upper = [0], [], [], []
    while waiting:
        degree, node = heapq.heappop(waiting)
        row = rows[node]
        if node in pivots or degree != len(row):
            continue
        pivot = pivots[node] = sums[node] - sum(row.values()) or complex("nan")
        for i, y in row.items():
            later.append(i)
            upper.append(y)
            lower.append(rows[i].pop(node))
            share = lower[-1] / pivot
            sums[i] -= share * sums[node]
            for j, y_j in row.items():
                if j != i:
                    rows[i][j] = rows[i].get(j, 0j) - share * y_j
            if i not in slack_v:
                heapq.heappush(waiting, (len(rows[i]), i))
        first_link.append(len(later))

    idle_slack = 0j
    for i, v in slack_v.items():
        current = sums[i] * v + sum(y * (slack_v[j] - v) for j, y in rows[i].items())
        idle_slack += v * current.conjugate()
    order = np.array([*pivots, *slack_v], dtype=np.int64)
    return Factors(
        order=order,
        first_link=np.array(first_link, dtype=np.int64),
        later=np.argsort(order)[np.array(later, dtype=np.int64)],
        pivot=np.array(list(pivots.values()), dtype=complex),
        lower=np.array(lower, dtype=complex),
        upper=np.array(upper, dtype=complex),
        idle_slack=idle_slack,
    )
