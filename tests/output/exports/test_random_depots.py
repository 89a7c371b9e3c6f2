"""Seeded random depots, with times off the grid of steps, whose exports are played back by the second."""

import itertools

import numpy as np
import pytest
from chargers import charged_kwh, profiles, start_s, total

import mgsim

START = "2025-06-03T{}:00+02:00"
EXPORTS = [{}, {"unit": "A"}, {"max_periods": 6}, {"unit": "A", "max_periods": 10}, {"hourly": True}]


def clock(minutes):
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def random_fleet(rng, start_min):
    kind, count = rng.choice(["daily", "trips", "logged"]), int(rng.integers(2, 6))
    fleet = {"strategy": str(rng.choice(["smart", "smart", "v2g"])), "battery_kwh": 60, "charger_kw": 11}
    extras = {"charger_min_kw": 4.14, "chargers": -(-count // 2), "taper_soc": 0.8}
    fleet |= {key: value for key, value in extras.items() if rng.random() < 0.5}
    if kind == "daily":
        arrival = int(rng.integers(1440))
        times = {"arrival": clock(arrival), "departure": clock(arrival + int(rng.integers(480, 800)))}
        return fleet | times | {"count": count, "need_kwh": round(rng.uniform(3, 18), 1)}
    if kind == "logged":
        stays = zip(rng.uniform(0, 22, count), rng.uniform(6, 12, count), rng.uniform(1, 15, count))
        sessions = [
            {"id": f"car {n}", "arrival_h": a, "departure_h": a + hours, "energy_kwh": kwh}
            for n, (a, hours, kwh) in enumerate(stays)
        ]
        return fleet | {"sessions": sessions}
    trips = []
    for van in range(count):
        times = start_min + np.cumsum(rng.integers([30, 60, 60, 60], [300, 240, 200, 240]))
        trips += [
            {
                "vehicle": f"van {van}",
                "departure": clock(a),
                "arrival": clock(b),
                "energy_kwh": rng.uniform(4, 14),
            }
            for a, b in times.reshape(2, 2).tolist()
        ]
    return fleet | {"trips": trips, "soc_initial": 0.7}


def random_depot(seed):
    rng = np.random.default_rng(seed)
    minutes, start_h = int(rng.choice([15, 30, 60])), int(rng.choice([0, 0, 12, 17]))
    time = {"step_minutes": minutes, "start": clock(60 * start_h)}
    if rng.random() < 0.5:
        time |= {"date": "2025-06-03", "timezone": "Europe/Berlin", "cyclic": bool(rng.random() < 0.3)}
    fleets = {name: random_fleet(rng, 60 * start_h) for name in ["a", "b"][: rng.integers(1, 3)]}
    steps = 1440 // minutes
    site = {
        "time": time,
        "load": {"hall": {"p_kw": {"per_step": rng.uniform(0, 6, steps).round(1).tolist()}}},
        "grid": {"import_price_per_mwh": rng.uniform(40, 300, 24).round().tolist(), "export_max_kw": 8},
        "ev_fleet": fleets,
    }
    site["grid"] |= {
        "import_max_kw": round(6 + len(fleets) * rng.uniform(11, 22), 1),
        "export_price_per_mwh": 35,
    }
    if rng.random() < 0.5:
        site["circuit"] = {"panel": {"assets": ["a", "hall"], "import_max_kw": round(rng.uniform(18, 25), 1)}}
    return site


def assert_limits_hold(site, entries):
    time, grid = site["time"], site["grid"]
    start, cyclic = START.format(time["start"]), time.get("cyclic", True)
    load_w = 1e3 * np.repeat(site["load"]["hall"]["p_kw"]["per_step"], 60 * time["step_minutes"])
    own = {name: [entry for entry in entries if entry["fleet"] == name] for name in site["ev_fleet"]}
    drawn_w = {name: total(own[name], start=start, cyclic=cyclic) for name in own}
    # Rounding a power down to 0.1 A takes up to 69 W from what it does to relieve a limit.
    amperes = any(entry["schedule"]["chargingRateUnit"] == "A" for entry in entries)
    relief_w = [
        2 + 69 * amperes * total(entries, lambda watts, sign=sign: sign * watts < 0, start, cyclic)
        for sign in (1, -1)
    ]
    assert (sum(drawn_w.values()) + load_w - relief_w[0]).max() <= 1e3 * grid["import_max_kw"] + 3
    assert (sum(drawn_w.values()) + load_w + relief_w[1]).min() >= -1e3 * grid["export_max_kw"] - 3
    for circuit in site.get("circuit", {}).values():
        assert (drawn_w["a"] + load_w - relief_w[0]).max() <= 1e3 * circuit["import_max_kw"] + 3
    for name, fleet in site["ev_fleet"].items():
        assert total(own[name], lambda watts: watts != 0, start, cyclic).max() <= fleet.get(
            "chargers", np.inf
        )
        sizes_w = np.abs(np.concatenate([entry["watts"] for entry in own[name]]))
        assert sizes_w.max() <= 11_000
        assert sizes_w[sizes_w > 0].min() >= 1e3 * fleet.get("charger_min_kw", 0) - 1e-6


def assert_vehicles_are_charged(site, entries):
    start, cyclic = START.format(site["time"]["start"]), site["time"].get("cyclic", True)
    amperes = entries[0]["schedule"]["chargingRateUnit"] == "A"
    for name, fleet in site["ev_fleet"].items():
        own, battery = [e for e in entries if e["fleet"] == name], (60, 11, fleet.get("taper_soc", 1))

        def rounding_kwh(stays):
            return sum(0.04 + amperes * 0.073 * np.count_nonzero(e["watts"]) / 3600 for e in stays)

        for van in {trip["vehicle"] for trip in fleet.get("trips", [])}:
            stays, kwh = [entry for entry in own if entry["vehicle"] == van], 0.7 * 60
            used_kwh = [trip["energy_kwh"] for trip in fleet["trips"] if trip["vehicle"] == van]
            for entry, used in zip(stays, [*used_kwh, 0], strict=True):
                path = charged_kwh(kwh, entry["watts"][: 86_400 - start_s(entry, start)], *battery)
                kwh = path[-1] - used
                assert min(path.min(), kwh) >= 0.2 * 60 - rounding_kwh(stays)
                assert path.max() <= 60 + rounding_kwh(stays)
            assert kwh >= 0.7 * 60 - rounding_kwh(stays)
        needs = {s["id"]: 0.95 * s["energy_kwh"] for s in fleet.get("sessions", [])}
        for entry in own if "trips" not in fleet else []:
            if cyclic or start_s(entry, start) > 0:  # otherwise part of it was charged the day before
                path = charged_kwh(
                    54 - needs.get(entry["stay"], fleet.get("need_kwh")), entry["watts"], *battery
                )
                assert path[-1] == pytest.approx(54, abs=rounding_kwh([entry]))
                assert path.min() >= 0.2 * 60 - rounding_kwh([entry])


def check(seed, folder):
    """Returns how many of the exports were refused."""
    site = random_depot(seed)
    result = mgsim.run(mgsim.Scenario(site))
    assert result["feasible"]
    assert result["gap"] < 0.05
    feeds = any(fleet["strategy"] == "v2g" for fleet in site["ev_fleet"].values())
    forms, refused = itertools.cycle(["ocpp21"] if feeds else ["ocpp16", "ocpp201", "ocpp21"]), []
    for options in EXPORTS:
        try:
            entries = profiles(result, next(forms), folder, **options)
        except mgsim.InputError:
            refused.append(options)
            continue
        assert max(entry["periods"] for entry in entries) <= options.get("max_periods", np.inf)
        assert_limits_hold(site, entries)
        assert_vehicles_are_charged(site, entries)
    return refused


@pytest.mark.parametrize("seed", range(10))
def test_no_export_breaks_a_limit_or_leaves_a_vehicle_short(seed, tmp_path):
    # Whole hours at the minimum or above often can't deliver a given energy, so those may be refused.
    assert check(seed, tmp_path) in ([], [{"hourly": True}])
