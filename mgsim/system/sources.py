"""Sources: generators, wind and PV as one set of arrays."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.compiled import kernel

# The rows of a table of curves.
CONSTANT, LINEAR, SQUARE, VALVE, VALVE_RATE, VALVE_FROM, EXP, EXP_RATE = range(8)
CURVE_ROWS = 8
# A MW of a source is taken to deliver at least this after losses, so that searches may divide by it.
LEAST_DELIVERY = 0.05
# Induction turbines absorb the first in Mvar, plus the second times MW² (Abou El-Ela et al. 2022, eq. 1).
_INDUCTION_MVAR, _INDUCTION_MVAR_PER_MW2 = 0.05, 0.04


def curve_values(curves: Floats, p_mw: Floats) -> Floats:
    """The hourly rate of curves (CURVE_ROWS, ...) at outputs that broadcast with them."""
    smooth = curves[CONSTANT] + (curves[LINEAR] + curves[SQUARE] * p_mw) * p_mw
    ripple = curves[VALVE] * np.abs(np.sin(curves[VALVE_RATE] * (p_mw - curves[VALVE_FROM])))
    return np.asarray(smooth + ripple + curves[EXP] * np.exp(curves[EXP_RATE] * p_mw))


@kernel
def curve_value(curves: Floats, unit: int, p_mw: float) -> float:
    """The hourly rate of one unit's curve at the output `p_mw`, inside a compiled loop."""
    value: float = curves[CONSTANT, unit] + (curves[LINEAR, unit] + curves[SQUARE, unit] * p_mw) * p_mw
    if curves[VALVE, unit] != 0:
        value += curves[VALVE, unit] * _ripple(curves[VALVE_RATE, unit] * (p_mw - curves[VALVE_FROM, unit]))
    if curves[EXP, unit] != 0:
        value += curves[EXP, unit] * math.exp(curves[EXP_RATE, unit] * p_mw)
    return value


@kernel
def add_curve_values(curves: Floats, x: Floats, total: Floats) -> None:
    """Add the sum over the units to `total` (case,), for outputs in the first columns of `x` (case, ...)."""
    for unit in range(curves.shape[1]):
        constant, linear, square = curves[CONSTANT, unit], curves[LINEAR, unit], curves[SQUARE, unit]
        valve, rate, start = curves[VALVE, unit], curves[VALVE_RATE, unit], curves[VALVE_FROM, unit]
        # With no branch inside, this loop runs on several cases at once.
        for case in range(len(x)):
            p_mw = x[case, unit]
            total[case] += constant + (linear + square * p_mw) * p_mw + valve * _ripple(rate * (p_mw - start))
        for case in range(len(x) if curves[EXP, unit] != 0 else 0):
            total[case] += curves[EXP, unit] * math.exp(curves[EXP_RATE, unit] * x[case, unit])


@kernel
def _ripple(angle: float) -> float:
    """abs(sin(angle)) to 1e-13, by its series about the nearest zero: several times faster than libm."""
    x = abs(angle - math.pi * np.rint(angle * (1 / math.pi)))
    s = x * x
    high = 1 / 362880 + s * (-1 / 39916800 + s * (1 / 6227020800 + s * (-1 / 1307674368000 + s * 2.7914e-15)))
    return float(x * (1 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * high)))))


@dataclass(frozen=True)
class Commitment:
    """Arrays (source,). A source that is not `free` to start and stop runs in every step."""

    free: Bools
    min_up_h: Floats
    min_down_h: Floats
    hot_within_h: Floats
    hot_cost: Floats
    cold_cost: Floats
    initial_on: Bools
    initial_spell_h: Floats


@dataclass(frozen=True)
class Sources:
    """Generators first, then wind and PV. Arrays are (source,) unless they say otherwise."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    p_min_mw: Floats
    p_max_mw: Floats  # (time, source): for wind and PV, the available power
    rated_mw: Floats
    s_max_mva: Floats
    q_per_p: Floats  # greatest reactive power over active power
    induction: Bools
    cost: Floats  # (CURVE_ROWS, source)
    emission: Floats  # (CURVE_ROWS, source)
    curtail_cost: Floats
    shortfall_cost: Floats
    ramp_up_mw: Floats  # in one step
    ramp_down_mw: Floats
    p_initial_mw: Floats  # NaN if the first step is free
    zones_mw: Floats  # (source, zone, 2), in order and padded with infinity
    commitment: Commitment
    at_full_output: bool = False  # no control: each gives all that it can

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def is_generator(self) -> Bools:
        return np.array([kind == "generator" for kind in self.kinds], bool)

    def fixed_q_mvar(self, available_mw: Floats) -> Floats:
        """The reactive power that induction turbines feed in at this available power. It is negative."""
        return np.where(self.induction, -_INDUCTION_MVAR - _INDUCTION_MVAR_PER_MW2 * available_mw**2, 0.0)

    def q_limit_mvar(self, p_mw: Floats) -> Floats:
        """The greatest reactive power, in either direction, at this output."""
        return np.asarray(
            np.minimum(self.q_per_p * p_mw, np.sqrt(np.maximum(self.s_max_mva**2 - p_mw**2, 0)))
        )

    def ramp_limits_mw(self, was_on: Bools, on: Bools) -> tuple[Floats, Floats]:
        """The greatest rise and fall between two steps. A start or a stop may always span the minimum."""
        floor = np.where(was_on != on, self.p_min_mw, 0.0)
        return np.maximum(self.ramp_up_mw, floor), np.maximum(self.ramp_down_mw, floor)

    def outside_zones(self, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
        """Limits (..., source), each moved inwards if it lies within a prohibited zone."""
        for bottom, top in self.zones_mw.transpose(1, 2, 0):
            low_mw = np.where((bottom + 1e-9 < low_mw) & (low_mw < top), top, low_mw)
            high_mw = np.where((bottom < high_mw) & (high_mw < top - 1e-9), bottom, high_mw)
        return low_mw, high_mw
