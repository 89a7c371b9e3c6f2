"""A bound for valve-point units under ramps.

At any prices, no path of a unit costs less than its shortest path over narrow cells of output, each taken at
its least cost and with the ramps widened by a cell. That is a cut which every schedule satisfies. The prices
come from a subgradient ascent, and the bound from the convex model with the cuts added.
"""

import math

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.compiled import kernel
from mgsim.planning.integer_search import SearchLimits, solve_relaxed
from mgsim.planning.losses.relaxation import convex_losses
from mgsim.planning.model import cost_curves
from mgsim.planning.model.horizon import HorizonModel, Options
from mgsim.system.model import System
from mgsim.system.sources import LINEAR, curve_values

_CELLS, _ROUNDS, _ASCENTS, _CUTS = 1024, 3, 80, 6
_WORK = 300_000  # units times steps times ascents


def path_bound(system: System, weight: Floats, objective: float, search_limits: SearchLimits) -> float:
    """`weight` (time, source) is what a MW delivers, and `objective` that of the best schedule."""
    sources, model = system.sources, HorizonModel(system, Options(), convex_losses)
    ramped = np.minimum(sources.ramp_up_mw, sources.ramp_down_mw) < sources.rated_mw - sources.p_min_mw
    units = np.flatnonzero(model.nonconvexity.units & ramped & ~sources.commitment.free)
    if not len(units):
        return -math.inf
    paths, weight, program, bound = _Paths(system, model, units), weight[:, units], model.program, -math.inf
    linear, step_h = model.units.curves[LINEAR, units], system.time.step_h
    ascents, prices = int(np.clip(_WORK / weight.size, 10, _ASCENTS)), None
    for round_ in range(_ROUNDS + 1):
        relaxed = solve_relaxed(program, model.builder.goal(None), program.low, program.high)
        if relaxed is None:
            break
        bound = max(bound, relaxed.bound - model.builder.greatest_tie_break())
        if (
            round_ == _ROUNDS
            or search_limits.seconds_left <= 0
            or search_limits.closed(objective, bound, model.builder.size)
        ):
            break
        answer = model.answer(relaxed, bound)
        need_mw = (weight * answer.schedule.p_mw[:, units]).sum(axis=1)
        prices = answer.price if prices is None else prices
        seen: list[tuple[float, Floats, Floats, Floats]] = []
        stride, direction = 1.0, np.zeros(len(prices))
        hoped = (objective - bound) / step_h
        for _ in range(ascents):
            slopes = prices[:, None] * weight - linear
            least, p_mw = paths.shortest(slopes)
            value = least.sum() + prices @ need_mw
            stride *= 1.05 if not seen or value > max(entry[0] for entry in seen) else 0.93
            seen.append((value, prices, slopes, least))
            direction = need_mw - (weight * p_mw).sum(axis=1) + 0.6 * direction
            prices = prices + stride * hoped * direction / max(direction @ direction, 1e-12)
        seen.sort(key=lambda entry: -entry[0])
        prices = seen[0][1]
        for _, _, slopes, least in seen[:_CUTS]:
            terms = model.nonconvexity.nonlinear_terms(units, slice(None))
            program.add(program.rows(least, np.inf), *terms, (-slopes, model.units.p[:, units]))
    return bound


class _Paths:
    def __init__(self, system: System, model: HorizonModel, units: Ints) -> None:
        sources, nonlinear = system.sources, cost_curves.nonlinear_part(model.units.curves)
        low, high = sources.p_min_mw[units], sources.rated_mw[units]
        width = (high - low) / _CELLS
        self._edges = np.ascontiguousarray(np.linspace(low, high, _CELLS + 1).T)
        self._least = np.full((len(units), _CELLS), np.inf)
        for row, unit in enumerate(units):
            curve = nonlinear[:, unit]
            p_mw = cost_curves.samples(curve, sources.zones_mw[unit], low[row], high[row], _CELLS)
            values = curve_values(curve, p_mw) - cost_curves.sag(curve, low[row], high[row], width[row])
            for tie_break in (-1e-6, 1e-6):  # a point on an edge belongs to both cells
                cell = np.clip(np.floor((p_mw - low[row]) / width[row] + tie_break), 0, _CELLS - 1).astype(
                    int
                )
                np.minimum.at(self._least[row], cell, values)
        ramps = np.array([sources.ramp_up_mw[units], sources.ramp_down_mw[units]])
        self._ramps = np.minimum(np.floor(ramps / width + 1e-6) + 1, _CELLS).astype(np.int64)
        self._range = np.ascontiguousarray([model.units.low_mw[:, units], model.units.high_mw[:, units]])

    def shortest(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Each unit's least sum of nonlinear cost less `slopes` (time, unit) times output, and its path."""
        least, p_mw = np.empty(slopes.shape[1]), np.empty(slopes.shape)
        _shortest(
            np.ascontiguousarray(slopes), self._edges, self._least, self._ramps, self._range, least, p_mw
        )
        return least, p_mw


@kernel
def _shortest(
    slopes: Floats, edges: Floats, cell_cost: Floats, ramps: Ints, limits: Floats, least: Floats, p_mw: Floats
) -> None:
    steps, cells = len(slopes), cell_cost.shape[1]
    value, parent, queue = np.empty((2, cells)), np.empty((steps, cells), np.int32), np.empty(cells, np.int64)
    for unit in range(len(least)):
        for t in range(steps):
            before, now = value[1 - t % 2], value[t % 2]
            head = tail = entered = 0
            for cell in range(cells):
                reached = 0.0
                if t:  # the least of the cells within a ramp, from a queue of rising values
                    while entered < min(cell + ramps[1, unit] + 1, cells):
                        while tail > head and before[queue[tail - 1]] >= before[entered]:
                            tail -= 1
                        queue[tail], tail, entered = entered, tail + 1, entered + 1
                    while queue[head] < cell - ramps[0, unit]:
                        head += 1
                    parent[t, cell], reached = queue[head], before[queue[head]]
                low, high, slope = edges[unit, cell], edges[unit, cell + 1], slopes[t, unit]
                within = high >= limits[0, t, unit] and low <= limits[1, t, unit]
                now[cell] = (
                    reached + cell_cost[unit, cell] - max(slope * low, slope * high) if within else np.inf
                )
        now, cell = value[(steps - 1) % 2], 0
        for other in range(cells):
            cell = other if now[other] < now[cell] else cell
        least[unit] = now[cell]
        for t in range(steps - 1, -1, -1):
            p_mw[t, unit] = (edges[unit, cell] + edges[unit, cell + 1]) / 2
            cell = parent[t, cell]
