"""The front by the epsilon-constraint method: the cheapest schedule under each of a set of emission caps."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import SolverError
from mgsim.parallel.workers import Workers
from mgsim.scenario.core import Scenario
from mgsim.studies import points
from mgsim.studies.pareto import front
from mgsim.studies.points import Point

Solve: TypeAlias = Callable[[Sequence[Mapping[str, Any]], str], list[Point]]

_EMISSION_ONLY = {"objective.cost_weight": 0, "objective.emission_price": 1}
_NOISE = 1e-7  # share of a total within which two solutions are the same
_RESOLUTION = 1e-4  # share of the emission's span within which no further point is sought
_SPACING_TOLERANCE = 0.04  # share of the spacing by which a point may miss its place
_MAX_ROUNDS = 30
# Rounds that even out the spacing. With valve points, each cap is slow and its answer inexact, so fewer do.
_EVENING_ROUNDS, _EVENING_ROUNDS_UNPROVEN = 4, 2
_HALVE_ABOVE = 0.2  # share of a gap that must be unexplored for bisecting it to be worthwhile
_JUMP_BELOW = 0.5  # a gap with less than this share unexplored is taken for a jump in the front


def objectives(found: Sequence[Point]) -> Floats:
    return np.array([[point.values["total_cost"], point.values["total_emission"]] for point in found], float)


def front_of(found: Sequence[Point]) -> list[Point]:
    """The feasible points that no other dominates, by rising cost."""
    if not (feasible := [point for point in found if point.feasible]):
        return []
    both = objectives(feasible)
    return [feasible[row] for row in front.non_dominated(both, _NOISE * np.abs(both).max(axis=0) + 1e-9)]


def front_by_caps(pool: Workers, base: Scenario, count: int) -> list[Point]:
    """Find at most `count` points of the front. An infeasible day gives only its least-cost schedule."""

    def solve(changes: Sequence[Mapping[str, Any]], stage: str) -> list[Point]:
        tasks = [(points.as_json(base.with_changes(one)), range(0)) for one in changes]
        return [Point(values, {}) for values in points.solve(pool, tasks, stage)]

    cheap, clean = solve([{}, _EMISSION_ONLY], "Ends of the front")
    for end in (cheap, clean):
        # Both ends have the same limits, so if one is feasible, the solvers have failed on the other.
        if end.values["status"] == "failed" or end.feasible < (cheap.feasible or clean.feasible):
            raise SolverError(f"An end of the front was not found. {end.values['reason']}")
    found = front_of([cheap, clean])
    if len(found) < 2:
        return found or [cheap]
    found = front_of(_lexicographic_ends(solve, cheap, clean))
    proven = all(point.values["gap"] <= _RESOLUTION for point in found)
    if not proven:
        found = _weighted_sum_points(solve, found, count)
    caps: list[float] = []
    evening_rounds = _EVENING_ROUNDS if proven else _EVENING_ROUNDS_UNPROVEN
    for number in range(1, _MAX_ROUNDS + 1):
        new = _next_caps(objectives(found), np.array(caps), count, number <= evening_rounds)
        if not new:
            break
        caps += new
        capped = solve([{"limits.emission_max": cap} for cap in new], f"Front, round {number}")
        found = front_of([*found, *capped])
    return [found[row] for row in front.most_even(objectives(found), count)]


def _lexicographic_ends(solve: Solve, cheap: Point, clean: Point) -> list[Point]:
    """Break the ties at both ends: minimise emission at least cost, and cost at least emission."""
    (least_cost, most), (_, least) = objectives([cheap, clean])
    # A cap at the very least emission leaves a solver no room.
    cap = least + _NOISE * (most - least) / 10
    (capped,) = solve([{"limits.emission_max": cap}], "Ends of the front")
    if capped.feasible and capped.values["total_cost"] < clean.values["total_cost"]:
        clean = capped
    if len(front_of([cheap, clean])) > 1:
        # No key caps the cost, so emission gets a price so small that it only breaks ties.
        rise = float(clean.values["total_cost"]) - least_cost
        price = _RESOLUTION * rise / (most - least)
        (tied,) = solve([{"objective.emission_price": price}], "Ends of the front")
        as_cheap = tied.feasible and tied.values["total_cost"] <= least_cost + _RESOLUTION * rise
        if as_cheap and tied.values["total_emission"] < most - _RESOLUTION * (most - least):
            cheap = tied
    return [cheap, clean]


def _weighted_sum_points(solve: Solve, found: list[Point], count: int) -> list[Point]:
    """The corners of the front's convex hull: between two neighbours, emission is priced at their slope.

    Valve points are searched better under a price than under a cap, so caps fill only the non-convex parts.
    """
    tried: set[float] = set()
    for number in range(1, count.bit_length() + 2):
        both = objectives(found)
        if len(both) < 2:
            break
        gaps, slopes = front.gaps(both), -np.diff(both[:, 0]) / np.diff(both[:, 1])
        prices = [price for price in slopes[gaps > gaps.sum() / count].tolist() if price not in tried]
        tried.update(prices)
        priced = solve([{"objective.emission_price": price} for price in prices], f"Prices, round {number}")
        found = front_of([*found, *priced])
    return found


def _next_caps(found: Floats, tried: Floats, count: int, spread: bool) -> list[float]:
    """The emission caps to try next, or none when no more can be gained.

    `found` (point, 2) holds the front's cost and emission so far, and `tried` the earlier caps. With
    `spread`, the caps first even out the spacing. Otherwise they split the widest gaps, up to `count` points.
    """
    if len(found) < 2:
        return []
    emission = found[:, 1]
    resolution = _RESOLUTION * (emission[0] - emission[-1])
    # Between two neighbours, a cap that has been tried shows that no point lies below it.
    tops, lows = emission[:-1], emission[1:]
    bottoms = np.array([tried[tried < top - resolution / 2].max(initial=low) for top, low in zip(tops, lows)])
    open_share = np.where(tops - bottoms > 1.5 * resolution, (tops - bottoms) / (tops - lows), 0)
    caps = _even_caps(found, open_share, count) if spread else []
    if not caps and len(found) < count:
        widest = np.argsort(-open_share * front.gaps(found), kind="stable")[: count - len(found)]
        # Where halving keeps finding nothing, a cap just under the upper neighbour settles the matter.
        caps = [
            (tops[gap] + bottoms[gap]) / 2 if open_share[gap] > _HALVE_ABOVE else tops[gap] - resolution
            for gap in widest
            if open_share[gap]
        ]
    return [float(cap) for cap in dict.fromkeys(caps)]


def _even_caps(found: Floats, open_share: Floats, count: int) -> list[float]:
    """Caps at equal distances along the front. `open_share` (gap,) is how much of each gap is unexplored."""
    emission = found[:, 1]
    if len(found) == 2 and open_share[0] == 1:
        # Nothing is known yet of the shape. Take that of two quadratics with different minima.
        shape = np.linspace([0, 1], [1, 0], 200) ** 2
        along = np.r_[0, front.gaps(shape).cumsum()]
        shares = np.interp(np.linspace(0, along[-1], count)[1:-1], along, shape[:, 1])
        return list(emission[1] + shares * (emission[0] - emission[1]))
    lengths = front.gaps(found) * np.where(open_share > _JUMP_BELOW, open_share, 0)
    along = np.r_[0, lengths.cumsum()]
    caps = []
    for place in np.linspace(0, along[-1], count)[1:-1]:
        if np.abs(along - place).min() > _SPACING_TOLERANCE * along[-1] / (count - 1):
            gap = np.searchsorted(along, place) - 1
            share = (place - along[gap]) / lengths[gap] * open_share[gap]
            caps.append(emission[gap] + share * (emission[gap + 1] - emission[gap]))
    return caps
