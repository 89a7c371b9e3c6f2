"""Newton's power flow in polar form, compiled, for networks whose own generators hold a voltage.

The Jacobian has the admittance matrix's pattern, with a real 2 × 2 block for each entry, so it is
factorized in the same order. A block maps x to a x + b conj(x), and is stored as the complex pair (a, b).
The unknown at a node is x = d|V| / |V| + j dθ, so that dV = V x.
"""

import numpy as np

from mgsim.arrays import Bools, Complexes, Ints
from mgsim.compiled import kernel
from mgsim.powerflow.factors import Factors

TOLERANCE_PU = 1e-9  # on the largest voltage change in a step; far below the audit's 1e-6 pu
MAX_STEPS = 25  # convergence is quadratic, so a case that needs more counts as having no solution
# A longer step, in radians or as a share of the voltage, leaves the range where the Jacobian holds.
LONGEST_STEP = 0.5
_SINGULAR = 1e-11  # a pivot block with a smaller relative determinant is singular but for rounding


def block_plan(factors: Factors, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """Number the Jacobian's blocks: one for each node, then an upper and a lower one for each link.

    Returns the block of each entry (rows, columns), by rank, and the block that each product of a lower
    and an upper block is taken from, in the order of elimination. A spare last block takes what falls
    between grid connections.
    """
    nodes, later = len(factors.order), factors.later.tolist()
    spans = list(zip(factors.first_link.tolist(), factors.first_link[1:].tolist()))
    block = {(k, k): k for k in range(nodes)}
    for k, (first, last) in enumerate(spans):
        for link in range(first, last):
            block[k, later[link]], block[later[link], k] = nodes + 2 * link, nodes + 2 * link + 1
    spare = len(block)
    entries = [block.get(entry, spare) for entry in zip(rows.tolist(), columns.tolist())]
    fill = [block.get((i, j), spare) for a, b in spans for i in later[a:b] for j in later[a:b]]
    return np.array(entries, dtype=np.int64), np.array(fill, dtype=np.int64)


@kernel
def _eliminate(blocks: Complexes, x: Complexes, first_link: Ints, later: Ints, fill: Ints) -> None:
    """Replace the right-hand side `x` by the solution, which is 0 at the grid connections."""
    nodes, free, done = len(x), len(first_link) - 1, 0
    for k in range(free):
        a, b = blocks[k, 0], blocks[k, 1]
        # At a flat start, the angle of a held node behind pure resistance moves no power. Rounding must not
        # choose the way in which it then turns.
        determinant, least = ((a - b) * (a + b).conjugate()).real, _SINGULAR * (a * a.conjugate()).real
        scale = 1.0 / (least if abs(determinant) < least else determinant)
        a, b = a.conjugate() * scale, -b * scale
        x[k] = a * x[k] + b * x[k].conjugate()
        for link in range(first_link[k], first_link[k + 1]):
            upper = nodes + 2 * link
            c, d = blocks[upper, 0], blocks[upper, 1]
            blocks[upper, 0], blocks[upper, 1] = a * c + b * d.conjugate(), a * d + b * c.conjugate()
        for link in range(first_link[k], first_link[k + 1]):
            a, b = blocks[nodes + 2 * link + 1, 0], blocks[nodes + 2 * link + 1, 1]
            x[later[link]] -= a * x[k] + b * x[k].conjugate()
            for other in range(first_link[k], first_link[k + 1]):
                c, d = blocks[nodes + 2 * other, 0], blocks[nodes + 2 * other, 1]
                blocks[fill[done], 0] -= a * c + b * d.conjugate()
                blocks[fill[done], 1] -= a * d + b * c.conjugate()
                done += 1
    for k in range(free, nodes):
        x[k] = 0.0
    for k in range(free - 1, -1, -1):
        for link in range(first_link[k], first_link[k + 1]):
            known = x[later[link]]
            x[k] -= blocks[nodes + 2 * link, 0] * known + blocks[nodes + 2 * link, 1] * known.conjugate()


@kernel
def solve_cases(
    injection: Complexes,
    voltage: Complexes,
    slack: Complexes,
    held: Bools,
    row_sum: Complexes,
    entries: Ints,
    y: Complexes,
    fill: Ints,
    factors: Factors,
) -> None:
    """Iterate `voltage` (case, rank) from its start, and fill `slack` (case,), with NaN on failure.

    `y` (entry,) are the admittances off the diagonal, at the row, column and block in `entries` (entry, 3).
    `held` (rank,) marks where the magnitude stays as it starts.
    """
    (cases, nodes), first_link, later = injection.shape, factors.first_link, factors.later
    blocks, x = np.empty((nodes + 2 * len(later) + 1, 2), np.complex128), np.empty(nodes, np.complex128)
    for case in range(cases):
        v, step = voltage[case], np.inf
        slack[case] = complex(np.nan, np.nan)
        for _ in range(MAX_STEPS):
            for k in range(len(blocks)):
                blocks[k, 0] = blocks[k, 1] = 0.0
            # x is the mismatch in conj(S) = conj(V) Y V.
            for k in range(nodes):
                blocks[k, 0] = blocks[k, 1] = v[k].conjugate() * row_sum[k] * v[k]
            for entry in range(len(y)):
                i, j, block = entries[entry, 0], entries[entry, 1], entries[entry, 2]
                gain = v[i].conjugate() * y[entry]
                blocks[i, 0] -= gain * v[i]
                blocks[i, 1] += gain * (v[j] - v[i])
                blocks[block, 0] += gain * v[j]
            for k in range(nodes):
                x[k] = injection[case, k].conjugate() - blocks[k, 1]
            if step < TOLERANCE_PU:
                slack[case] = 0.0
                for k in range(len(first_link) - 1, nodes):
                    slack[case] -= x[k].conjugate()
                break
            # At a held node, the equation for Q is replaced by one that keeps the magnitude.
            for k in range(len(first_link) - 1):
                if held[k]:
                    both = (blocks[k, 0] + blocks[k, 1].conjugate()) * 0.5
                    blocks[k, 0], blocks[k, 1], x[k] = both + 0.5j, both.conjugate() + 0.5j, x[k].real
                for link in range(first_link[k], first_link[k + 1]):
                    for side in range(2):
                        if held[later[link] if side else k]:
                            block = nodes + 2 * link + side
                            blocks[block, 0] *= 0.5
                            blocks[block, 1] = blocks[block, 0].conjugate()
            _eliminate(blocks, x, first_link, later, fill)
            step = 0.0
            for k in range(nodes):
                if not abs(x[k]) <= step and step == step:
                    step = abs(x[k])
            damping = LONGEST_STEP / step if step > LONGEST_STEP else 1.0
            for k in range(nodes):
                turn = damping * x[k].imag
                v[k] *= (1.0 + damping * x[k].real) * complex(np.cos(turn), np.sin(turn))
