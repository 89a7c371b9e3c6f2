"""Ways to reshape one profile, given as watts in each second: top it up, or give it fewer periods."""

import math
from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.compiled import kernel

_BISECTIONS = 30  # of the price up to which a vehicle charges; more than the prices' digits need
# The search for few periods takes time as the square of the intervals, so it joins neighbours past this many.
_MOST_INTERVALS = 300
_ROUNDING = 1e-6  # share of a quantum by which a power may miss it


@dataclass(frozen=True)
class Charger:
    """The powers that a profile may name: 0, or whole quanta from the minimum up."""

    quantum_w: float
    min_w: float
    hourly: bool  # periods may end only on the hour

    def below(self, watts: Floats) -> Floats:
        """The nearest such powers towards 0."""
        size_w = np.floor(np.abs(watts) / self.quantum_w + _ROUNDING) * self.quantum_w
        return np.asarray(np.sign(watts) * size_w * (size_w >= self.min_w - _ROUNDING))

    def above(self, watts: float) -> float:
        """The least such power, other than 0, that is at least `watts`."""
        return math.ceil(max(watts, self.min_w) / self.quantum_w - _ROUNDING) * self.quantum_w


def edges_of(*series: np.ndarray) -> Ints:
    """The seconds at which any of the series changes, with 0 and their length."""
    changes = np.logical_or.reduce([values[1:] != values[:-1] for values in series])
    return np.asarray(np.r_[0, np.flatnonzero(changes) + 1, len(series[0])])


def top_up(
    watts: Floats, high_w: Floats, need_ws: float, price: Floats, hours: Ints, charger: Charger
) -> None:
    """Add `need_ws` in place, below `high_w`: where it charges already, and then where that is cheap."""
    edges = edges_of(watts, high_w, price, hours)
    start, usual_w = edges[:-1], watts.max()
    for interval in np.lexsort((price[start], watts[start] == 0)).tolist():
        begin, length = start[interval], edges[interval + 1] - start[interval]
        now_w = watts[begin]
        if need_ws <= 0 or not 0 <= now_w < high_w[begin]:
            continue
        # A pause is filled at the profile's usual power for a short time, and not by a trickle.
        wanted_w = max(now_w + need_ws / length, 0 if now_w or charger.hourly else usual_w)
        rise_w = min(charger.above(wanted_w), high_w[begin]) - now_w
        if rise_w <= 0:  # the need is less than rounding
            continue
        seconds = length if charger.hourly else min(math.ceil(need_ws / rise_w), length)
        watts[begin : begin + seconds] += rise_w
        need_ws -= rise_w * seconds


def merged(
    watts: Floats, bounds_w: tuple[Floats, Floats], most: int, loss: float, charger: Charger
) -> Floats | None:
    """The profile with neighbouring periods joined, those most alike first, until `most` are left.

    Joining keeps the stored energy, for which feeding counts `loss` times as much as drawing. It must stay
    within `bounds_w`, the most that may be fed and drawn. None if no further pair can be joined.
    """
    edges = edges_of(watts)
    stored, length = np.where(watts < 0, loss * watts, watts)[edges[:-1]], np.diff(edges).astype(float)
    feed_w, draw_w = (np.minimum.reduceat(bound, edges[:-1]) for bound in bounds_w)
    while len(stored) > most:
        both = length[1:] + length[:-1]
        mean = (stored[1:] * length[1:] + stored[:-1] * length[:-1]) / both
        power = np.where(mean < 0, mean / loss, mean)
        limits = np.minimum(feed_w[1:], feed_w[:-1]), np.minimum(draw_w[1:], draw_w[:-1])
        fits = (-power <= limits[0] + _ROUNDING) & (power <= limits[1] + _ROUNDING)
        fits &= (power == 0) | (np.abs(power) >= charger.min_w)
        if not fits.any():
            return None
        pair = int(np.where(fits, np.diff(stored) ** 2 * length[1:] * length[:-1] / both, np.inf).argmin())
        stored[pair], length[pair], feed_w[pair], draw_w[pair] = (
            mean[pair],
            both[pair],
            *(a[pair] for a in limits),
        )
        stored, length, feed_w, draw_w = (np.delete(a, pair + 1) for a in (stored, length, feed_w, draw_w))
    return np.repeat(charger.below(np.where(stored < 0, stored / loss, stored)), length.astype(int))


def cheapest(
    high_w: Floats, need_ws: float, price: Floats, hours: Ints, most: int, charger: Charger
) -> Floats:
    """A cheap profile of at most `most` periods that draws `need_ws` below `high_w`, or as much as it can."""
    edges = edges_of(high_w, price, hours)
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, _MOST_INTERVALS + 1).astype(int))]
    length, top_w = np.diff(edges).astype(float), np.minimum.reduceat(high_w, edges[:-1])
    cost, level_w = np.add.reduceat(price, edges[:-1]), np.zeros(len(length))
    # The vehicle charges wherever that costs less than some price. Find the lowest that is enough.
    low, high = price.min(), price.max() + len(length) * (np.ptp(price) + 1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        _best_periods(middle * length - cost, top_w, min(most, len(length)), level_w)
        low, high = (low, middle) if level_w @ length >= need_ws else (middle, high)
    _best_periods(high * length - cost, top_w, min(most, len(length)), level_w)
    watts = np.repeat(level_w, np.diff(edges))
    trim(watts, watts.sum() - need_ws, price, most, charger)
    return watts


def trim(watts: Floats, surplus_ws: float, price: Floats, most: int, charger: Charger) -> None:
    """Take the surplus out of the costliest periods, in place, without exceeding `most` periods."""
    edges = edges_of(watts)
    for period in np.argsort(-np.add.reduceat(price, edges[:-1]) / np.diff(edges)).tolist():
        begin, end = edges[period], edges[period + 1]
        if (level_w := watts[begin]) <= 0 or surplus_ws < level_w:
            continue
        seconds, spare = min(int(surplus_ws / level_w), end - begin), len(edges_of(watts)) <= most
        may_shorten = [
            seconds == end - begin
            or (not charger.hourly and (spare or (0 <= beside < len(watts) and not watts[beside])))
            for beside in (begin - 1, end)
        ]
        if may_shorten[1] and not (may_shorten[0] and price[begin] > price[end - 1]):
            watts[end - seconds : end] = 0
        elif may_shorten[0]:
            watts[begin : begin + seconds] = 0
        else:
            watts[begin:end] = charger.above(level_w - surplus_ws / (end - begin))
        surplus_ws -= level_w * (end - begin) - watts[begin:end].sum()


@kernel
def _best_periods(worth: Floats, top_w: Floats, most: int, level_w: Floats) -> None:
    """Write into `level_w` (interval,) the most valuable profile of at most `most` periods.

    A period is off, or at the least `top_w` of its intervals. Each watt in an interval gains its `worth`.
    """
    size = len(worth)
    best = np.full((most + 1, size + 1), -np.inf)
    begin_of, level_of = np.zeros((most + 1, size + 1), np.int64), np.zeros((most + 1, size + 1))
    best[:, 0] = 0
    for end in range(1, size + 1):
        total, level = 0.0, np.inf
        for begin in range(end - 1, -1, -1):
            total, level = total + worth[begin], min(level, top_w[begin])
            chosen = level if total > 0 else 0.0
            for periods in range(1, most + 1):
                if best[periods - 1, begin] + total * chosen >= best[periods, end]:
                    best[periods, end] = best[periods - 1, begin] + total * chosen
                    begin_of[periods, end], level_of[periods, end] = begin, chosen
    end, periods = size, most
    while end > 0:
        level_w[begin_of[periods, end] : end] = level_of[periods, end]
        end, periods = begin_of[periods, end], periods - 1
