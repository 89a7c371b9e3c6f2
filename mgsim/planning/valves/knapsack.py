"""The best outputs of one step, by a knapsack recursion over valve points with one unit left free.

Between two valve points a cost is concave, so at the optimum all but one such unit sit on a corner. Costs are
taken relative to the Lagrangian price, which rules out most corners at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.model import cost_curves
from mgsim.system.sources import LEAST_DELIVERY, LINEAR, SQUARE, VALVE, VALVE_RATE, curve_values
from mgsim.system.step import Step

# A unit's range is sampled in this many intervals. The local refinement then finds the exact output.
_SAMPLES = 128
# So many units, the cheapest to move, are each tried as the free one, and so many outputs of each other.
_FREE_UNITS, _OUTPUTS_PER_UNIT = 64, 32
# States with nearly the same surplus are merged on a grid of _CELLS, or of _STATES if more remain. These
# bound the recursion's time and memory.
_CELLS, _STATES = 50_000, 3000
# The Lagrangian price lies within this many times the steepest slope, and is bisected to about 1e-9 of it.
_PRICE_RANGE, _BISECTIONS = 100, 36
_ROUNDING_MW = 1e-9  # a limit may be missed by this much, which is rounding


@dataclass(frozen=True)
class _Item:
    """A unit, or the pool of all convex ones: delivered power and cost, sampled in order."""

    mw: Floats
    cost: Floats
    corner: Bools
    now_mw: float
    unit: int = -1


@dataclass(frozen=True)
class _States:
    """Ways to set the items taken so far, each with its surplus over their present outputs."""

    surplus_mw: Floats
    cost: Floats
    before: "_States | None" = None
    item: int = -1
    parent: Ints | None = None
    chosen_mw: Floats | None = None


def best_step(step: Step, p_mw: Floats, tie_mw: float, weight: Floats) -> Floats:
    """The cheapest outputs (source,) that deliver what the outputs `p_mw` and the grid's `tie_mw` do now.

    `weight` (source,) is what one more MW of a source delivers after losses.
    """
    weight = np.maximum(weight, LEAST_DELIVERY)
    found = _Knapsack(step, p_mw, tie_mw, weight).solve()
    if np.any(step.group_weight @ found > step.group_max_mw + _ROUNDING_MW):
        # No group's sum moves if only generators with the first one's weights trade among themselves.
        trading = step.is_generator & (step.group_weight == step.group_weight[:, :1]).all(axis=0)
        low, high = (np.where(trading, limit, p_mw) for limit in (step.low_mw, step.high_mw))
        held = replace(step, low_mw=low, high_mw=high, tie=step.tie._replace(low_mw=tie_mw, high_mw=tie_mw))
        found = _Knapsack(held, p_mw, tie_mw, weight).solve()
    return found


class _Knapsack:
    def __init__(self, step: Step, p_mw: Floats, tie_mw: float, weight: Floats) -> None:
        self._step, self._weight, self._p_mw = step, weight, np.clip(p_mw, step.low_mw, step.high_mw)
        curves, zones = step.curves, step.zones_mw
        in_range = (step.low_mw[:, None] <= zones[..., 0]) & (zones[..., 1] <= step.high_mw[:, None])
        concave = curves[VALVE] * curves[VALVE_RATE] ** 2 > 2 * curves[SQUARE]
        alone = (step.low_mw < step.high_mw) & (in_range.any(axis=1) | concave)
        self._items = [self._unit(int(unit)) for unit in np.flatnonzero(alone)]
        self._short_mw = float(weight @ (p_mw - self._p_mw))
        self._pool(np.flatnonzero(~alone), tie_mw)

    def solve(self) -> Floats:
        items = self._items
        self._price = self._lagrangian_price()
        self._reduced = [item.cost - self._price * item.mw for item in items]
        self._floors = [reduced.min() for reduced in self._reduced]
        self._reduced = [reduced - floor for reduced, floor in zip(self._reduced, self._floors)]
        now = sum(self._cost_at(index, np.array([item.now_mw]))[0] for index, item in enumerate(items))
        ceiling = min(now, 10 * max(reduced.max() for reduced in self._reduced))
        self._reach_mw = 4 * max(np.ptp(item.mw) for item in items)
        self._best: tuple[float, _States, int, int] | None = None
        # A tight allowance keeps the states few, and an answer within it is the best there is.
        for share in (1 / 64, 1 / 8, 1) if ceiling > 0 and self._reach_mw else ():
            self._allowance = min(share * ceiling, self._best[0] if self._best else np.inf)
            self._search()
            if self._best and self._best[0] <= self._allowance:
                break
        return self._outputs() if self._best and self._best[0] < now else self._p_mw

    def _unit(self, unit: int) -> _Item:
        step, weight = self._step, self._weight[unit]
        shape = step.curves[:, unit], step.zones_mw[unit], step.low_mw[unit], step.high_mw[unit]
        corners, p_mw = cost_curves.corners(*shape), cost_curves.samples(*shape, _SAMPLES)
        corner = np.zeros(len(p_mw), bool)
        corner[np.searchsorted(p_mw, corners)] = True
        now_mw = float(self._p_mw[unit] * weight)
        return _Item(p_mw * weight, curve_values(shape[0], p_mw), corner, now_mw, unit)

    def _pool(self, units: Ints, tie_mw: float) -> None:
        """The convex units and the grid as one curve: their slices in the order of their slopes."""
        step, tie = self._step, self._step.tie
        p_mw = np.linspace(step.low_mw[units], step.high_mw[units], _SAMPLES + 1)
        widths = np.diff(p_mw, axis=0) * self._weight[units]
        rises = np.diff(curve_values(step.curves[:, units], p_mw), axis=0)
        swing_mw = float((step.high_mw - step.low_mw) @ self._weight)
        low: float = min(tie_mw, max(tie.low_mw, tie_mw - swing_mw))
        high: float = max(tie_mw, min(tie.high_mw, tie_mw + swing_mw))
        if tie.export_price > tie.import_price:  # only one side of such a tariff is convex
            low, high = (max(low, 0), high) if tie_mw >= 0 else (low, min(high, 0))
        knots = np.unique(np.clip([low, 0, *tie.thresholds_mw, high], low, high))
        prices = np.where(knots[:-1] < 0, tie.export_price, tie.import_price)
        prices = prices + (knots[:-1, None] >= tie.thresholds_mw) @ tie.surcharges
        owner = np.r_[np.tile(units, _SAMPLES), np.full(len(prices), len(self._p_mw))]
        width, rise = np.r_[widths.ravel(), np.diff(knots)], np.r_[rises.ravel(), np.diff(knots) * prices]
        used = np.flatnonzero(width > 0)
        order = used[np.argsort(rise[used] / width[used], kind="stable")]
        self._slices, self._pooled = (owner[order], width[order]), units
        mw, cost = np.r_[0, width[order].cumsum()], np.r_[0, rise[order].cumsum()]
        slope = rise[order] / width[order]
        corner = np.ones(len(mw), bool)
        corner[1:-1] = np.diff(slope) > 1e-9 * np.abs(slope[1:])
        now_mw = (self._p_mw - step.low_mw)[units] @ self._weight[units] + tie_mw - low
        self._items.append(_Item(mw, cost, corner, float(now_mw)))

    def _lagrangian_price(self) -> float:
        """The price at which the items, each at its own best, deliver what is needed."""
        items = self._items
        size = max(len(item.mw) for item in items[:-1] or items)
        table = [np.minimum(np.arange(size), len(item.mw) - 1) for item in items[:-1]]
        mw = np.array([item.mw[at] for item, at in zip(items, table)]).reshape(-1, size)
        cost = np.array([item.cost[at] for item, at in zip(items, table)]).reshape(-1, size)
        pool, need_mw = items[-1], sum(item.now_mw for item in items) + self._short_mw
        tie = self._step.tie
        steep = np.abs(self._step.curves[LINEAR]).max(initial=0)
        steep += max(abs(tie.import_price), abs(tie.export_price))
        steep += max(np.ptp(item.cost) / (np.ptp(item.mw) or 1) for item in items) + 1e-12
        low, high = -_PRICE_RANGE * steep, _PRICE_RANGE * steep
        for _ in range(_BISECTIONS):
            price = (low + high) / 2
            available_mw = mw[np.arange(len(mw)), (cost - price * mw).argmin(axis=1)].sum()
            available_mw += pool.mw[(pool.cost - price * pool.mw).argmin()]
            low, high = (price, high) if available_mw < need_mw else (low, price)
        return float(price)

    def _cost_at(self, index: int, mw: Floats) -> Floats:
        """An item's reduced cost at these delivered powers: infinite where it can't be."""
        item = self._items[index]
        allowed = (item.mw[0] - _ROUNDING_MW <= mw) & (mw <= item.mw[-1] + _ROUNDING_MW)
        if item.unit < 0:
            return np.where(allowed, np.interp(mw, item.mw, self._reduced[index]), np.inf)
        p_mw = np.clip(mw, item.mw[0], item.mw[-1]) / self._weight[item.unit]
        cost = curve_values(self._step.curves[:, item.unit], p_mw) - self._price * mw - self._floors[index]
        return np.where(allowed & ~cost_curves.in_zone(self._step.zones_mw[item.unit], p_mw), cost, np.inf)

    def _search(self) -> None:
        self._points, cheap_mw = [], []
        for item, reduced in zip(self._items, self._reduced):
            within = reduced <= self._allowance
            dips = (np.diff(reduced, prepend=np.inf) < 0) & (np.diff(reduced, append=np.inf) >= 0)
            points = np.flatnonzero(within & (item.corner | dips))
            if len(points) > _OUTPUTS_PER_UNIT:
                spread = np.linspace(0, len(points) - 1, _OUTPUTS_PER_UNIT).astype(int)
                points = np.union1d(points[spread], reduced.argmin())
            self._points.append((item.mw[points], reduced[points]))
            cheap_mw.append(within.mean() + len(points) + np.inf ** (item.unit < 0))
        # The units that are cheapest to move are the ones that may be free.
        free = np.sort(np.argsort(cheap_mw, kind="stable")[-_FREE_UNITS:])
        states = _States(np.array([-self._short_mw]), np.zeros(1))
        self._leave_one_out(self._extended(states, np.setdiff1d(np.arange(len(self._items)), free)), free)

    def _leave_one_out(self, states: _States, free: Ints) -> None:
        """Try each of the items `free` as the one that balances. By halves, each is added log n times."""
        if not len(states.cost):
            return
        if len(free) > 1:
            first, second = free[: len(free) // 2], free[len(free) // 2 :]
            self._leave_one_out(self._extended(states, second), first)
            self._leave_one_out(self._extended(states, first), second)
            return
        index = int(free[0])
        cost = states.cost + self._cost_at(index, self._items[index].now_mw - states.surplus_mw)
        state = int(cost.argmin())
        if cost[state] < (self._best[0] if self._best else np.inf):
            self._best = cost[state], states, state, index
            self._allowance = min(self._allowance, cost[state])

    def _extended(self, states: _States, indices: Ints) -> _States:
        for index in indices.tolist():
            mw, reduced = self._points[index]
            surplus_mw = (states.surplus_mw[:, None] + (mw - self._items[index].now_mw)).ravel()
            cost = (states.cost[:, None] + reduced).ravel()
            kept = np.flatnonzero((cost <= self._allowance) & (np.abs(surplus_mw) <= self._reach_mw))
            for cells in (_CELLS, _STATES):
                if len(kept) > (_STATES if cells == _STATES else 1) and len(mw) > 1:
                    kept = kept[np.argsort(cost[kept], kind="stable")]
                    cell = np.floor(surplus_mw[kept] * (cells / 2 / self._reach_mw))
                    kept = kept[np.unique(cell, return_index=True)[1]]
            states = _States(surplus_mw[kept], cost[kept], states, index, kept // len(mw), mw[kept % len(mw)])
        return states

    def _outputs(self) -> Floats:
        assert self._best
        _, states, state, free = self._best
        delivered = {free: self._items[free].now_mw - states.surplus_mw[state]}
        while states.before and states.parent is not None and states.chosen_mw is not None:
            delivered[states.item] = states.chosen_mw[state]
            state = int(states.parent[state])
            states = states.before
        p_mw, (owner, width) = self._p_mw.copy(), self._slices
        for index, item in enumerate(self._items[:-1]):
            p_mw[item.unit] = delivered[index] / self._weight[item.unit]
        filled = np.clip(delivered[len(self._items) - 1] - self._items[-1].mw[:-1], 0, width)
        gained_mw = np.bincount(owner, filled, len(p_mw) + 1)[:-1] / self._weight
        p_mw[self._pooled] = (self._step.low_mw + gained_mw)[self._pooled]
        return p_mw
