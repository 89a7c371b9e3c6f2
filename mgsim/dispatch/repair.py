"""Compiled loops that move a step's candidates onto their limits, out of the zones and into balance.

Candidates are the rows of `x`, whose first columns are the sources' outputs in MW, generators first.
"""

from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.compiled import kernel

# The rows of `bounds` (5, source): the range within the ramps; the part of it between two prohibited zones
# in which the candidate lies; and the output towards which each source is being moved.
LOW, HIGH, SEGMENT_LOW, SEGMENT_HIGH, TARGET = range(5)
# The rows of `totals` (4, candidate): the range allowed to the sources' total output, and then that total
# and the grid's power in the round before, which are NaN at first.
TOTAL_LOW, TOTAL_HIGH, LAST_TOTAL, LAST_TIE = range(4)
# As shares of the tolerance: the balance is met to the first, and a move below the second has stalled.
_BALANCED, _STALLED = 1e-3, 1e-4
# One more MW of output changes the grid's power by between these, however noisy the secant is.
_LEAST_SLOPE, _MOST_SLOPE = 0.2, 2.0


class Constraints(NamedTuple):
    """What the repair needs of a step."""

    bounds: Floats
    zones: Floats  # (source, zone, 2)
    group_weight: Floats  # (group, source)
    group_max_mw: Floats  # (group,)
    generators: int  # their number
    tolerance_mw: float


@kernel
def repair(x: Floats, limits: tuple[Any, ...], totals: Floats, first_round: bool) -> None:
    """Move each candidate out of the zones, and its total output into the range that `totals` allows.

    The first round also moves it within the group limits. Wind and PV are the first to rise and the last
    to fall. `totals[TOTAL_LOW]` is left as the total reached. `limits` has the fields of Constraints.
    """
    bounds, zones, weight, group_max_mw, generators, tolerance_mw = limits
    size = bounds.shape[1]
    for case in range(len(x)):
        p = x[case]
        if zones.shape[1]:
            enter_segments(p, bounds, zones)
        for _ in range(2 * generators + 1):
            for group in range(len(weight) if first_round else 0):
                excess = weighted_sum(weight[group], p) - group_max_mw[group]
                excess = _relieve(p, bounds, weight[group], 0, generators, excess)
                _relieve(p, bounds, weight[group], generators, size, excess)
            fired, renewable = _sum(p, 0, generators), _sum(p, generators, size)
            total = max(min(fired + renewable, totals[TOTAL_HIGH, case]), totals[TOTAL_LOW, case])
            lack = total - fired - renewable
            # The balance comes first: what can't be met within the group limits is met without them.
            for attempt in range(4 if len(weight) else 2):
                first, end = (generators, size) if (lack > 0) == (attempt % 2 == 0) else (0, generators)
                if lack != 0 and len(weight) and attempt < 2:
                    lack = _shift_within_groups(p, bounds, weight, group_max_mw, first, end, lack)
                elif lack != 0:
                    lack = _shift(p, bounds[SEGMENT_HIGH if lack > 0 else SEGMENT_LOW], first, end, lack)
            # Rounding must not send a unit across a zone.
            if abs(lack) <= tolerance_mw or not zones.shape[1] or not _cross_zone(p, bounds, zones, lack):
                break
        totals[TOTAL_LOW, case] = _sum(p, 0, size)


@kernel
def weighted_sum(weight: Floats, p: Floats) -> float:
    total = 0.0
    for unit in range(len(weight)):
        total += weight[unit] * p[unit]
    return total


@kernel
def _sum(p: Floats, first: int, end: int) -> float:
    total = 0.0
    for unit in range(first, end):
        total += p[unit]
    return total


@kernel
def _shift(p: Floats, target: Floats, first: int, end: int, amount: float) -> float:
    """Share `amount` among these units in proportion to their distance from `target`. Returns the rest."""
    room = 0.0
    for unit in range(first, end):
        room += target[unit] - p[unit]
    share = amount / room if abs(room) > abs(amount) else 1.0
    for unit in range(first, end):
        p[unit] += share * (target[unit] - p[unit])
    return 0.0 if abs(room) >= abs(amount) else amount - room


@kernel
def _shift_within_groups(
    p: Floats, bounds: Floats, weight: Floats, group_max_mw: Floats, first: int, end: int, amount: float
) -> float:
    """The same towards the ends of their segments, but the members of a group stop when it is full."""
    target = bounds[TARGET]
    for unit in range(first, end):
        target[unit] = bounds[SEGMENT_HIGH if amount > 0 else SEGMENT_LOW, unit]
    for _ in range(len(weight) + 1):
        room, allowed, full = _sum(target, first, end) - _sum(p, first, end), amount, -1
        for group in range(len(weight)):
            rise = weighted_sum(weight[group, first:end], target[first:end])
            rise -= weighted_sum(weight[group, first:end], p[first:end])
            free = max(group_max_mw[group] - weighted_sum(weight[group], p), 0.0)
            if rise > free and abs(room) * free / rise < abs(allowed):
                allowed, full = room * free / rise, group
        amount += _shift(p, target, first, end, allowed) - allowed
        if full < 0:
            break
        for unit in range(first, end):
            if weight[full, unit] * amount > 0:
                target[unit] = p[unit]
    return amount


@kernel
def _relieve(p: Floats, bounds: Floats, weight: Floats, first: int, end: int, excess: float) -> float:
    """Lower a group's sum by `excess`, with these units in proportion to their room. Returns the rest."""
    room = 0.0
    for unit in range(first, end if excess > 0 else first):
        bounds[TARGET, unit] = bounds[SEGMENT_LOW if weight[unit] > 0 else SEGMENT_HIGH, unit]
        room += weight[unit] * (p[unit] - bounds[TARGET, unit])
    for unit in range(first, end if room > 0 else first):
        if weight[unit] != 0:
            p[unit] += min(excess / room, 1.0) * (bounds[TARGET, unit] - p[unit])
    return excess - room


@kernel
def enter_segments(p: Floats, bounds: Floats, zones: Floats) -> None:
    """Move each output to the nearer side of any prohibited zone, and note its segment in `bounds`."""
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
            in_range = bounds[LOW, unit] <= bottom and top <= bounds[HIGH, unit]
            if ahead and in_range and top - bottom < narrowest:
                narrowest, chosen, landing = top - bottom, unit, top if lack > 0 else bottom
    if chosen >= 0:
        p[chosen] = landing
        enter_segments(p, bounds, zones)
    return chosen >= 0


@kernel
def rebalance(tie_mw: Floats, low_mw: float, high_mw: float, tolerance_mw: float, totals: Floats) -> bool:
    """Aim each candidate whose grid power `tie_mw` (candidate,) is out of range at a total that is not.

    The losses move with the outputs, so that total is found by the secant method. Returns whether any
    candidate has to move.
    """
    moving = False
    for case in range(len(tie_mw)):
        total, tie = totals[TOTAL_LOW, case], tie_mw[case]
        lack, moved = tie - min(max(tie, low_mw), high_mw), total - totals[LAST_TOTAL, case]
        totals[TOTAL_LOW, case], totals[TOTAL_HIGH, case] = -np.inf, np.inf
        if abs(lack) > _BALANCED * tolerance_mw and not abs(moved) <= _STALLED * tolerance_mw:
            secant = (totals[LAST_TIE, case] - tie) / moved
            slope = 1.0 if np.isnan(moved) else min(max(secant, _LEAST_SLOPE), _MOST_SLOPE)
            totals[TOTAL_LOW, case] = totals[TOTAL_HIGH, case] = total + lack / slope
            moving = True
        totals[LAST_TOTAL, case], totals[LAST_TIE, case] = total, tie
    return moving
