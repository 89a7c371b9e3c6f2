"""Small made-up runs and studies, each computed once."""

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.commands.fit import fit
from mgsim.studies.compare.study import compare

PRICE = [0.1] * 6 + [0.3] * 4 + [0.05] * 6 + [0.3] * 8
VANS = {
    "count": 4,
    "strategy": "smart",
    "battery_kwh": 75,
    "charger_kw": 11,
    "need_kwh": 38,
    "arrival": "18:20",
    "departure": "06:40",
}
DEPOT = {
    "name": "Depot",
    "load": {"site": {"p_kw": [40] * 7 + [90] * 11 + [50] * 6}},
    "grid": {"import_price_per_kwh": PRICE, "import_max_kw": 150, "emission_per_kwh": 0.3},
    "pv": {"roof": {"p_rated_kw": 80, "available_kw": [0] * 8 + [60] * 8 + [0] * 8}},
    "battery": {"store": {"energy_kwh": 100, "p_max_kw": 30}},
    "ev_fleet": {"vans": VANS},
}
UNITS = {
    "time": {"steps": 1},
    "load": {"site": {"p_mw": 150}},
    "generator": {
        name: {
            "p_min_mw": 10,
            "p_max_mw": 100,
            "cost_per_mwh": cost,
            "cost_per_mw2h": 0.05,
            "emission_per_mwh": dirt,
        }
        for name, cost, dirt in (("coal", 20, 1.0), ("gas", 26, 0.4), ("oil", 30, 0.8))
    },
}


@pytest.fixture(scope="session")
def depot():
    return mgsim.Scenario(DEPOT)


@pytest.fixture(scope="session")
def undated(depot):
    return mgsim.run(depot)


@pytest.fixture(scope="session")
def dated(depot):
    return mgsim.run(depot.with_changes({"time.date": "2025-06-03", "time.timezone": "Europe/Berlin"}))


@pytest.fixture(scope="session")
def long_day(depot):
    """25 hours, in quarters."""
    time = {"time.date": "2025-10-26", "time.timezone": "Europe/Berlin", "time.step_minutes": 15}
    return mgsim.run(depot.with_changes(time))


@pytest.fixture(scope="session")
def v2g(depot):
    time = {"time.date": "2025-06-03", "time.timezone": "Europe/Berlin"}
    return mgsim.run(depot.with_changes(time | {"ev_fleet.vans.strategy": "v2g", "ev_fleet.cars": VANS}))


@pytest.fixture(scope="session")
def feeder():
    """Four buses with rated lines, every kind of asset, and sampled days."""
    network = {
        "base_kv": 11,
        "buses": [{"bus": bus, "p_kw": 100 * (bus > 1), "q_kvar": 30 * (bus > 1)} for bus in (1, 2, 3, 4)],
        "lines": [{"from_bus": b, "to_bus": b + 1, "r_ohm": 2, "x_ohm": 1, "i_max_a": 60} for b in (1, 2, 3)],
        "load_scale": [0.6] * 8 + [1.0] * 16,
    }
    wind = {"speed_mean_m_s": 7, "speed_std_m_s": 3, "cut_in_m_s": 3, "rated_m_s": 12, "cut_out_m_s": 25}
    return mgsim.run(
        {
            "network": network,
            "grid": {"import_price_per_kwh": PRICE},
            "load": {"shop": {"bus": 3, "p_kw": 50, "power_factor": 0.9}},
            "generator": {"gas": {"bus": 4, "s_max_kva": 120, "power_factor_min": 0.8, "cost_per_kwh": 0.2}},
            "wind": {"mill": {"bus": 3, "p_rated_kw": 100, **wind}},
            "battery": {"store": {"bus": 2, "energy_kwh": 100, "p_max_kw": 30}},
            "ev_fleet": {"vans": VANS | {"bus": [2, 4]}},
            "uncertainty": {"samples": 3, "load_std_share": 0.1},
        }
    )


@pytest.fixture(scope="session")
def hostile():
    """Not feasible, and with names that could be taken for markup, mathematics or formulas."""
    unit = {"p_max_kw": 5, "cost_per_kwh": 0.1}
    names = ("=1+1", "$x^$", "<img src=x onerror=alert(1)>", "cost", "pump [kW]", "_a", "Größe 東")
    return mgsim.run(
        {
            "name": "</title><script>alert(1)</script>",
            "currency": "$\\frac{$",
            "time": {"steps": 3},
            "load": {"site": {"p_kw": [10, 60, 20]}},
            "generator": dict.fromkeys(names, unit),
            "battery": {"@b $^$": {"energy_kwh": 4, "p_max_kw": 1}},
        }
    )


@pytest.fixture(scope="session")
def one_hour():
    return mgsim.run(UNITS)


@pytest.fixture(scope="session")
def sweep(depot):
    return mgsim.sweep(
        depot, {"ev_fleet.vans.count": [2, 60], "ev_fleet.vans.strategy": ["leveling", "smart"]}
    )


@pytest.fixture(scope="session")
def hosting(depot):
    return mgsim.hosting(depot, "ev_fleet.vans.count")


@pytest.fixture(scope="session")
def pareto():
    return mgsim.pareto(UNITS, points=4)


@pytest.fixture(scope="session")
def comparison():
    return compare(UNITS, ["eo", "de", "pso"], trials=3, evaluations=200)


@pytest.fixture(scope="session")
def weather(tmp_path_factory):
    rng, stamps = np.random.default_rng(0), pd.date_range("2024-06-01", periods=24 * 20, freq="h")
    sun = np.where(abs(stamps.hour - 12) < 3, 1000 * rng.beta(4, 3, len(stamps)), 0)
    columns = {"time": stamps, "GHI (W/m2)": sun, "wind speed (m/s)": 7 * rng.weibull(2, len(stamps))}
    path = tmp_path_factory.mktemp("weather") / "weather.csv"
    pd.DataFrame(columns).round(2).to_csv(path, index=False)
    return fit(path, timezone="UTC")
