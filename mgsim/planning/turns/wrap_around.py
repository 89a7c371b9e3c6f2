"""Wrap-around scheduling (McNaughton 1959), compiled.

The vehicles of a round share some chargers at one common power. Their times are laid end to end, and wrap
from one charger to the next. None is longer than the round, so no vehicle is on two chargers at once.
"""

import math

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.compiled import kernel

LANE_NOISE = 1e-4  # share of a charger by which the solvers may overfill them: under a second in an hour
_BISECTIONS = 50  # find the common power to the last digits


@kernel
def lay_out(
    first_pair: Ints,
    times_s: Ints,
    lanes: Floats,
    min_w: Floats,
    profile: Ints,
    mean_w: Floats,
    usable_w: Floats,
    owed_ws: Floats,
    turn_s: Ints,
    power_w: Floats,
) -> None:
    """Write each pair's turn into `turn_s` (pair, 2) and its power into `power_w`.

    Round r has the pairs from `first_pair[r]` to the next, the start and end `times_s[r]`, at most
    `lanes[r]` chargers and the minimum `min_w[r]`. A pair is a `profile` with its signed mean power and the
    most that it can use. A turn is its start within the round and its length, and may wrap to the round's
    start. `owed_ws` (profile,) carries what rounding to seconds has left out so far.
    """
    for round_ in range(len(lanes)):
        pairs = np.arange(first_pair[round_], first_pair[round_ + 1])
        length, free = times_s[round_, 1] - times_s[round_, 0], lanes[round_]
        feeding = pairs[mean_w[pairs] < 0]
        reserved = math.ceil(_duty(feeding, mean_w, usable_w, np.inf) - LANE_NOISE)
        for own in (pairs[mean_w[pairs] > 0], feeding):
            least = math.ceil(_duty(own, mean_w, usable_w, np.inf) - LANE_NOISE)
            # As many chargers as the minimum lets the vehicles fill: that keeps pauses short and few.
            fillable = math.floor(_duty(own, mean_w, usable_w, min_w[round_]) + LANE_NOISE)
            used = max(least, int(min(fillable, free - reserved)))
            if used == 0 and fillable == 0 and free - reserved >= 1:
                used = 1
            _share(own, used, length, min_w[round_], profile, mean_w, usable_w, owed_ws, turn_s, power_w)
            free, reserved = free - min(used, max(least, fillable)), 0


@kernel
def _duty(pairs: Ints, mean_w: Floats, usable_w: Floats, level_w: float) -> float:
    """The chargers that these pairs keep busy, each at the power nearest to `level_w` that it can use."""
    total = 0.0
    for pair in pairs:
        total += abs(mean_w[pair]) / max(min(level_w, usable_w[pair]), abs(mean_w[pair]))
    return total


@kernel
def _share(
    pairs: Ints,
    used: int,
    length: int,
    min_w: float,
    profile: Ints,
    mean_w: Floats,
    usable_w: Floats,
    owed_ws: Floats,
    turn_s: Ints,
    power_w: Floats,
) -> None:
    """Share `used` chargers among pairs of one direction, at the lowest common power that makes them fit."""
    low = high = min_w
    if _duty(pairs, mean_w, usable_w, min_w) > used + LANE_NOISE:
        for pair in pairs:
            high = max(high, usable_w[pair])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if _duty(pairs, mean_w, usable_w, middle) > used else (low, middle)
    wanted, drawn_w = np.empty(len(pairs)), np.empty(len(pairs))
    total, room = 0, used * length
    for place, pair in enumerate(pairs):
        sign = np.sign(mean_w[pair])
        drawn_w[place] = max(min(high, usable_w[pair]), abs(mean_w[pair]))
        # A vehicle whose taper is below the minimum is offered the minimum, and takes less.
        power_w[pair] = sign * max(drawn_w[place], min_w)
        wanted[place] = (abs(mean_w[pair]) * length + sign * owed_ws[profile[pair]]) / drawn_w[place]
        pauses = drawn_w[place] > abs(mean_w[pair])
        turn_s[pair, 1] = min(max(round(wanted[place]), 0), length) if pauses else length
        total += turn_s[pair, 1]
    # Chargers that are full must be exactly so, or the total power would dip or jump for a second.
    full = _duty(pairs, mean_w, usable_w, high) > used - LANE_NOISE
    while total > room or (full and total < room):
        change, best, most = 1 if total < room else -1, -1, -np.inf
        for place, pair in enumerate(pairs):
            gain = change * (wanted[place] - turn_s[pair, 1]) * drawn_w[place]
            if 0 <= turn_s[pair, 1] + change <= length and gain > most:
                best, most = pair, gain
        turn_s[best, 1] += change
        total += change
    position = 0
    for place, pair in enumerate(pairs):
        owed_ws[profile[pair]] = np.sign(mean_w[pair]) * (wanted[place] - turn_s[pair, 1]) * drawn_w[place]
        turn_s[pair, 0] = position % length if turn_s[pair, 1] < length else 0
        position += turn_s[pair, 1]
