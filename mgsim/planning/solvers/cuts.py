"""Cutting planes: the outer approximation of a program's cones in an integer search."""

import numpy as np
from scipy import sparse

from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.solvers.program import Program, Solution

_FIRST_TANGENTS = 9  # over each curve's range; more would save rounds of cuts but enlarge every solve
_VIOLATED = 1e-8  # a cone that is violated by less, scaled, is met but for the solver's residual
_NEARLY_ACTIVE = 1e-5  # a cone with less room, scaled, counts as active; interior points stop just inside
_DUAL_ERROR = 1e-7  # Benders cuts are loosened by this, so that inexact duals cut off no feasible point


class Cuts:
    """Linear inequalities, each of the form row ≥ 0, that every feasible point satisfies.

    With `project`, the program's inner variables are left out, and each of their blocks is replaced by the
    planes that support it at known optima (Benders cuts). That is far smaller, and a little weaker.
    """

    def __init__(self, program: Program, project: bool) -> None:
        self._program, self.projects = program, project and program.inner.size > 0
        self._benders: list[sparse.csr_array] = []
        self._tangents: list[tuple[Ints, Floats]] = []  # scaled variables and coefficients, (cut, entry)
        low, high = program.low, program.high
        for share in np.linspace(0, 1, _FIRST_TANGENTS):
            x = high.copy()
            with np.errstate(invalid="ignore"):
                spread = low + share * (high - low)
            for cones in program.products:
                if cones.w.shape[1] == 1:
                    known = np.isfinite(spread[cones.w[:, 0]]) & (high[cones.v] > 0)
                    u, v, w = cones.u[known], cones.v[known], cones.w[known]
                    self._add_cone_tangents(u, v, w, spread[w[:, 0]] ** 2 / x[v], x[v], spread[w])
            for curves in program.exponentials:
                exponent = curves.rate * spread[curves.x]
                self._add_exp_tangents(curves.y, curves.x, curves.on, curves.rate, exponent)

    def add_tangents(self, x: Floats, only_violated: bool) -> int:
        """Add tangents at `x` to the violated cones, or to the active ones too. Return how many."""
        scale, added = self._program.scale, 0
        margin = _VIOLATED if only_violated else -_NEARLY_ACTIVE
        for cones in self._program.products:
            excess = (x[cones.w] ** 2).sum(axis=1) - x[cones.u] * x[cones.v]
            near = (excess > margin * scale[cones.u] * scale[cones.v]) & x[cones.w].any(axis=1)
            near &= ~self.projected_out[cones.u]
            u, v, w = cones.u[near], cones.v[near], cones.w[near]
            self._add_cone_tangents(u, v, w, x[u], x[v], x[w])
            added += len(u)
        for curves in self._program.exponentials:
            exponent = curves.rate * x[curves.x] / np.maximum(x[curves.on], 0.5)
            near = x[curves.on] * np.exp(exponent) - x[curves.y] > margin * scale[curves.y]
            y, p, on = curves.y[near], curves.x[near], curves.on[near]
            self._add_exp_tangents(y, p, on, curves.rate[near], exponent[near])
            added += len(y)
        return added

    @property
    def projected_out(self) -> Bools:
        """Which variables (variable,) the Benders cuts replace."""
        projected_out = np.zeros(len(self._program), bool)
        projected_out[self._program.inner] = self.projects
        return projected_out

    def add_benders_cuts(self, solution: Solution, size: float) -> None:
        """Add a Benders cut for each block: the sum of its rows, weighted by their duals at an optimum."""
        if not self.projects or solution.duals is None:
            return
        program, (matrix, row_size) = self._program, self._program.scaled_matrix()
        block = np.full(len(program), -1)
        block[program.inner] = np.arange(len(program.inner))[:, None]
        entries = matrix[: len(solution.duals)].tocoo()
        rows, first = np.unique(entries.row[block[entries.col] >= 0], return_index=True)
        of_row = block[entries.col[block[entries.col] >= 0][first]]
        weights = solution.duals[rows] * row_size[rows] / size
        sums = sparse.csr_array((weights, (of_row, rows)), (len(program.inner), len(row_size))) @ matrix
        sums = (sums @ sparse.diags_array((block < 0) * 1.0)).tolil()
        x = program.padded(solution.x) / program.scale
        sums[:, [program.one]] = (_DUAL_ERROR - sums @ x)[:, None]
        self._benders.append(sums.tocsr())

    def matrix(self) -> list[sparse.csr_array]:
        width = len(self._program)
        planes = [sparse.csr_array((p.data, p.indices, p.indptr), (p.shape[0], width)) for p in self._benders]
        for columns, values in self._tangents:
            rows = np.repeat(np.arange(len(columns)), columns.shape[1])
            planes.append(sparse.csr_array((values.ravel(), (rows, columns.ravel())), (len(columns), width)))
        return planes

    def _add_cone_tangents(self, u: Ints, v: Ints, w: Ints, at_u: Floats, at_v: Floats, at_w: Floats) -> None:
        scale = self._program.scale
        root = np.sqrt(scale[u] * scale[v])[:, None]
        normal = np.column_stack([at_u / scale[u] - at_v / scale[v], 2 * at_w / root])
        normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
        values = np.column_stack([1 - normal[:, 0], 1 + normal[:, 0], -2 * normal[:, 1:] * scale[w] / root])
        self._tangents.append((np.column_stack([u, v, w]), values))

    def _add_exp_tangents(self, y: Ints, x: Ints, on: Ints, rate: Floats, exponent: Floats) -> None:
        scale = self._program.scale
        height = np.exp(exponent) / scale[y]
        values = np.column_stack([np.ones(len(y)), -height * rate * scale[x], height * (exponent - 1)])
        self._tangents.append((np.column_stack([y, x, on]), values))
