"""Anneals a day of valve-point units: each move re-routes two of them over a few steps, by a shortest path.

The path runs over valve points and points a ramp away from them. Gumbel noise on each point makes the
cheapest path a random draw from the Boltzmann distribution of paths, nearly. Parts of a day freeze
independently, so after each run the best parts of all the days seen are spliced together.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.compiled import kernel
from mgsim.system.sources import curve_value, curve_values

# The layers of `table` (layer, time, unit). Ramps are those into the step.
LOW, HIGH, RISE, FALL, PRICE_ABOVE_0, PRICE_BELOW_0 = range(6)
# A move re-routes at most so many steps, each over at most so many outputs: its time grows with both.
_LONGEST, _POINTS = 8, 96
_BATCHES = 60  # temperatures in a run; the day at the end of each is kept for splicing
# Splicing compares every pair of kept days, so their number is set to hold it to about this many operations.
_SPLICE_WORK, _FEWEST_KEPT, _MOST_KEPT = 20_000_000, 8, 300
_EPS = 1e-7  # MW by which rounding may miss a limit; the polish that follows meets them exactly


class Units(NamedTuple):
    """The units of a day, with the grid as the last."""

    table: Floats
    curves: Floats  # (CURVE_ROWS, unit)
    zones: Floats  # (unit, zone, 2)
    points: Floats  # (unit, point) outputs worth a try, padded with NaN
    group_weight: Floats  # (group, unit) in the group limits
    b: Floats  # Kron's B (unit, unit), or (0, 0)


def anneal(
    units: Units,
    p_mw: Floats,
    weight: Floats,
    room: Floats,
    runs: Sequence[tuple[float, float, int]],
    rng: np.random.Generator,
    out_of_time: Callable[[], bool],
) -> Floats:
    """The cheapest outputs (time, unit) found. Each run is a first and a last temperature, and its moves.

    `weight` (time, unit) is what one more MW delivers, and `room` (time, group) how far each group limit's
    sum may still rise.
    """
    movable = np.flatnonzero((units.table[LOW] < units.table[HIGH]).any(axis=0))
    steps, noise, best_mw, seen = len(p_mw), rng.gumbel(size=2**16), p_mw, [p_mw]
    most_seen = int(np.clip(np.sqrt(_SPLICE_WORK / p_mw.size), _FEWEST_KEPT, _MOST_KEPT))
    for hot, cold, moves in runs if len(movable) > 1 else ():
        now_mw, moved_mw = best_mw.copy(), best_mw - p_mw
        now_weight = weight - 2 * moved_mw @ units.b if len(units.b) else weight.copy()
        now_room = room - moved_mw @ units.group_weight.T
        batch = max(moves // _BATCHES, 1)
        for temperature in np.geomspace(hot, cold, _BATCHES):
            if out_of_time():
                break
            first = rng.integers(len(movable), size=batch)
            second = (first + rng.integers(1, len(movable), size=batch)) % len(movable)
            length = rng.integers(2, _LONGEST + 1, size=batch)
            start = rng.integers(1 - length // 2, steps - length // 2 + 1)
            window = np.clip(start, 0, steps - 1), np.clip(start + length, 1, steps)
            in_noise = rng.integers(2**15, size=batch)
            draws = np.column_stack([movable[first], movable[second], *window, in_noise])
            _moves(draws, noise, temperature, now_mw, now_weight, now_room, units)
            seen = [*seen[1 - most_seen :], now_mw.copy()]
        best_mw = _spliced(units, np.array([best_mw, *seen]))
    return best_mw


def _spliced(units: Units, days: Floats) -> Floats:
    """The cheapest day that takes each step from any of these days (day, time, unit), within the ramps."""
    table = units.table
    price = np.where(days > 0, table[PRICE_ABOVE_0], table[PRICE_BELOW_0])
    cost = (curve_values(units.curves, days) + price * days).sum(axis=2)
    total, parents = cost[:, 0], []
    for t in range(1, days.shape[1]):
        change = days[:, None, t] - days[None, :, t - 1]
        within = ((change <= table[RISE, t] + 3 * _EPS) & (-change <= table[FALL, t] + 3 * _EPS)).all(axis=2)
        reached = np.where(within | np.eye(len(days), dtype=bool), total, np.inf)
        parents.append(reached.argmin(axis=1))
        total = reached.min(axis=1) + cost[:, t]
    chosen = [int(total.argmin())]
    for parent in reversed(parents):
        chosen.append(int(parent[chosen[-1]]))
    return days[chosen[::-1], np.arange(days.shape[1])]


@kernel
def _moves(
    draws: Ints, noise: Floats, temperature: float, p: Floats, weight: Floats, room: Floats, units: Units
) -> None:
    """Make the moves `draws` (move, 5), updating the outputs `p`, `weight` and `room` of `anneal` in place.

    A move is two units, the first and the end step of its window, and its place in the Gumbel `noise`.
    """
    table, curves, group_weight, b = units.table, units.curves, units.group_weight, units.b
    # For each stage and point: both outputs, and the noisy cost of the best path to it.
    mw, path = np.empty((2, _LONGEST, _POINTS)), np.empty((_LONGEST, _POINTS))
    parent, count = np.empty((_LONGEST, _POINTS), np.int64), np.empty(_LONGEST, np.int64)
    for move in range(len(draws)):
        i, j, first, end, draw = draws[move]
        for t in range(first, end):
            stage = t - first
            count[stage] = _stage(t, (i, j, first, end), p, weight, room, units, mw)
            rise_i, fall_i = table[RISE, t, i] + _EPS, table[FALL, t, i] + _EPS
            rise_j, fall_j = table[RISE, t, j] + _EPS, table[FALL, t, j] + _EPS
            for k in range(count[stage]):
                x, y, least = mw[0, stage, k], mw[1, stage, k], np.inf if stage else 0.0
                for before in range(count[stage - 1] if stage else 0):
                    dx, dy = x - mw[0, stage - 1, before], y - mw[1, stage - 1, before]
                    within = (dx <= rise_i) & (-dx <= fall_i) & (dy <= rise_j) & (-dy <= fall_j)
                    if within & (path[stage - 1, before] < least):
                        least, parent[stage, k] = path[stage - 1, before], before
                if least < np.inf:
                    price_i = table[PRICE_ABOVE_0 if x > 0 else PRICE_BELOW_0, t, i]
                    price_j = table[PRICE_ABOVE_0 if y > 0 else PRICE_BELOW_0, t, j]
                    least += curve_value(curves, i, x) + curve_value(curves, j, y) + price_i * x + price_j * y
                    least -= temperature * noise[draw + stage * _POINTS + k]
                path[stage, k] = least
        k, stage = 0, end - first - 1
        for other in range(count[stage]):
            k = other if path[stage, other] < path[stage, k] else k
        for t in range(end - 1, first - 1 if path[stage, k] < np.inf else end, -1):
            stage = t - first
            if k:
                dx, dy = mw[0, stage, k] - p[t, i], mw[1, stage, k] - p[t, j]
                p[t, i], p[t, j] = mw[0, stage, k], mw[1, stage, k]
                for group in range(len(group_weight)):
                    room[t, group] -= dx * group_weight[group, i] + dy * group_weight[group, j]
                for unit in range(len(b)):
                    weight[t, unit] -= 2 * (b[i, unit] * dx + b[j, unit] * dy)
            k = parent[stage, k]


@kernel
def _stage(
    t: int, move: tuple[int, int, int, int], p: Floats, weight: Floats, room: Floats, units: Units, mw: Floats
) -> int:
    """Write the pairs of outputs that keep step t in balance into `mw`, the present one first."""
    i, j, first, end = move
    table, _, zones, points, group_weight, b = units
    stage, count = t - first, 1
    mw[0, stage, 0], mw[1, stage, 0] = p[t, i], p[t, j]
    range_i, range_j = _reach(t, first, end, i, p, table), _reach(t, first, end, j, p, table)
    for side in range(2):
        own, other = (j, i) if side else (i, j)
        (low, high), (other_low, other_high) = (range_j, range_i) if side else (range_i, range_j)
        # Below 0, k stands for the ends of the range, and a ramp from the outputs before and after.
        for k in range(-6, points.shape[1]):
            if k >= 0:
                x = points[own, k]
                if not x < high:
                    break
            elif k >= -2:
                x = low if k == -1 else high
            elif k >= -4:
                ramp = table[RISE, t, own] if k == -3 else -table[FALL, t, own]
                x = p[t - 1, own] + ramp if t > first else np.nan
            elif t + 1 < end:
                x = p[t + 1, own] + (table[FALL, t + 1, own] if k == -5 else -table[RISE, t + 1, own])
            else:
                continue
            if not (low + _EPS < x < high - _EPS or -2 <= k < 0):
                continue
            dx, slope = x - p[t, own], weight[t, other]
            lack = -weight[t, own] * dx
            if len(b):
                lack, slope = lack + b[own, own] * dx * dx, slope - 2 * b[own, other] * dx
                slope = (slope + math.sqrt(slope * slope - 4 * b[other, other] * lack)) / 2
            dy = lack / slope
            y = p[t, other] + dy
            good = other_low - _EPS <= y <= other_high + _EPS and count < _POINTS
            for group in range(len(group_weight) if good else 0):
                rise = dx * group_weight[group, own] + dy * group_weight[group, other]
                good &= rise <= room[t, group] + _EPS
            for zone in range(zones.shape[1] if good else 0):
                good &= not zones[own, zone, 0] + _EPS < x < zones[own, zone, 1] - _EPS
                good &= not zones[other, zone, 0] + _EPS < y < zones[other, zone, 1] - _EPS
            for seen in range(count if good else 0):
                good &= abs(mw[side, stage, seen] - x) > _EPS
            if good:
                mw[side, stage, count], mw[1 - side, stage, count] = x, y
                count += 1
    return count


@kernel
def _reach(t: int, first: int, end: int, unit: int, p: Floats, table: Floats) -> tuple[float, float]:
    """The unit's range in step t, given its outputs on both sides of the window."""
    low, high = table[LOW, t, unit], table[HIGH, t, unit]
    if first > 0:
        rise = fall = 0.0
        for step in range(first, t + 1):
            rise, fall = rise + table[RISE, step, unit], fall + table[FALL, step, unit]
        low, high = max(low, p[first - 1, unit] - fall), min(high, p[first - 1, unit] + rise)
    if end < len(p):
        rise = fall = 0.0
        for step in range(t + 1, end + 1):
            rise, fall = rise + table[RISE, step, unit], fall + table[FALL, step, unit]
        low, high = max(low, p[end, unit] - rise), min(high, p[end, unit] + fall)
    return low, high
