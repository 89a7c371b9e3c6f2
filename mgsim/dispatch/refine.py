"""Local refinement of the best candidate that a search found."""

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.compiled import kernel
from mgsim.dispatch.problem import INFEASIBLE, StepProblem
from mgsim.dispatch.repair import SEGMENT_HIGH, SEGMENT_LOW, Constraints, enter_segments
from mgsim.optimizers.task import Task
from mgsim.system.sources import LEAST_DELIVERY, curve_value
from mgsim.system.tie import TieStep, tie_cost

_LINE_SEARCH = 0.5 ** np.arange(8)[:, None]  # shares of a direction that are tried
_KRON_ROUNDS = 3  # the loss factors move with the outputs, so the exchange is repeated
# A coordinate search tries these shares of each range. While no candidate is feasible it goes on with the
# second set, which reaches both further and closer.
_PROBES, _FEASIBILITY_PROBES = (0.1, 0.02), np.geomspace(0.3, 1e-4, 12)
_MOST_PROBED = 32  # coordinates, each of which costs two power flows
_ANY_INFEASIBLE = INFEASIBLE**0.5  # above every feasible score, and below every other
_FINEST_MOVE = 1e-9  # of the largest range: smaller exchanges are lost in rounding


def refine(problem: StepProblem, task: Task, rng: np.random.Generator) -> None:
    """Improve the best point of `task`."""
    for _ in range(_KRON_ROUNDS if problem.system.kron else 1):
        _equalise_marginal_costs(problem, task)
    # Only the flow knows what reactive power is worth, and only a trial what restores a limit.
    if problem.system.network or task.best_score > _ANY_INFEASIBLE:
        for share in _PROBES:
            _probe(task, share, rng)
        for share in _FEASIBILITY_PROBES:
            if task.best_score > _ANY_INFEASIBLE:
                _probe(task, share, rng)


def _equalise_marginal_costs(problem: StepProblem, task: Task) -> None:
    step, kron, x = problem.step, problem.system.kron, task.best_x.copy()
    p_mw = x[: problem.size]
    tie_mw = problem.outcome(x[None]).tie_mw[0]
    if np.isnan(tie_mw):
        return
    moved, delivery = np.append(p_mw, tie_mw), np.ones(problem.size + 1)
    if kron:
        delivery[:-1] = np.maximum(1 - kron.gradient(p_mw), LEAST_DELIVERY)
    kind = 2 * problem.system.groups.source_class + ~step.is_generator
    kind, room = np.append(kind, kind.max(initial=-1) + 1), step.group_max_mw - step.group_weight @ p_mw
    _exchange(moved, problem.constraints, step.curves, step.tie, delivery, kind, room)
    direction = np.zeros(len(x))
    direction[: problem.size] = moved[:-1] - p_mw
    task.evaluate(x + _LINE_SEARCH * direction)


def _probe(task: Task, share: float, rng: np.random.Generator) -> None:
    """Move each coordinate both ways by `share` of its range, then search along the sum of what paid."""
    x, score = task.best_x, task.best_score
    span = task.upper - task.lower
    movable = np.flatnonzero(span)
    if len(movable) > _MOST_PROBED:
        movable = rng.choice(movable, _MOST_PROBED, replace=False)
    if not len(movable):
        return
    trials, rows = np.tile(x, (2, len(movable), 1)), np.arange(len(movable))
    trials[:, rows, movable] += np.array([[share], [-share]]) * span[movable]
    trials = trials.reshape(-1, len(x))
    gain = np.maximum(score - task.evaluate(trials), 0)
    if gain.any():
        task.evaluate(x + 8 * _LINE_SEARCH * (np.sqrt(gain / gain.max()) @ (trials - x)))


@kernel
def _exchange(
    p: Floats, limits: Constraints, curves: Floats, tie: TieStep, delivery: Floats, kind: Ints, room: Floats
) -> None:
    """Move power from the costliest unit to the cheapest, in ever smaller amounts, while that pays.

    `p` (MW, changed in place), `delivery` (what a MW delivers after losses) and `kind` are (source + 1,),
    with the grid last. Units of one kind have the same weights in the group limits, and `room` (group,)
    is how far the sum of each limit may still rise.
    """
    grid, weight = len(p) - 1, limits.group_weight
    enter_segments(p, limits.bounds, limits.zones)
    ends, slopes = np.empty((2, grid + 1)), np.empty((2, grid + 1))  # for falling, then for rising
    ends[0, grid], ends[1, grid], largest = tie.low_mw, tie.high_mw, 0.0
    for unit in range(grid):
        ends[0, unit], ends[1, unit] = limits.bounds[SEGMENT_LOW, unit], limits.bounds[SEGMENT_HIGH, unit]
        largest = max(largest, ends[1, unit] - ends[0, unit])
    amount, least = largest, _FINEST_MOVE * largest
    while amount > least:
        up = down = -1
        for _ in range(8 * len(p)):
            cheapest = 0.0
            for unit in range(len(p)):
                if up < 0 or unit == up or unit == down:  # noqa: SIM109
                    for way in range(2):
                        free = abs(ends[way, unit] - p[unit]) * ((ends[way, unit] > p[unit]) == way)
                        move = (2 * way - 1) * min(amount / delivery[unit], free)
                        rise = _cost_change(curves, tie, unit, p[unit], move) / abs(move * delivery[unit])
                        slopes[way, unit] = rise if free > least else np.inf
            # The group limits allow a pair by its kinds, so try the cheapest riser of each kind.
            for rising in range(kind[grid] + 1):
                riser, faller = -1, -1
                for unit in range(len(p)):
                    if kind[unit] == rising and (riser < 0 or slopes[1, unit] < slopes[1, riser]):
                        riser = unit
                for unit in range(len(p) if riser >= 0 else 0):
                    better = unit != riser and (faller < 0 or slopes[0, unit] < slopes[0, faller])
                    if better and _allowed_mw(weight, room, riser, unit) > least:
                        faller = unit
                if faller >= 0 and slopes[1, riser] + slopes[0, faller] < cheapest:
                    cheapest, up, down = slopes[1, riser] + slopes[0, faller], riser, faller
            if cheapest == 0:
                break
            moved = min(ends[1, up] - p[up], _allowed_mw(weight, room, up, down)) * delivery[up]
            moved = min(amount, moved, (p[down] - ends[0, down]) * delivery[down])
            gain, loss = moved / delivery[up], -moved / delivery[down]
            change = _cost_change(curves, tie, up, p[up], gain)
            if not change + _cost_change(curves, tie, down, p[down], loss) < 0:
                break
            p[up], p[down] = p[up] + gain, p[down] + loss
            for group in range(len(room)):
                room[group] -= gain * _weight(weight, group, up) + loss * _weight(weight, group, down)
        amount /= 4


@kernel
def _weight(weight: Floats, group: int, unit: int) -> float:
    """The grid, which comes after the sources, is in no group."""
    return float(weight[group, unit]) if unit < weight.shape[1] else 0.0


@kernel
def _allowed_mw(weight: Floats, room: Floats, rising: int, falling: int) -> float:
    """The most power that the group limits let one unit take over from another."""
    most = np.inf
    for group in range(len(room)):
        rise = _weight(weight, group, rising) - _weight(weight, group, falling)
        most = min(most, room[group] / rise) if rise > 0 else most
    return most


@kernel
def _cost_change(curves: Floats, tie: TieStep, unit: int, p_mw: float, move: float) -> float:
    if unit == curves.shape[1]:
        return tie_cost(tie, p_mw + move) - tie_cost(tie, p_mw)
    return curve_value(curves, unit, p_mw + move) - curve_value(curves, unit, p_mw)
