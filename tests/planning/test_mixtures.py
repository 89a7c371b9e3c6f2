"""Valve points, zones, commitment, stores, tariffs and caps together, against an exact model."""

import numpy as np
import pytest
from exact_model import cost_of, optimum, random_day

import mgsim


def chord_error(day):
    """The most by which the exact model's straight segments can miss the curves."""
    total = 0.0
    for unit in day["generator"].values():
        bend = unit.get("valve_cost_per_h", 0) * unit.get("valve_rad_per_mw", 0) ** 2 + 2 * abs(
            unit["cost_per_mw2h"]
        )
        bend += 0.02 * day.get("objective", {}).get("emission_price", 0)
        total += bend * ((unit["p_max_mw"] - unit["p_min_mw"]) / 16) ** 2 / 8
    return total * day["time"]["steps"] * day["time"]["step_minutes"] / 60 + 0.01


@pytest.mark.parametrize("seed", range(1, 41))
def test_the_objective_is_the_optimum_and_the_bound_is_below_it(seed):
    day = random_day(seed)
    result, exact = mgsim.run(day), optimum(day)
    assert bool(result["feasible"]) == (exact is not None)
    if exact is not None:
        assert float(result["objective"]) == pytest.approx(exact, abs=chord_error(day))
        assert 0 <= result["gap"] < 2e-5


@pytest.mark.parametrize("seed", range(12))
def test_one_hour_with_kron_losses_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    units = [
        {
            "p_min_mw": 20,
            "p_max_mw": 150,
            "cost_per_mwh": rng.uniform(5, 15),
            "cost_per_mw2h": rng.uniform(0, 0.02),
        }
        | {
            "valve_cost_per_h": rng.uniform(30, 150) * (rng.random() < 0.7),
            "valve_rad_per_mw": rng.uniform(0.05, 0.1),
        }
        for _ in range(3)
    ]
    b = rng.uniform(-2e-4, 2e-4, (3, 3))  # often indefinite
    b, load = (b + b.T) / 2 + 1e-4 * np.eye(3), rng.uniform(150, 380)
    axes = [
        np.union1d(np.linspace(20, 150, 521), np.arange(20, 150, np.pi / u["valve_rad_per_mw"]))
        for u in units
    ]
    brute = np.inf
    for free in range(3):
        p = np.stack(
            np.meshgrid(*(axis[:1] if n == free else axis for n, axis in enumerate(axes))), -1
        ).reshape(-1, 3)
        for _ in range(12):
            p[:, free] += load + ((p @ b) * p).sum(axis=1) - p.sum(axis=1)
        p = p[(p[:, free] >= 20) & (p[:, free] <= 150)]
        brute = min(brute, sum(cost_of(unit, column) for unit, column in zip(units, p.T)).min())
    day = {
        "time": {"steps": 1},
        "load": {"site": {"p_mw": load}},
        "generator": dict(zip("abc", units)),
        "losses": {"b_per_mw": b},
    }
    result = mgsim.run(day)
    p = result["p_mw"].to_numpy()[0]
    assert p.sum() - p @ b @ p == pytest.approx(load, abs=1e-6)
    assert float(result["objective"]) == pytest.approx(brute, abs=0.01)
    assert result["lower_bound"] <= brute
