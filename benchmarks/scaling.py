"""Time and memory at one size and at ten times that. All of these scenarios are made up."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from measuring import fastest, report

import mgsim

PRICES = [50] * 7 + [80] * 10 + [140] * 4 + [70] * 3
SITE = {
    "load": {"site": {"p_kw": [300] * 7 + [500] * 14 + [350] * 3}},
    "grid": {"import_price_per_mwh": PRICES},
}


def buses(count: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    rows = [{"bus": bus, "p_kw": 3000 / count, "q_kvar": 1000 / count} for bus in range(count)]
    lines = [
        {"from_bus": int(rng.integers(bus // 2, bus)), "to_bus": bus, "r_ohm": 0.1, "x_ohm": 0.08}
        for bus in range(1, count)
    ]
    unit = {"s_max_kva": 500, "power_factor_min": 0.85, "cost_per_mwh": 60}
    return {
        "network": {"buses": rows, "lines": lines, "base_kv": 12.66, "load_scale": np.linspace(0.5, 1, 24)},
        "grid": SITE["grid"],
        "generator": {f"G{n}": unit | {"bus": n * count // 5} for n in range(1, 5)},
        "battery": {"store": {"bus": count - 1, "energy_kwh": 1000, "p_max_kw": 300}},
    }


def steps(count: int) -> dict[str, Any]:
    return {"extends": "feeder33_ev", "time": {"steps": count}, "uncertainty": {"samples": 0}}


def logged_vehicles(count: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    arrival, stay = rng.uniform(0, 24, count), rng.uniform(4, 12, count)
    sessions = [
        {"id": str(n), "arrival_h": a, "departure_h": a + s, "energy_kwh": 2 * s}
        for n, (a, s) in enumerate(zip(arrival, stay))
    ]
    fleet = {"strategy": "smart", "battery_kwh": 60, "charger_kw": 7, "sessions": sessions}
    return SITE | {"ev_fleet": {"log": fleet}, "grid": SITE["grid"] | {"demand_charge_per_kw": 1}}


def units(count: int) -> mgsim.Scenario:
    copies = count // 140
    return mgsim.Scenario.load("korea140", {"generator.units.copies": copies, "load.demand.scale": copies})


def sampled_days(count: int) -> mgsim.Scenario:
    return mgsim.Scenario.load("feeder33_ev", {"uncertainty.samples": count})


def measured(make: Callable[[int], Any], size: int) -> tuple[float, float]:
    def work() -> None:
        if not mgsim.run(make(size), workers=1)["feasible"]:
            raise SystemExit(f"{make.__name__} at {size} is not feasible")

    seconds, _ = fastest(work, 2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    for make, size in ((buses, 141), (steps, 24), (logged_vehicles, 500), (units, 140), (sampled_days, 20)):
        (small_s, small_mb), (large_s, large_mb) = map(partial(measured, make), (size, 10 * size))
        detail = f"{small_s:.2f} to {large_s:.2f} s; {small_mb:.0f} to {large_mb:.0f} MB of arrays"
        what = f"{make.__name__.replace('_', ' ').capitalize()} from {size} to {10 * size:,}, times as long"
        report(what, large_s / small_s, detail, most=15 if make is units else None)
