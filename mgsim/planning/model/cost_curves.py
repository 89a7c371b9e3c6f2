"""The corners and the convex envelope of a unit's cost curve.

A `curve` is (CURVE_ROWS,). Its prohibited `zones` (zone, 2) and its limits `low` and `high` are in MW.
"""

import math

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.system.sources import (
    CONSTANT,
    EXP,
    EXP_RATE,
    LINEAR,
    SQUARE,
    VALVE,
    VALVE_FROM,
    VALVE_RATE,
    curve_values,
)

_SAMPLES = 512  # intervals in an envelope; the margin for what lies between them falls with their square
_ROUNDING = 1e-9  # points closer than this, in MW or as a share of a range, differ only by rounding


def is_nonconvex(curves: Floats) -> Bools:
    """Which curves (CURVE_ROWS, unit) have a part that is not convex."""
    return np.asarray((curves[VALVE] > 0) | (curves[SQUARE] < 0))


def nonlinear_part(curves: Floats) -> Floats:
    """The curves without their constant and linear terms."""
    part = curves.copy()
    part[[CONSTANT, LINEAR]] = 0
    return part


def concave_part(curves: Floats) -> Floats:
    """The terms that are concave between two valve points."""
    part = nonlinear_part(curves)
    part[SQUARE], part[EXP] = np.minimum(part[SQUARE], 0), 0
    return part


def valve_points(curve: Floats, low: float, high: float) -> Floats:
    """The valve points, in MW, that lie strictly between `low` and `high`."""
    if not curve[VALVE]:
        return np.zeros(0)
    period, origin = math.pi / curve[VALVE_RATE], curve[VALVE_FROM]
    first = math.floor((low - origin) / period + _ROUNDING) + 1
    last = math.ceil((high - origin) / period - _ROUNDING)
    return np.asarray(origin + period * np.arange(first, last))


def in_zone(zones: Floats, p_mw: Floats, margin: Floats | float = _ROUNDING) -> Bools:
    """Whether outputs lie inside any of the zones (..., zone, 2), which broadcast with them."""
    p_mw, margin = np.asarray(p_mw)[..., None], np.asarray(margin)[..., None]
    return np.asarray(((zones[..., 0] + margin < p_mw) & (p_mw < zones[..., 1] - margin)).any(axis=-1))


def corners(curve: Floats, zones: Floats, low: float, high: float) -> Floats:
    """The limits, the ends of zones and the valve points, in order, without those that are prohibited."""
    ends = zones[(low < zones) & (zones < high)]
    points = np.unique(np.concatenate([[low, high], ends, valve_points(curve, low, high)]))
    return points[~in_zone(zones, points)] if low < high else points


def samples(curve: Floats, zones: Floats, low: float, high: float, count: int) -> Floats:
    """The corners, and allowed outputs at most 1 / count of the range apart, in order."""
    even = np.linspace(low, high, count + 1)
    return np.union1d(corners(curve, zones, low, high), even[~in_zone(zones, even)])


def sag(curve: Floats, low: float, high: float, spacing: float) -> float:
    """How far the curve can dip below the chord of two points this close, with no valve point between."""
    steepest = max(curve[EXP_RATE] * low, curve[EXP_RATE] * high)
    bend = 2 * max(curve[SQUARE], 0) + curve[EXP] * curve[EXP_RATE] ** 2 * math.exp(steepest)
    return float(bend * spacing**2 / 8)


def envelope(curve: Floats, zones: Floats, low: float, high: float, tangents: int) -> tuple[Floats, Floats]:
    """Slopes and offsets of lines that lie below the curve and trace its convex envelope."""
    from scipy.optimize import isotonic_regression

    p_mw = samples(curve, zones, low, high, _SAMPLES)
    values = curve_values(curve, p_mw)
    apart = np.diff(p_mw, prepend=-np.inf) > _ROUNDING * (high - low)
    x, y = p_mw[apart], values[apart]
    slopes = np.zeros(1)
    if len(x) > 1:
        # The slopes of the greatest convex minorant are the isotonic regression of the curve's own.
        hull = isotonic_regression(np.diff(y) / np.diff(x), weights=np.diff(x)).x
        at = np.searchsorted(x, np.r_[np.linspace(low, high, tangents), corners(curve, zones, low, high)])
        slopes = np.unique(hull[np.clip(np.r_[at - 1, at], 0, len(hull) - 1)])
    offsets = (values - slopes[:, None] * p_mw).min(axis=1)
    return slopes, offsets - sag(curve, low, high, (high - low) / _SAMPLES)
