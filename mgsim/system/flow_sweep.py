"""The fixed-point power flow V = Y⁻¹ conj(S / V), compiled, for many cases at once.

On a tree the two triangular solves are the backward/forward sweep. Cases are solved in blocks, side by
side in the lanes of `work` (rank, row, lane), so that the inner loops compile to SIMD instructions.
"""

import numpy as np

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.compiled import kernel

LANES = 16
ROWS = 6
P, Q, V_RE, V_IM, I_RE, I_IM = range(ROWS)

TOLERANCE_PU = 1e-10
MAX_SWEEPS = 2000
# A case whose step has not shrunk in this many sweeps has no solution.
PATIENCE = 12


@kernel
def _sweep(work: Floats, step: Floats, first_link: Ints, later: Ints, gains: Complexes) -> None:
    """One iteration. `step` (lane,) gets the sum of the squared changes in voltage."""
    free = len(first_link) - 1
    for k in range(len(work)):
        for c in range(LANES):
            re, im = work[k, V_RE, c], work[k, V_IM, c]
            scale = 1.0 / (re * re + im * im)
            work[k, I_RE, c] = (work[k, P, c] * re + work[k, Q, c] * im) * scale
            work[k, I_IM, c] = (work[k, P, c] * im - work[k, Q, c] * re) * scale
    for k in range(free):
        for link in range(first_link[k], first_link[k + 1]):
            j, g = later[link], gains[link, 0]
            for c in range(LANES):
                re, im = work[k, I_RE, c], work[k, I_IM, c]
                work[j, I_RE, c] -= g.real * re - g.imag * im
                work[j, I_IM, c] -= g.real * im + g.imag * re
    for c in range(LANES):
        step[c] = 0.0
    for k in range(free - 1, -1, -1):
        first = first_link[k]
        for link in range(first + 1, first_link[k + 1]):
            j, g = later[link], gains[link, 1]
            for c in range(LANES):
                re, im = work[j, V_RE, c], work[j, V_IM, c]
                work[k, I_RE, c] -= g.real * re - g.imag * im
                work[k, I_IM, c] -= g.real * im + g.imag * re
        j, g, z = later[first], gains[first, 1] * gains[first, 2], gains[first, 2]
        for c in range(LANES):
            i_re, i_im, v_re, v_im = work[k, I_RE, c], work[k, I_IM, c], work[j, V_RE, c], work[j, V_IM, c]
            re = z.real * i_re - z.imag * i_im - g.real * v_re + g.imag * v_im
            im = z.real * i_im + z.imag * i_re - g.real * v_im - g.imag * v_re
            d_re, d_im = re - work[k, V_RE, c], im - work[k, V_IM, c]
            work[k, V_RE, c], work[k, V_IM, c] = re, im
            step[c] += d_re * d_re + d_im * d_im


@kernel
def _converge(work: Floats, slack: Complexes, first_link: Ints, later: Ints, gains: Complexes) -> None:
    """Sweep until every lane has settled. `slack` (lane,) gets the power sent to the grid, or NaN."""
    step, earlier = np.empty(LANES), np.empty(LANES)
    enough = TOLERANCE_PU * TOLERANCE_PU * len(work)
    for c in range(LANES):
        earlier[c] = np.inf
    for sweep in range(1, MAX_SWEEPS):
        _sweep(work, step, first_link, later, gains)
        busy = False
        for c in range(LANES):
            if sweep % PATIENCE == 0:
                earlier[c] = step[c] if step[c] < earlier[c] else 0.0
            busy |= step[c] > enough and earlier[c] > 0.0
        if not busy:
            break
    for c in range(LANES):
        slack[c] = 0.0 if step[c] <= enough else complex(np.nan, np.nan)
        for k in range(len(first_link) - 1, len(work)):
            slack[c] += complex(work[k, V_RE, c], work[k, V_IM, c]) * complex(
                work[k, I_RE, c], -work[k, I_IM, c]
            )


@kernel
def solve_cases(
    injection: Complexes,
    start: Complexes,
    rank: Ints,
    first_link: Ints,
    later: Ints,
    gains: Complexes,
    voltage: Complexes,
    sent: Complexes,
) -> None:
    """Fill `voltage` (case, node) and `sent` (case,), the power that reaches the grid connections."""
    cases, nodes = injection.shape
    work, slack = np.empty((nodes, ROWS, LANES)), np.empty(LANES, np.complex128)
    for first in range(0, cases, LANES):
        used = min(LANES, cases - first)
        for node in range(nodes):
            k = rank[node]
            for c in range(LANES):
                power = injection[first + (c if c < used else 0), node]
                work[k, P, c], work[k, Q, c] = power.real, power.imag
                work[k, V_RE, c], work[k, V_IM, c] = start[node].real, start[node].imag
        _converge(work, slack, first_link, later, gains)
        for c in range(used):
            sent[first + c] = slack[c]
            spoil = 0.0 if slack[c] == slack[c] else np.nan
            for node in range(nodes):
                k = rank[node]
                voltage[first + c, node] = complex(work[k, V_RE, c] + spoil, work[k, V_IM, c] + spoil)
