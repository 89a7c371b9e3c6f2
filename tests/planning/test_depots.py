"""Trips, chargers, taper, circuits and the horizon's edges, on sites that can be worked out by hand."""

import math

import numpy as np
import pytest
from chargers import profiles, total
from small_sites import car_park

import mgsim

TRIPS = [
    {"departure": "07:00", "arrival": "11:00", "energy_kwh": 30},
    {"departure": "19:00", "arrival": "21:00", "energy_kwh": 10},
]
VAN = {
    "count": 1,
    "strategy": "smart",
    "battery_kwh": 60,
    "charger_kw": 10,
    "charge_efficiency": 1,
    "trips": TRIPS,
}
BERLIN = {"date": "2025-06-03", "timezone": "Europe/Berlin"}


def run(site, changes=None, **options):
    result = mgsim.run(mgsim.Scenario.load(site, changes), **options)
    assert result["feasible"]
    return result


def drawn_kw(result, fleet="car"):
    return -1e3 * result["p_mw"].sel(asset=fleet).to_numpy()


def van_depot(**van):
    return car_park() | {"ev_fleet": {"car": VAN | van}}


def logged(tmp_path, rows, head="arrival,departure,kWh", **car):
    (tmp_path / "log.csv").write_text(f"{head}\n{rows}\n")
    fleet = {"strategy": "smart", "battery_kwh": 60, "charger_kw": 7, "charge_efficiency": 1} | car
    fleet["sessions"] = {"file": str(tmp_path / "log.csv")}
    return car_park() | {"time": BERLIN, "ev_fleet": {"car": fleet}}


def test_a_van_charges_ahead_for_a_trip_as_far_as_its_battery_allows():
    # It must end at 54 kWh. Full at 18:00, it is back at 21:00 with 50 and buys the last 4 kWh at 0.2.
    assert float(run(van_depot())["total_cost"]) == pytest.approx(36 * 0.1 + 4 * 0.2)


def test_vehicles_that_come_within_a_step_share_the_connection_at_every_moment(tmp_path):
    site = car_park(count=4, strategy="smart", charger_kw=11, need_kwh=5.5, arrival="17:30")
    result = run(site, {"grid.import_max_kw": 22, "ev_fleet.car.departure": "20:00"})
    assert float(result["total_cost"]) == pytest.approx(11 * 0.1 + 11 * 0.2)
    assert total(profiles(result, "ocpp16", tmp_path)).max() <= 22_000


def test_vehicles_pause_in_turn_to_keep_above_the_minimum(tmp_path):
    site = car_park(count=3, strategy="smart", need_kwh=16, charger_min_kw=4.14)
    entries = profiles(run(site, {"grid.import_max_kw": 6}), "ocpp201", tmp_path)
    assert total(entries).max() <= 6000
    for entry in entries:
        assert entry["watts"][entry["watts"] > 0].min() >= 4140
        assert entry["watts"].sum() / 3.6e6 == pytest.approx(16, abs=0.01)


@pytest.mark.parametrize(
    ("strategy", "cost"), [("smart", 42 * 0.1 + 6 * 0.2), ("uncontrolled", 34 * 0.1 + 14 * 0.2)]
)
def test_three_cars_share_one_charger(strategy, cost, tmp_path):
    result = run(car_park(count=3, need_kwh=16, chargers=1, strategy=strategy))
    assert float(result["total_cost"]) == pytest.approx(cost, rel=1e-4)
    assert total(profiles(result, "ocpp16", tmp_path), lambda watts: watts > 0).max() == 1


def test_the_taper_is_followed_closely_and_never_outrun():
    # From 80 % of 60 kWh at 7 kW, the lack of 12 kWh decays at 7 / 12 an hour.
    car = {
        "strategy": "smart",
        "taper_soc": 0.8,
        "departure_soc": 0.99,
        "need_kwh": 11.4,
        "departure": "01:00",
    }
    result = mgsim.run(car_park(**car))
    true_kwh = 12 * (1 - math.exp(-3 * 7 / 12))
    assert 0.95 * true_kwh < drawn_kw(result).sum() <= true_kwh
    assert not result["feasible"]


def test_a_car_leaves_fuller_only_if_that_pays():
    site = car_park(strategy="smart", departure_soc_max=1)
    assert drawn_kw(run(site)).sum() == pytest.approx(28)
    assert drawn_kw(run(site, {"grid.import_price_per_kwh": -0.1})).sum() == pytest.approx(34)


def test_nested_circuits_count_their_loads():
    changes = {
        "load.site.p_kw": 1,
        "circuit.cable": {"assets": ["car"], "import_max_kw": [3] * 3 + [9] * 21},
        "circuit.panel": {"assets": ["car", "site"], "import_max_kw": 6},
    }
    # The cheap hours give 3 × 3 + 3 × 5 kWh of the 28.
    result = run(car_park(strategy="smart"), changes)
    assert drawn_kw(result)[:6] == pytest.approx([3, 3, 3, 5, 5, 5])


def test_an_uncontrolled_car_resumes_after_an_outage():
    result = run(car_park(arrival="01:00", departure="09:00"), {"grid.available": [1, 1, 0, 0] + [1] * 20})
    assert drawn_kw(result)[:8] == pytest.approx([0, 7, 0, 0, 7, 7, 7, 0], abs=1e-4)


def test_clock_hour_prices_stay_on_the_clock_from_noon_to_noon():
    result = run(car_park(), {"time": BERLIN | {"start": "12:00"}})
    assert str(result["time"].to_numpy()[0]).startswith("2025-06-03T10:00")
    assert np.flatnonzero(drawn_kw(result) > 1).tolist() == [10, 11, 12, 13]
    assert float(result["total_cost"]) == pytest.approx(14 * 0.2 + 14 * 0.1)


@pytest.mark.parametrize(
    ("strategy", "first_kwh"), [("smart", 6), ("leveling", 6), ("uncontrolled", 14), ("v2g", 6)]
)
def test_two_days_in_a_row_give_a_cut_stay_its_need_once(strategy, first_kwh, tmp_path):
    site = logged(tmp_path, "2025-06-03 22:00,2025-06-04 06:00,24", strategy=strategy, discharge_efficiency=1)
    first, second = run(site), run(site, {"time.date": "2025-06-04"})
    assert drawn_kw(first)[22:].sum() == pytest.approx(first_kwh)
    assert not drawn_kw(first)[:22].any()
    assert drawn_kw(second)[:6].sum() == pytest.approx(24 - first_kwh)
    assert f"of 24.0 kWh, {first_kwh}.0 kWh fall within it" in first.attrs["notes"]
    (car,) = profiles(first, "ocpp21", tmp_path)
    assert car["watts"].sum() / 3.6e6 == pytest.approx(24, abs=0.01)


def test_a_dated_stay_that_wraps_is_noted_with_its_cure():
    assert "wraps 1 stay with 28.0 kWh" in (notes := run(car_park(), {"time": BERLIN}).attrs["notes"])
    assert "time.start" in notes


def test_stays_on_one_connector_do_not_replace_each_other(tmp_path):
    rows = "A,2,2025-06-03 01:00,2025-06-03 05:00,5\nA,2,2025-06-03 08:00,2025-06-03 12:00,5\n"
    rows += "B,2,2025-06-03 08:00,2025-06-03 12:00,5"
    site = logged(tmp_path, rows, "station,connector,arrival,departure,kWh")
    entries = profiles(run(site), "ocpp16", tmp_path)
    found = [(e["station"], e["request"]["connectorId"], e["profile"]["stackLevel"]) for e in entries]
    assert sorted(found) == [("A", 2, 0), ("A", 2, 1), ("B", 2, 0)]
    assert len({entry["profile"]["chargingProfileId"] for entry in entries}) == 3


def test_an_export_that_breaks_a_limit_is_refused_and_nothing_is_written(tmp_path):
    result = mgsim.run(mgsim.Scenario.load(car_park(), {"grid.import_max_kw": 2}))
    with pytest.raises(mgsim.InputError, match="nothing was written"):
        mgsim.export(result, tmp_path, "ocpp16")
    assert not list(tmp_path.iterdir())


def test_a_depot_runs_on_a_feeder_on_sampled_days_and_passes_the_audit_of_its_table(tmp_path):
    line = {"from_bus": 1, "to_bus": 2, "r_ohm": 0.05, "x_ohm": 0.02}
    changes = {
        "network": {"base_kv": 0.4, "buses": [{"bus": 1}, {"bus": 2, "p_kw": 5}], "lines": [line]},
        "load.site": {"bus": 2, "p_kw": 5},
        "uncertainty.load_std_share": 0.1,
    }
    site = mgsim.Scenario.load(
        van_depot(bus=2, count=3, chargers=2, charger_min_kw=4, strategy="v2g"), changes
    )
    result = run(site, samples=3, workers=1)
    assert result["samples"]["feasible"].all()
    mgsim.save(result, tmp_path)
    audited = mgsim.audit_schedule(site, tmp_path / "schedule.csv")
    assert audited["feasible"]
    assert float(audited["total_cost"]) == pytest.approx(float(result["total_cost"]), rel=1e-6)
    assert "Each vehicle&#39;s day" in (tmp_path / "report.html").read_text("utf-8")


def test_hosting_capacity_counts_every_moment():
    # From 17:30 to 18:00, a connection of 22 kW gives 11 kWh, which is enough for two cars.
    site = car_park(strategy="smart", charger_kw=11, need_kwh=5.5, arrival="17:30", departure="18:00")
    study = mgsim.hosting(mgsim.Scenario.load(site, {"grid.import_max_kw": 22}), "ev_fleet.car.count")
    assert float(study["limit"]) == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"trips": [t | {"arrival": "20:00"} for t in TRIPS]},
            "from 07:00 to 20:00 overlaps the trip from 19:00",
        ),
        ({"battery_kwh": 35}, "from 07:00 to 11:00 uses 30 kWh, but the battery holds only 28"),
        ({"charger_kw": 1, "soc_initial": 0.3}, "no charge can cover the trip from 07:00 to 11:00"),
        ({"charger_min_kw": 12}, "charger_min"),
    ],
)
def test_an_impossible_fleet_is_refused_by_name(changes, cause):
    with pytest.raises(mgsim.InputError, match=cause):
        mgsim.check(van_depot(**changes))


@pytest.mark.parametrize(("name", "cause"), [("cars", "cars"), ("car", "load.car")])
def test_a_circuit_names_each_asset_without_doubt(name, cause):
    changes = {"load.car.p_kw": 1, "circuit.panel": {"assets": [name], "import_max_kw": 5}}
    with pytest.raises(mgsim.InputError, match=f"circuit.panel.*{cause}"):
        mgsim.Scenario.load(car_park(), changes)


SPREAD = {"count": 4, "strategy": "smart", "need_kwh": 9, "arrival": {"mean": "19:30", "std_h": 1}}


@pytest.mark.parametrize("changes", [{"grid.import_max_kw": 12}, {"ev_fleet.car.chargers": 2}])
def test_spread_arrivals_still_charge_in_the_cheap_hours_on_sampled_days(changes):
    days = run(car_park(**SPREAD), changes, samples=2, workers=1)["samples"]
    assert days["feasible"].all()
    assert days["total_cost"].to_numpy() == pytest.approx(4 * 9 * 0.1, rel=1e-3)


def test_a_cut_stay_under_a_taper_is_offered_only_what_it_takes(tmp_path):
    site = logged(tmp_path, "2025-06-03 22:30,2025-06-04 08:00,28", strategy="uncontrolled", taper_soc=0.5)
    (car,) = profiles(run(site), "ocpp16", tmp_path)
    assert car["net_kwh"] == pytest.approx(28, abs=0.02)


def test_trips_keep_their_order_when_the_clocks_skip_an_hour():
    times = [("01:30", "02:30"), ("03:10", "09:00")]
    trips = [{"departure": departure, "arrival": arrival, "energy_kwh": 10} for departure, arrival in times]
    result = run(van_depot(trips=trips), {"time": BERLIN | {"date": "2025-03-30"}})
    assert drawn_kw(result).sum() == pytest.approx(20)
