"""The compiled loops of a step: repair, cost and local exchange.

Candidates are the rows of `x`, whose first columns are the sources' outputs.
"""

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.compiled import kernel
from mgsim.system.sources import add_curve_values, curve_value
from mgsim.system.step import TIE_HIGH, TIE_LOW, trade_cost

# The rows of `bounds` (4, source): the window, and room for the segment of it that a candidate is in.
LOW, HIGH, SEGMENT_LOW, SEGMENT_HIGH = range(4)
# The entries of `limits`.
GENERATORS, GENERATOR_MAX, LOCAL_MAX, EXCESS_MAX, EMISSION_MAX, TOLERANCE_MW, TYPICAL_MW = range(7)
# An infeasible candidate scores this times its violation, which is above any cost.
INFEASIBLE = 1e40
_BALANCE_FIRST, _NO_FLOW = 1e3, 1e12


@kernel
def repair(x: Floats, bounds: Floats, zones: Floats, limits: Floats, totals: Floats) -> None:
    """Move each candidate out of the zones, and its total output into the range `totals[:2, candidate]`.

    Wind and PV are the first to rise and the last to fall. `totals[0]` is left as the total reached.
    """
    size, generators, generator_max = bounds.shape[1], int(limits[GENERATORS]), limits[GENERATOR_MAX]
    for case in range(len(x)):
        p = x[case]
        if zones.shape[1]:
            _enter_segments(p, bounds, zones)
        for _ in range(2 * generators + 1):
            fired, renewable = _sum(p, 0, generators), _sum(p, generators, size)
            lack = max(min(fired + renewable, totals[1, case]), totals[0, case]) - fired - renewable
            if fired > generator_max:
                lack += (fired - generator_max) + _shift(p, bounds, 0, generators, generator_max - fired)
                lack = min(lack, max(totals[0, case] - _sum(p, 0, size), 0.0)) if lack > 0 else lack
            if lack > 0:
                lack = _shift(p, bounds, 0, generators, _shift(p, bounds, generators, size, lack))
            elif lack < 0:
                lack = _shift(p, bounds, generators, size, _shift(p, bounds, 0, generators, lack))
            # Rounding must not send a unit across a zone.
            if (
                abs(lack) <= limits[TOLERANCE_MW]
                or not zones.shape[1]
                or not _cross_zone(p, bounds, zones, lack)
            ):
                break
        totals[0, case] = _sum(p, 0, size)


@kernel
def _sum(p: Floats, first: int, end: int) -> float:
    total = 0.0
    for unit in range(first, end):
        total += p[unit]
    return total


@kernel
def _shift(p: Floats, bounds: Floats, first: int, end: int, amount: float) -> float:
    """Share `amount` among these units in proportion to their room, and return what is left."""
    edge = bounds[SEGMENT_HIGH] if amount > 0 else bounds[SEGMENT_LOW]
    room = 0.0
    for unit in range(first, end):
        room += edge[unit] - p[unit]
    share = amount / room if abs(room) > abs(amount) else 1.0
    if amount != 0:
        for unit in range(first, end):
            p[unit] += share * (edge[unit] - p[unit])
    return 0.0 if abs(room) >= abs(amount) else amount - room


@kernel
def _enter_segments(p: Floats, bounds: Floats, zones: Floats) -> None:
    for unit in range(bounds.shape[1]):
        low, high = bounds[LOW, unit], bounds[HIGH, unit]
        for zone in range(zones.shape[1]):
            bottom, top = zones[unit, zone, 0], zones[unit, zone, 1]
            if low <= bottom and top <= high:
                low, high = (top, high) if 2 * p[unit] > bottom + top else (low, bottom)
        bounds[SEGMENT_LOW, unit], bounds[SEGMENT_HIGH, unit] = low, high
        p[unit] = min(max(p[unit], low), high)


@kernel
def _cross_zone(p: Floats, bounds: Floats, zones: Floats, lack: float) -> bool:
    """Take one unit across the narrowest zone that stands in the way."""
    narrowest, chosen, landing = np.inf, -1, 0.0
    for unit in range(bounds.shape[1]):
        for zone in range(zones.shape[1]):
            bottom, top = zones[unit, zone, 0], zones[unit, zone, 1]
            ahead = bottom == bounds[SEGMENT_HIGH, unit] if lack > 0 else top == bounds[SEGMENT_LOW, unit]
            if (
                ahead
                and bounds[LOW, unit] <= bottom
                and top <= bounds[HIGH, unit]
                and top - bottom < narrowest
            ):
                narrowest, chosen, landing = top - bottom, unit, top if lack > 0 else bottom
    if chosen >= 0:
        p[chosen] = landing
        _enter_segments(p, bounds, zones)
    return chosen >= 0


@kernel
def rebalance(tie_mw: Floats, trade: Floats, tolerance_mw: float, totals: Floats) -> bool:
    """Aim each candidate that takes the grid past its limits at the total that would not, by a secant.

    `totals` (4, candidate) holds the range for `repair`, and then the total and the grid's power of the
    round before, NaN at first. Returns whether any candidate has to move.
    """
    moving = False
    for case in range(len(tie_mw)):
        total, tie = totals[0, case], tie_mw[case]
        lack, moved = tie - min(max(tie, trade[TIE_LOW]), trade[TIE_HIGH]), total - totals[2, case]
        totals[0, case], totals[1, case] = -np.inf, np.inf
        if abs(lack) > 1e-3 * tolerance_mw and not abs(moved) <= 1e-4 * tolerance_mw:
            slope = 1.0 if np.isnan(moved) else min(max((totals[3, case] - tie) / moved, 0.2), 2.0)
            totals[0, case] = totals[1, case] = total + lack / slope
            moving = True
        totals[2, case], totals[3, case] = total, tie
    return moving


@kernel
def weigh(
    x: Floats, tie_mw: Floats, excess: Floats, curves: Floats, trade: Floats, limits: Floats, out: Floats
) -> None:
    """Write each candidate's score, hourly objective, hourly emission and violation into the rows of `out`.

    `curves` and `trade` each hold those of the objective and then those of the emission.
    """
    generators, size = int(limits[GENERATORS]), curves.shape[2]
    for row in range(2):
        prices, total = trade[row], out[1 + row]
        for case in range(len(x)):
            total[case] = trade_cost(prices, tie_mw[case])
        if row == 0 or limits[EMISSION_MAX] < np.inf:
            add_curve_values(curves[row], x, total)
    for case in range(len(x)):
        fired, tolerance = _sum(x[case], 0, generators), limits[TOLERANCE_MW]
        lack = max(tie_mw[case] - trade[0, TIE_HIGH], trade[0, TIE_LOW] - tie_mw[case])
        over_mw = _BALANCE_FIRST * max(lack - tolerance, 0.0) + max(
            fired - limits[GENERATOR_MAX] - tolerance, 0.0
        )
        over_mw += max(fired + _sum(x[case], generators, size) - limits[LOCAL_MAX] - tolerance, 0.0)
        violation = over_mw / limits[TYPICAL_MW] + max(excess[case] - limits[EXCESS_MAX], 0.0)
        if out[2, case] > limits[EMISSION_MAX]:
            violation += (out[2, case] - limits[EMISSION_MAX]) / max(abs(limits[EMISSION_MAX]), 1e-9)
        out[3, case] = _NO_FLOW if np.isnan(tie_mw[case]) else violation
        out[0, case] = INFEASIBLE * out[3, case] if out[3, case] > 0 else out[1, case]


@kernel
def outputs(x: Floats, reactive: Floats, p: Floats, q: Floats) -> None:
    """Split candidates into `p` and `q` (candidate, source).

    `reactive` (3, source) holds q over p, the rating and the fixed q. Each unit that can choose has a
    column of `x`, after the outputs, for the share of its range that it uses.
    """
    for case in range(len(x)):
        column = p.shape[1]
        for unit in range(p.shape[1]):
            p[case, unit], q[case, unit] = x[case, unit], reactive[2, unit]
            if reactive[0, unit] > 0:
                room = np.sqrt(max(reactive[1, unit] ** 2 - x[case, unit] ** 2, 0.0))
                q[case, unit] = x[case, column] * min(reactive[0, unit] * x[case, unit], room)
                column += 1


@kernel
def exchange(
    p: Floats,
    bounds: Floats,
    zones: Floats,
    curves: Floats,
    trade: Floats,
    weight: Floats,
    is_generator: Bools,
    room: Floats,
) -> None:
    """Move power from the dearest unit to the cheapest, in ever smaller amounts, while that pays.

    `p` and `weight`, which is what a MW delivers, end with the grid. `room` is what the generators, and
    all sources, may still add.
    """
    grid = len(p) - 1
    _enter_segments(p, bounds, zones)
    limits, slopes = np.empty((2, grid + 1)), np.empty((2, grid + 1))
    limits[0, grid], limits[1, grid], largest = trade[TIE_LOW], trade[TIE_HIGH], 0.0
    for unit in range(grid):
        limits[0, unit], limits[1, unit] = bounds[SEGMENT_LOW, unit], bounds[SEGMENT_HIGH, unit]
        largest = max(largest, limits[1, unit] - limits[0, unit])
    amount, least = largest, 1e-9 * largest
    while amount > least:
        up = down = -1
        for _ in range(8 * len(p)):
            cheapest = 0.0
            for unit in range(len(p)):
                if up < 0 or unit == up or unit == down:  # noqa: SIM109
                    for way in range(2):
                        free = abs(limits[way, unit] - p[unit]) * ((limits[way, unit] > p[unit]) == way)
                        move = (2 * way - 1) * min(amount / weight[unit], free)
                        rise = _change(curves, trade, unit, p[unit], move) / abs(move * weight[unit])
                        slopes[way, unit] = rise if free > least else np.inf
            # The limits on sums allow a pair by its kinds, so try the cheapest riser of each kind.
            for kind in range(3):
                riser, faller = -1, -1
                for unit in range(len(p)):
                    if _kind(is_generator, unit) == kind and (
                        riser < 0 or slopes[1, unit] < slopes[1, riser]
                    ):
                        riser = unit
                for unit in range(len(p) if riser >= 0 else 0):
                    allowed = unit != riser and _room(room, kind, _kind(is_generator, unit)) > least
                    if allowed and (faller < 0 or slopes[0, unit] < slopes[0, faller]):
                        faller = unit
                if faller >= 0 and slopes[1, riser] + slopes[0, faller] < cheapest:
                    cheapest, up, down = slopes[1, riser] + slopes[0, faller], riser, faller
            if cheapest == 0:
                break
            rising, falling = _kind(is_generator, up), _kind(is_generator, down)
            moved = min(
                amount, (limits[1, up] - p[up]) * weight[up], (p[down] - limits[0, down]) * weight[down]
            )
            moved = min(moved, _room(room, rising, falling) * weight[up])
            gain, loss = moved / weight[up], -moved / weight[down]
            if not _change(curves, trade, up, p[up], gain) + _change(curves, trade, down, p[down], loss) < 0:
                break
            p[up], p[down] = p[up] + gain, p[down] + loss
            room[0] -= gain * (rising == 0) + loss * (falling == 0)
            room[1] -= gain * (rising < 2) + loss * (falling < 2)
        amount /= 4


@kernel
def _kind(is_generator: Bools, unit: int) -> int:
    """0 for a generator, 1 for wind and PV, 2 for the grid."""
    return 2 if unit == len(is_generator) else 0 if is_generator[unit] else 1


@kernel
def _room(room: Floats, rising: int, falling: int) -> float:
    most = room[0] if rising == 0 and falling > 0 else np.inf
    return float(min(most, room[1]) if rising < 2 and falling == 2 else most)


@kernel
def _change(curves: Floats, trade: Floats, unit: int, p_mw: float, move: float) -> float:
    if unit == curves.shape[1]:
        return trade_cost(trade, p_mw + move) - trade_cost(trade, p_mw)
    return curve_value(curves, unit, p_mw + move) - curve_value(curves, unit, p_mw)
