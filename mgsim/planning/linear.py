"""Solves a program's linear rows with HiGHS, with cuts standing in for its cones."""

import math

import highspy
import numpy as np
from scipy import sparse

from mgsim.arrays import Floats, Ints
from mgsim.planning.program import Goal, Program, Solution

_FIRST_TANGENTS = 9
# On a small program these take several times as long as the search that they are meant to shorten.
_FEW_INTEGERS = 400
_FOR_LARGE_PROGRAMS = (
    "mip_allow_restart",
    *(f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")),
)


class Cuts:
    """Tangent planes of the program's cones, which every feasible point satisfies. All are rows ≥ 0."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._rows: list[tuple[Ints, Floats]] = []  # scaled variables and their coefficients, (cut, entry)
        low, high = program.low, program.high
        for share in np.linspace(0, 1, _FIRST_TANGENTS):
            x = high.copy()
            with np.errstate(invalid="ignore"):
                spread = low + share * (high - low)
            for cones in program.products:
                if cones.w.shape[1] == 1:
                    known = np.isfinite(spread[cones.w[:, 0]]) & (high[cones.v] > 0)
                    u, v, w = cones.u[known], cones.v[known], cones.w[known]
                    self._product(u, v, w, spread[w[:, 0]] ** 2 / x[v], x[v], spread[w])
            for curves in program.exponentials:
                self._exponential(curves.y, curves.x, curves.on, curves.rate, curves.rate * spread[curves.x])

    def add_at(self, x: Floats, only_broken: bool) -> int:
        """Add the tangents at this point, and count them."""
        scale, before = self._program.scale, self._count()
        margin = 1e-8 if only_broken else -1e-5
        for cones in self._program.products:
            excess = (x[cones.w] ** 2).sum(axis=1) - x[cones.u] * x[cones.v]
            near = (excess > margin * scale[cones.u] * scale[cones.v]) & x[cones.w].any(axis=1)
            u, v, w = cones.u[near], cones.v[near], cones.w[near]
            self._product(u, v, w, x[u], x[v], x[w])
        for curves in self._program.exponentials:
            exponent = curves.rate * x[curves.x] / np.maximum(x[curves.on], 0.5)
            near = x[curves.on] * np.exp(exponent) - x[curves.y] > margin * scale[curves.y]
            self._exponential(
                curves.y[near], curves.x[near], curves.on[near], curves.rate[near], exponent[near]
            )
        return self._count() - before

    def matrix(self) -> list[sparse.csr_array]:
        return [
            sparse.csr_array(
                (values.ravel(), (np.repeat(np.arange(len(columns)), columns.shape[1]), columns.ravel())),
                shape=(len(columns), len(self._program)),
            )
            for columns, values in self._rows
        ]

    def _count(self) -> int:
        return sum(len(columns) for columns, _ in self._rows)

    def _product(self, u: Ints, v: Ints, w: Ints, at_u: Floats, at_v: Floats, at_w: Floats) -> None:
        scale = self._program.scale
        root = np.sqrt(scale[u] * scale[v])[:, None]
        normal = np.column_stack([at_u / scale[u] - at_v / scale[v], 2 * at_w / root])
        normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
        values = np.column_stack([1 - normal[:, 0], 1 + normal[:, 0], -2 * normal[:, 1:] * scale[w] / root])
        self._rows.append((np.column_stack([u, v, w]), values))

    def _exponential(self, y: Ints, x: Ints, on: Ints, rate: Floats, exponent: Floats) -> None:
        scale = self._program.scale
        height = np.exp(exponent) / scale[y]
        values = np.column_stack([np.ones(len(y)), -height * rate * scale[x], height * (exponent - 1)])
        self._rows.append((np.column_stack([y, x, on]), values))


def solve_linear(program: Program, goal: Goal, low: Floats, high: Floats) -> Solution | None:
    """The optimum of a program without cones, its integers relaxed, or None if none was found."""
    highs, row_size = _loaded(program, goal, low, high, [], integers=False)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found, objective = highs.getSolution(), highs.getObjectiveValue() * goal.size
    x = np.clip(np.array(found.col_value) * program.scale, low, high)
    return Solution(x, objective, objective, np.array(found.row_dual) * goal.size / row_size)


def solve_mixed(
    program: Program, goal: Goal, cuts: Cuts, gap: float, nodes: int, seconds: float, need_point: bool
) -> Solution | None:
    """The best point with whole integers within a count of nodes, and the bound that was proven.

    With `need_point`, the search goes past its limits until it has a point or knows that there is none.
    """
    highs, _ = _loaded(program, goal, program.low, program.high, cuts.matrix(), integers=True)
    options = {"mip_rel_gap": gap, "mip_abs_gap": gap / 10, "mip_feasibility_tolerance": 1e-7}
    if program.integer.sum() <= _FEW_INTEGERS:
        options |= dict.fromkeys(_FOR_LARGE_PROGRAMS, False)
    limits = {"mip_max_nodes": nodes, "time_limit": max(seconds, 0.0)}
    unlimited = {"mip_max_nodes": 2**31 - 1, "time_limit": math.inf, "mip_max_improving_sols": 1}
    for attempt in (limits, unlimited) if need_point else (limits,):
        for name, value in (options | attempt).items():
            highs.setOptionValue(name, value)
        highs.run()
        info = highs.getInfo()
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            x = np.clip(np.array(highs.getSolution().col_value) * program.scale, program.low, program.high)
            solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            unbranched = info.objective_function_value if solved else -math.inf
            bound = info.mip_dual_bound if program.integer.any() else unbranched
            return Solution(x, info.objective_function_value * goal.size, bound * goal.size)
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            break
    return None


def _loaded(
    program: Program, goal: Goal, low: Floats, high: Floats, cuts: list[sparse.csr_array], integers: bool
) -> tuple[highspy.Highs, Floats]:
    matrix, row_size = program.scaled_matrix()
    matrix = sparse.vstack([matrix, *cuts], format="csr") if cuts else matrix
    extra = matrix.shape[0] - len(row_size)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.passModel(
        len(program),
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        goal.padded(len(program)) * program.scale / goal.size,
        low / program.scale,
        high / program.scale,
        np.r_[program.row_low / row_size, np.zeros(extra)],
        np.r_[program.row_high / row_size, np.full(extra, np.inf)],
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (program.integer & integers).astype(np.int32),
    )
    return highs, row_size
