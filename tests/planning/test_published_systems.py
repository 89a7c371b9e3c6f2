"""The field's test systems at their best known values. docs/systems.md gives the sources."""

import numpy as np
import pytest

import mgsim
from mgsim.planning.valves import search
from mgsim.simulation.day import prepare


@pytest.mark.parametrize(
    ("name", "best", "gap"),
    [
        ("sinha13", 17963.8292, 2e-3),
        ("sinha13_2520", 24169.9177, 6e-3),
        ("sinha40", 121412.5355, 2.5e-4),
        ("sinha40_emission", 176682.2643, 1e-5),
        ("sinha80", 242794.7295, 1e-4),
        ("korea140", 1658002.7254, 1e-5),
        ("korea140_no_ramps", 1559748.4537, 1e-5),
        ("basu10", 111497.6308, 1e-5),
        ("basu10_emission", 3932.2433, 1e-5),
        ("gaing6", 15449.8995, 1e-5),
        ("gaing15", 32704.4501, 1e-5),
        ("su20", 62456.6331, 1e-5),
        ("ieee30", 600.1114, 1e-5),
        ("soni10", 636969.3957, 1e-5),
        ("soni10_commitment", 563977.6812, 1e-5),
        ("deed10_emission", 291816.089, 1e-5),
    ],
)
def test_best_known_value_with_a_bound(name, best, gap):
    result = mgsim.run(name)
    assert result["feasible"]
    assert float(result["objective"]) == pytest.approx(best, abs=5e-3)
    assert 0 <= result["gap"] <= gap


def test_forty_units_on_other_seeds():
    assert {round(float(mgsim.run("sinha40", seed=seed)["objective"]), 2) for seed in range(1, 9)} == {
        121412.54
    }


def test_the_valve_point_day_beats_its_quoted_record():
    result = mgsim.run("ded10")
    assert result["feasible"]
    assert 1_014_000 < result["lower_bound"] < result["objective"] < 1_016_311


def test_a_seed_repeats_exactly(monkeypatch):
    monkeypatch.setattr(search, "_MOVES_PER_CELL", 100)
    first, second, other = (mgsim.run("deed5", seed=seed)["p_mw"] for seed in (3, 3, 4))
    assert first.equals(second)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("name", "optimum_at_most"), [("ded10", 1_016_311), ("soni10_commitment", 563_977.69)]
)
def test_a_time_limit_returns_a_schedule_with_an_honest_gap(name, optimum_at_most):
    result = mgsim.run(mgsim.Scenario.load(name, {"dispatch.time_limit_s": 1e-6}))
    assert result["feasible"]
    assert result["lower_bound"] <= optimum_at_most <= result["objective"]


def test_an_emission_cap_among_valve_points_is_no_worse_than_a_price():
    priced = mgsim.run(mgsim.Scenario.load("sinha40", {"objective.emission_price": 0.04}))
    capped = mgsim.run(
        mgsim.Scenario.load("sinha40", {"limits.emission_max": float(priced["total_emission"]) + 1})
    )
    assert capped["feasible"]
    assert capped["total_cost"] <= priced["total_cost"] * (1 + 1e-4)


def test_the_max_max_rule_of_zaoui_and_belmadani():
    scenario = mgsim.Scenario.load("basu10", {"objective.emission_price": "max-max"})
    assert prepare(scenario).system.emission_price == pytest.approx(52.018, abs=1e-3)


@pytest.mark.parametrize(
    ("rule", "price"),
    [
        ("max-max", 4.2),
        ("min-min", 6),
        ("max-min", 42),
        ("min-max", 0.6),
        ("average", 13.2),
        ("common", 6.6),
        ("normalized", 310 / 150),
    ],
)
def test_each_price_rule_by_hand(rule, price):
    size = {"p_min_mw": 10, "p_max_mw": 100}
    dear = size | {
        "cost_per_h": 10,
        "cost_per_mwh": 2,
        "emission_per_mwh": 0.5,
        "valve_cost_per_h": 9,
        "valve_rad_per_mw": 0.1,
    }
    units = {"cheap": size | {"cost_per_mwh": 1, "emission_per_mwh": 1}, "dear": dear}
    day = {
        "time": {"steps": 2},
        "load": {"site": {"p_mw": [50, 150]}},
        "generator": units,
        "objective": {"emission_price": rule},
    }
    assert np.isclose(prepare(mgsim.Scenario(day)).system.emission_price, price)


@pytest.mark.parametrize("cap", [4000, 4100, 4200])
def test_a_cap_on_exponential_emission_is_bounded(cap):
    result = mgsim.run(mgsim.Scenario.load("basu10", {"limits.emission_max": cap}))
    assert result["total_emission"] <= cap * (1 + 1e-7)
    assert result["gap"] < 1e-3
