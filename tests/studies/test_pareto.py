import itertools

import numpy as np
import pytest

import mgsim
from mgsim.studies.pareto import front

QUADRATIC = {
    "coal": {"p_max_mw": 100, "cost_per_mwh": 10, "cost_per_mw2h": 0.05, "emission_per_mw2h": 0.03},
    "gas": {"p_max_mw": 100, "cost_per_mwh": 16, "cost_per_mw2h": 0.05, "emission_per_mw2h": 0.01},
}


def plant(units, steps=1):
    return {"time": {"steps": steps}, "load": {"site": {"p_mw": 100}}, "generator": units}


def linear(*rates, **more):
    return {
        f"g{n}": {"p_max_mw": 100, "cost_per_mwh": cost, "emission_per_mwh": emission} | more
        for n, (cost, emission) in enumerate(rates)
    }


def both(result):
    return np.column_stack([result["total_cost"], result["total_emission"]])


def test_two_quadratic_units_give_the_known_front_evenly():
    result = mgsim.pareto(plant(QUADRATIC), 7)
    coal = result["p_mw"].sel(asset="coal").to_numpy().ravel()
    assert coal[[0, -1]] == pytest.approx([80, 25], abs=0.05)  # equal marginal cost; equal marginal emission
    np.testing.assert_allclose(result["total_emission"], 0.03 * coal**2 + 0.01 * (100 - coal) ** 2, rtol=1e-6)
    gaps = front.gaps(both(result))
    assert len(coal) == 7 and gaps.max() < 1.1 * gaps.min()
    assert result["compromise"] == 3 and result["feasible"].all()


def test_the_ends_are_lexicographic():
    result = mgsim.pareto(plant(linear((10, 3), (10, 2), (20, 1), (30, 1))), 5)
    np.testing.assert_allclose(both(result), np.linspace([1000, 200], [2000, 100], 5), rtol=1e-4)
    np.testing.assert_allclose(result["avoided_cost"][1:], 10, rtol=1e-4)


@pytest.mark.parametrize("rates", [[(10, 1), (20, 2)], [(10, 2), (10, 1)], [(10, 1), (20, 1)], [(10, 0)]])
def test_it_says_when_there_is_no_conflict(rates):
    result = mgsim.pareto(plant(linear(*rates)), 5)
    assert "don't conflict" in result.attrs["notes"]
    np.testing.assert_allclose(both(result), 100 * np.array([min(rates)]), atol=1e-3)


@pytest.mark.parametrize(("asked", "found"), [(4, 4), (7, 4)])
def test_a_front_of_separate_points(asked, found):
    rates = [(10, 9), (11, 8.8), (19, 8), (20, 1)]  # the middle two lie in a hollow that no price finds
    result = mgsim.pareto(plant(linear(*rates, p_min_mw=100, committable=True)), asked)
    np.testing.assert_allclose(both(result), 100 * np.array(rates), rtol=1e-6)
    assert ("only 4 points" in result.attrs["notes"]) == (asked > found)


def test_valve_points_against_brute_force():
    ripple = {"valve_cost_per_h": 30, "valve_rad_per_mw": 0.2}
    result = mgsim.pareto(plant({name: unit | ripple for name, unit in QUADRATIC.items()}), 6)
    coal = np.linspace(0, 100, 100_001)
    gas = 100 - coal
    cost = 10 * coal + 16 * gas + sum(0.05 * p**2 + 30 * abs(np.sin(0.2 * p)) for p in (coal, gas))
    emission = 0.03 * coal**2 + 0.01 * gas**2
    assert result.sizes["point"] == 6 and (np.diff(both(result), axis=0) * [1, -1] > 0).all()
    for own_cost, own_emission in both(result):
        assert own_cost <= cost[emission <= own_emission + 1e-9].min() + 0.05


def test_an_infeasible_day_has_no_front():
    result = mgsim.pareto(plant(linear((10, 1), p_max_mw=50)))
    assert result["status"].values.tolist() == ["infeasible"] and "no front" in result.attrs["notes"]


@pytest.mark.parametrize("steps", [1, 3])
def test_the_multi_objective_eo_comes_close(steps):
    site = plant(QUADRATIC, steps) | {"dispatch": {"population": 20, "iterations": 30}}
    result = mgsim.pareto(site, 5, method="moeo")
    assert result.sizes["point"] == 5 and result["feasible"].all()
    assert result["hypervolume"] == pytest.approx(float(result["default_hypervolume"]), rel=0.02)


def test_hypervolume_by_hand():
    area = 0.5 * 0.1 + 0.5 * 0.85 + 0.1 * 1.1
    assert front.hypervolume(np.array([[0, 1], [0.5, 0.25], [1, 0], [2, -1]])) == pytest.approx(area)


def test_the_even_choice_against_brute_force():
    x = np.sort(np.random.default_rng(1).random(10))
    points = np.column_stack([x, (1 - x) ** 3])
    choices = ([0, *inner, 9] for inner in itertools.combinations(range(1, 9), 3))
    assert front.most_even(points, 5).tolist() == min(
        choices, key=lambda r: (front.gaps(points[r]) ** 2).sum()
    )


def test_a_front_goes_on_below_zero_emission():
    units = {
        "coal": {"p_max_mw": 10, "cost_per_mwh": 10, "emission_per_mwh": 1},
        "capture": {"p_max_mw": 10, "cost_per_mwh": 30, "emission_per_mwh": -2},
    }
    front = mgsim.pareto({"time": {"steps": 1}, "load": {"site": {"p_mw": 10}}, "generator": units}, 4)
    assert front["total_emission"].to_numpy() == pytest.approx([10, 0, -10, -20], abs=0.5)
