"""Small days whose best schedule can be worked out by hand."""

import numpy as np
import pytest

import mgsim

TARIFF = [0.1] * 6 + [0.3] * 4 + [0.05] * 6 + [0.3] * 8
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
CAR = {
    "count": 1,
    "battery_kwh": 60,
    "charger_kw": 7,
    "need_kwh": 28,
    "arrival": "22:00",
    "departure": "06:00",
} | LOSSLESS


def site(load_kw, price=None, minutes=60, steps=None, **tables):
    steps = steps or (len(load_kw) if isinstance(load_kw, list) else None)
    day = {"time": {"steps": steps, "step_minutes": minutes}, "load": {"site": {"p_kw": load_kw}}} | tables
    if price is not None:
        day["grid"] = {"import_price_per_kwh": price} | tables.get("grid", {})
    return day


def kw(result, asset, variable="p_mw"):
    return result[variable].sel(asset=asset).to_numpy() * 1e3


def near(values, tolerance=1e-3):
    return pytest.approx(values, abs=tolerance)


def said(result):
    return " ".join(result["violations"]["message"].to_numpy())


def test_energy_is_power_times_the_step():
    battery = {"energy_kwh": 10, "p_max_kw": 20, "soc_initial": 0} | LOSSLESS
    result = mgsim.run(site(40, [0.1, 0.1, 0.3, 0.3], minutes=15, steps=4, battery={"b": battery}))
    assert float(result["total_cost"]) == near(2 * 15 * 0.1 + 2 * 5 * 0.3)
    assert kw(result, "b", "energy_mwh") == near([5, 10, 5, 0])


def test_a_full_battery_cannot_earn_by_charging_and_discharging_at_once():
    battery = {"energy_kwh": 100, "p_max_kw": 50, "soc_initial": 1}
    result = mgsim.run(site([0], -0.1, grid={"export_max_kw": 0}, battery={"b": battery}))
    assert (float(result["total_cost"]), float(result["gap"])) == near((0, 0))


def test_nothing_is_bought_and_sold_at_once():
    result = mgsim.run(
        site([10], 0.1, grid={"export_price_per_kwh": 0.5, "import_max_kw": 99, "export_max_kw": 99})
    )
    assert (float(result["total_cost"]), float(result["lower_bound"])) == near((1, 1))


def test_self_discharge_compounds():
    battery = {"energy_kwh": 100, "p_max_kw": 0, "soc_final": 0, "self_discharge_per_h": 0.1}
    result = mgsim.run(site([1, 1], 0.1, minutes=120, battery={"b": battery}))
    assert kw(result, "b", "energy_mwh") == near([50 * 0.9**2, 50 * 0.9**4])


def test_peak_shaving_stops_at_the_peak_already_paid_for():
    grid, battery = {"demand_charge_per_kw": 5, "peak_paid_kw": 90}, {"energy_kwh": 100, "p_max_kw": 50}
    result = mgsim.run(site([60, 120, 110, 40], 0.1, grid=grid, battery={"b": battery}))
    assert kw(result, "grid").max() == near(90)
    assert float(result["total_cost"]) == near(0.1 * (330 - 50 + 50 / 0.95**2))


def test_the_battery_fills_before_an_announced_outage():
    battery = {"energy_kwh": 100, "p_max_kw": 60, "soc_initial": 0} | LOSSLESS
    result = mgsim.run(
        site([50] * 4, [0.3, 0.2, 0.1, 0.1], grid={"available": [1, 1, 0, 0]}, battery={"b": battery})
    )
    assert result["feasible"]
    assert kw(result, "b") == near([-40, -60, 50, 50])


def test_a_slow_unit_climbs_before_it_is_needed():
    slow = {"p_max_kw": 100, "cost_per_kwh": 0.3, "ramp_up_kw_per_h": 20}
    day = site([100, 100, 160], generator={"cheap": {"p_max_kw": 100, "cost_per_kwh": 0.1}, "slow": slow})
    assert kw(mgsim.run(day), "slow") == near([20, 40, 60])
    greedy = mgsim.run(day | {"dispatch": {"look_ahead": False}})
    assert greedy["unserved_mw"].to_numpy() * 1e3 == near([0, 0, 40])
    assert "slow is at the ramp limit" in said(greedy)


def test_the_first_step_ramps_from_the_output_before():
    unit = {"p_max_kw": 100, "cost_per_kwh": 0.1, "ramp_up_kw_per_h": 40, "p_initial_kw": 10}
    assert kw(mgsim.run(site([100] * 3, 0.3, minutes=30, generator={"g": unit})), "g") == near([30, 50, 70])


@pytest.mark.parametrize(
    ("strategy", "cost", "at_23"),
    [("uncontrolled", 5.6, -7), ("leveling", 4.2, -3.5), ("smart", 2.8, 0), ("v2g", 0, 7)],
)
def test_a_stay_across_midnight_gets_its_energy_once(strategy, cost, at_23):
    result = mgsim.run(site(10, TARIFF, ev_fleet={"car": CAR | {"strategy": strategy}}))
    assert float(result["total_cost"]) == near(10 * sum(TARIFF) + cost)
    assert (kw(result, "car")[23], kw(result, "car").sum()) == near((at_23, -28))
    assert kw(result, "car")[6:22] == near(np.zeros(16))
    assert kw(result, "car", "energy_mwh")[5] == near(54)


def test_part_of_a_step_gives_that_part_of_the_charger():
    car = CAR | {"strategy": "uncontrolled", "arrival": "10:45", "departure": "18:00", "need_kwh": 10}
    assert kw(mgsim.run(site(0, 0.1, ev_fleet={"car": car})), "car")[9:14] == near([0, -1.75, -7, -1.25, 0])


def test_each_of_several_days_has_its_stay():
    result = mgsim.run(site(0, TARIFF, minutes=40, steps=108, ev_fleet={"car": CAR | {"strategy": "smart"}}))
    assert kw(result, "car").sum() * 40 / 60 == near(-3 * 28)
    assert float(result["total_cost"]) == near(3 * 2.8)


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_vehicles_keep_their_clock_times_when_the_clocks_change(date, hours):
    day = site(0, 0.1, ev_fleet={"car": CAR | {"strategy": "leveling"}})
    result = mgsim.run(day | {"time": {"date": date, "timezone": "Europe/Berlin"}})
    plugged = hours - 16
    assert kw(result, "car") == near([-28 / plugged] * (plugged - 2) + [0] * 16 + [-28 / plugged] * 2)


def test_a_large_spread_fleet_draws_its_need_in_few_cohorts():
    times = {"arrival": {"mean": "18:00", "std_h": 1.5}, "departure": {"mean": "07:30", "std_h": 1}}
    result = mgsim.run(
        site(1e5, TARIFF, ev_fleet={"cars": CAR | times | {"strategy": "v2g", "count": 120_000}})
    )
    cohorts = result["vehicles"]
    assert result["feasible"]
    assert kw(result, "cars").sum() == pytest.approx(-120_000 * 28)
    assert cohorts.sizes["vehicle"] <= 121
    assert np.average(cohorts["arrival_h"], weights=cohorts["vehicles"]) == near(18)
    assert np.cov(cohorts["arrival_h"], aweights=cohorts["vehicles"], ddof=0) ** 0.5 == near(1.5, 0.05)


def test_what_cannot_be_served_is_shed_and_named():
    unit = {"p_max_kw": 30, "cost_per_kwh": 0.5}
    result = mgsim.run(site([50, 120, 50], 0.2, grid={"import_max_kw": 80}, generator={"gen": unit}))
    assert result["unserved_mw"].to_numpy() * 1e3 == near([0, 10, 0])
    assert all(
        words in said(result)
        for words in ("step 2", "10 kW", "import limit of 80 kW", "gen is at full output")
    )
    assert not result["feasible"]
    assert np.isnan(result["gap"])


def test_load_comes_before_vehicles():
    result = mgsim.run(
        site(8, 0.1, grid={"import_max_kw": 10}, ev_fleet={"car": CAR | {"strategy": "smart"}})
    )
    assert float(result["unserved_mw"].sum()) == 0
    assert float(result["ev_shortfall_mwh"]) * 1e3 == near(28 - 8 * 2)
    assert "import limit" in said(result)


def test_a_fixed_profile_ignores_the_import_limit():
    result = mgsim.run(
        site(8, 0.1, grid={"import_max_kw": 10}, ev_fleet={"car": CAR | {"strategy": "uncontrolled"}})
    )
    assert kw(result, "grid").max() == near(15)
    assert "5 kW above its 10 kW" in said(result)


def test_an_island_names_the_surplus_that_it_cannot_take():
    result = mgsim.run(site([10], generator={"g": {"p_min_kw": 25, "p_max_kw": 50}}))
    assert "15 kW more than the load" in said(result)


def test_a_policy_limit_is_flagged_and_no_load_is_shed_for_it():
    unit = {"p_max_kw": 50, "cost_per_kwh": 1, "emission_per_kwh": 1}
    result = mgsim.run(site([10], generator={"g": unit}, limits={"emission_max": 4}))
    assert float(result["unserved_mw"].sum()) == 0
    assert "6 t above the cap of 4 t" in said(result)


def test_curtailment_and_the_marginal_price():
    pv = {"p_rated_kw": 100, "available_kw": [100, 5], "curtail_cost_per_kwh": 0.02}
    result = mgsim.run(site([30, 30], 0.2, grid={"export_max_kw": 20}, pv={"roof": pv}))
    assert result["cost"].to_numpy() == near([50 * 0.02, 25 * 0.2])
    assert result["marginal_price_per_mwh"].to_numpy() == near([-20, 200])


def test_free_sun_is_used_before_it_is_curtailed():
    result = mgsim.run(site([30], 0.2, pv={"roof": {"p_rated_kw": 100, "available_kw": 80}}))
    assert kw(result, "roof") == near([80])


def test_rounding_sends_no_unit_across_a_zone():
    loads = {"one": {"p_kw": 100}, "two": {"p_kw": 200}}  # 0.1 + 0.2 is a hair above 0.3
    unit = {"p_max_kw": 800, "zones_kw": [[300, 500]]}
    assert mgsim.run({"time": {"steps": 1}, "load": loads, "generator": {"a": unit}})["feasible"]


def test_of_equal_schedules_the_steadiest_is_taken():
    battery = {"energy_kwh": 100, "p_max_kw": 100, "soc_initial": 0, "soc_final": 0.38}
    result = mgsim.run(site([10] * 4, 0.1, battery={"b": battery}))
    assert result["p_mw"].sel(asset="b").to_numpy() * 1e3 == near([-10] * 4)
