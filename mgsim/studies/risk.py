"""Risk figures from Monte Carlo samples: the spread of the cost and the probability of a violation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from mgsim.arrays import Floats
from mgsim.intervals import wilson_interval

CONFIDENCE = 0.95
TAIL_SHARE = 0.05
PERCENTILES = (5, 25, 50, 75, 95)


def figures(days: Mapping[str, Any]) -> dict[str, Any]:
    """Summarise the arrays (day, ...) of `monte_carlo.totals`. A failed day counts only as not feasible."""
    solved = np.isfinite(days["total_cost"])
    cost, count = days["total_cost"][solved], len(solved)
    found: dict[str, Any] = {"days": count, "failed_days": count - len(cost)}
    found |= _with_interval("cost_mean", mean_interval(cost))
    found["cost_std"] = cost.std(ddof=1) if len(cost) > 1 else math.nan
    found |= {f"cost_p{p:02d}": np.percentile(cost, p) if len(cost) else math.nan for p in PERCENTILES}
    found["cost_cvar"] = cvar(cost)
    found["emission_mean"] = mean_interval(days["total_emission"][solved])[0]
    found |= _with_interval("feasible_share", share_interval(int(days["feasible"].sum()), count))
    found["violation_probability"] = days["violated"].mean(axis=0)
    for name in ("unserved_mwh", "curtailed_mwh", "ev_shortfall_mwh"):
        found[f"expected_{name}"] = mean_interval(days[name][solved])[0]
    if "regret" in days:
        found |= _with_interval("regret_mean", mean_interval(days["regret"][np.isfinite(days["regret"])]))
    return found


def mean_interval(values: Floats) -> tuple[float, float, float]:
    """The mean, and the ends of its confidence interval by Student's t."""
    count = len(values)
    mean = float(values.mean()) if count else math.nan
    if count < 2:
        return mean, math.nan, math.nan
    half = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(count))
    return mean, mean - half, mean + half


def share_interval(hits: int, count: int) -> tuple[float, float, float]:
    """The share, and the ends of its confidence interval."""
    return hits / count, *wilson_interval(hits, count, float(ndtri((1 + CONFIDENCE) / 2)))


def cvar(values: Floats) -> float:
    """Conditional value at risk: the mean of the highest 5 %, with the boundary value counted in part."""
    tail = TAIL_SHARE * len(values)
    weights = np.clip(tail - np.arange(len(values)), 0, 1)
    return float(np.sort(values)[::-1] @ weights / tail) if tail else math.nan


def _with_interval(name: str, values: tuple[float, float, float]) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values))
