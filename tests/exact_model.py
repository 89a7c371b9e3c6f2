"""Random small days, and an exact model of them that shares nothing with mgsim.

Every curve is cut into short straight segments with a binary each, and every allowed on-off sequence is
listed and costed by hand.
"""

import itertools
import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def random_day(seed):
    rng = np.random.default_rng(seed)
    steps, hours = int(rng.integers(1, 5)), float(rng.choice([1, 1, 0.5, 2]))

    def maybe(chance=0.5):
        return rng.random() < chance

    def between(low, high, size=None):
        return np.round(rng.uniform(low, high, size), 3).tolist()

    day = {"time": {"steps": steps, "step_minutes": 60 * hours}, "generator": {}, "limits": {}}
    for name in "abc"[: rng.integers(2, 4)]:
        low = between(5, 25)
        unit = {"p_min_mw": low, "p_max_mw": low + between(40, 70), "cost_per_h": between(0, 150)}
        unit |= {"cost_per_mwh": between(10, 30), "cost_per_mw2h": between(-0.01, 0.06) * maybe(0.8)}
        unit |= {"emission_per_mwh": between(0.2, 1), "emission_per_mw2h": between(0, 0.004)}
        if maybe():
            unit |= {"valve_cost_per_h": between(20, 120), "valve_rad_per_mw": between(0.05, 0.12)}
        if maybe(0.2):
            unit |= {"emission_exp_per_h": between(0.5, 2), "emission_exp_per_mw": between(0.01, 0.03)}
        if maybe(0.3):
            unit["zones_mw"] = [[low + 12, low + between(15, 28)]]
        if maybe():
            unit |= {"ramp_up_mw_per_h": between(10, 40), "ramp_down_mw_per_h": between(10, 40)}
        if maybe(0.4):
            unit |= {"committable": True, "initial_h": float(rng.choice([-3, -1, 1, 3]))}
            unit |= {key: int(rng.integers(3)) for key in ("min_up_h", "min_down_h", "cold_after_h")}
            unit |= {"start_cost_hot": between(0, 100), "start_cost_cold": between(0, 200)}
        if maybe(0.3) and unit.get("initial_h", 1) > 0:
            unit["p_initial_mw"] = low + between(0, 10)
        day["generator"][name] = unit
    day["load"] = {"site": {"p_mw": between(55, 110, steps)}}
    if maybe():
        day["grid"] = {
            "import_price_per_mwh": between(-10, 50, steps),
            "export_price_per_mwh": between(-5, 25, steps),
        }
        day["grid"] |= {
            "import_max_mw": between(10, 50),
            "export_max_mw": between(0, 30),
            "emission_per_mwh": 0.5,
        }
        day["grid"] |= {
            "demand_charge_per_mw": between(0, 30) * maybe(0.3),
            "available": [int(maybe(0.85)) for _ in range(steps)],
        }
    if maybe():
        day["wind"] = {
            "w": {
                "p_rated_mw": 40,
                "available_mw": between(0, 40, steps),
                "curtail_cost_per_mwh": between(0, 20) * maybe(),
            }
        }
    if maybe():
        day["battery"] = {
            "s": {"energy_mwh": 30, "p_max_mw": 15, "charge_efficiency": 0.9, "discharge_efficiency": 0.85}
        }
        day["battery"]["s"] |= {
            "wear_cost_per_mwh": between(0, 3) * maybe(),
            "self_discharge_per_h": 0.02 * maybe(0.3),
        }
    if maybe(0.4):
        minutes = int(steps * hours * 60) - 10
        day["ev_fleet"] = {
            "f": {
                "count": 1000,
                "strategy": str(rng.choice(["smart", "v2g"])),
                "battery_mwh": 0.03,
                "charger_mw": 0.012,
            }
        }
        day["ev_fleet"]["f"] |= {
            "need_mwh": between(0, 0.003),
            "arrival": "00:00",
            "departure": f"{minutes // 60}:{minutes % 60:02d}",
        }
    if maybe(0.3):
        day["objective"] = {"emission_price": between(1, 30), "cost_weight": between(0.3, 1)}
    if maybe(0.2):
        day["limits"]["reserve_share"] = 0.1
    if maybe(0.2) and "grid" in day:
        day["limits"]["dg_share_max"] = 0.9
    if maybe(0.2):
        day["limits"]["emission_max"] = between(0.45, 0.8) * sum(day["load"]["site"]["p_mw"]) * hours
    return day


def cost_of(unit, p):
    ripple = unit.get("valve_cost_per_h", 0) * np.sin(
        unit.get("valve_rad_per_mw", 0) * (p - unit["p_min_mw"])
    )
    return unit.get("cost_per_h", 0) + unit["cost_per_mwh"] * p + unit["cost_per_mw2h"] * p**2 + abs(ripple)


def emission_of(unit, p):
    rising = unit.get("emission_exp_per_h", 0) * np.exp(unit.get("emission_exp_per_mw", 0) * p)
    return unit["emission_per_mwh"] * p + unit["emission_per_mw2h"] * p**2 + rising


class Model:
    """An expression is a list of (variable, coefficient)."""

    def __init__(self):
        self.limits, self.whole, self.rows = [], [], []

    def variable(self, low=0, high=math.inf, whole=False):
        self.limits.append((low, high))
        self.whole.append(whole)
        return [(len(self.limits) - 1, 1.0)]

    def require(self, low, expression, high):
        self.rows.append((low, self.dense(expression), high))

    def dense(self, expression):
        return np.bincount([i for i, _ in expression] or [0], [c for _, c in expression] or [0])

    def either(self, first_max, second_max):
        first, second, way = self.variable(), self.variable(), self.variable(0, 1, True)
        self.require(-math.inf, first + times(-first_max, way), 0)
        self.require(-math.inf, second + times(second_max, way), second_max)
        return first, second

    def minimum(self, expression):
        def full(row):
            return np.pad(row, (0, len(self.limits) - len(row)))

        low, rows, high = zip(*self.rows)
        constraints = LinearConstraint(np.array([full(row) for row in rows]), low, high)
        found = milp(
            full(self.dense(expression)),
            constraints=constraints,
            integrality=self.whole,
            bounds=Bounds(*zip(*self.limits)),
            options={"mip_rel_gap": 1e-6},
        )
        return found.fun if found.success else None


def times(factor, expression):
    return [(i, factor * c) for i, c in expression]


def sequences(unit, steps, hours):
    """Each allowed on-off sequence, led by the state before it, with the cost of its starts."""
    for on in itertools.product([0, 1] if unit.get("committable") else [1], repeat=steps):
        states, spell, cost = (int(unit.get("initial_h", 1) > 0), *on), abs(unit.get("initial_h", 1)), 0
        for before, now in itertools.pairwise(states):
            if before != now:
                if spell < unit["min_up_h" if before else "min_down_h"]:
                    break
                cold = spell > unit["min_down_h"] + unit["cold_after_h"]
                cost, spell = cost + now * unit["start_cost_cold" if cold else "start_cost_hot"], 0
            spell += hours
        else:
            yield states, cost


def segments(unit):
    low, high, zones = unit["p_min_mw"], unit["p_max_mw"], unit.get("zones_mw", [])
    valves = np.arange(low, high, math.pi / unit.get("valve_rad_per_mw", 1e-9))
    points = np.unique(np.r_[np.linspace(low, high, 17), valves, np.ravel(zones)])
    return [
        (a, b) for a, b in itertools.pairwise(points) if not any(z < (a + b) / 2 < top for z, top in zones)
    ]


def add_generator(model, unit, steps, hours):
    """Returns the output and the headroom in each step, the cost and the emission."""
    options = [(states, cost, model.variable(0, 1, True)) for states, cost in sequences(unit, steps, hours)]
    model.require(1, [term for *_, chosen in options for term in chosen], 1)
    cost = [term for _, starts, chosen in options for term in times(starts, chosen)]
    outputs, headroom, emission = [], [], []
    first = unit.get("p_initial_mw", 0 if unit.get("initial_h", 1) < 0 else None)
    last = None if first is None else model.variable(first, first)
    for t in range(steps):
        p, within, on = (
            [],
            [],
            [term for states, _, chosen in options for term in times(states[t + 1], chosen)],
        )
        for a, b in segments(unit):
            chosen, share = model.variable(0, 1, True), model.variable()
            model.require(0, chosen + times(-1, share), math.inf)
            p, within = p + times(a, chosen) + times(b - a, share), within + chosen
            for total, curve in ((cost, cost_of), (emission, emission_of)):
                total += times(hours * curve(unit, a), chosen) + times(
                    hours * (curve(unit, b) - curve(unit, a)), share
                )
        model.require(0, within + times(-1, on), 0)
        for sign, key in ((1, "ramp_up_mw_per_h"), (-1, "ramp_down_mw_per_h")):
            if key in unit and last is not None:
                room = [
                    (max(unit[key] * hours, unit["p_min_mw"] * (s[t] != s[t + 1])), z) for s, _, z in options
                ]
                allowed = [term for limit, chosen in room for term in times(-limit, chosen)]
                model.require(-math.inf, times(sign, p + times(-1, last)) + allowed, 0)
        outputs.append(last := p)
        headroom.append(times(unit["p_max_mw"], on) + times(-1, p))
    return outputs, headroom, cost, emission


def add_store(model, store, hours, charge_max, discharge_max, levels):
    """`levels` are the first energy, the range, and the range at the end. Returns powers and wear."""
    first, limits, end = levels
    energy, powers, wear = model.variable(first, first), [], []
    for most_in, most_out in zip(charge_max, discharge_max):
        (charge, discharge), after = model.either(most_in, most_out), model.variable(*limits)
        gain = times(store.get("charge_efficiency", 0.95), charge) + times(
            -1 / store.get("discharge_efficiency", 0.95), discharge
        )
        kept = (1 - store.get("self_discharge_per_h", 0)) ** hours
        model.require(0, times(kept, energy) + times(hours, gain) + times(-1, after), 0)
        energy, wear = after, wear + times(hours * store.get("wear_cost_per_mwh", 0), discharge)
        powers.append(discharge + times(-1, charge))
    model.require(end[0], energy, end[1])
    return powers, wear


def optimum(day):
    """The least objective, to within the error of the segments, or None if the day is infeasible."""
    model, steps, hours = Model(), day["time"]["steps"], day["time"]["step_minutes"] / 60
    local, others, headroom, cost, emission = [], [], [], [], []
    for unit in day["generator"].values():
        outputs, room, own_cost, own_emission = add_generator(model, unit, steps, hours)
        local, headroom, cost, emission = (
            [*local, outputs],
            [*headroom, room],
            cost + own_cost,
            emission + own_emission,
        )
    for wind in day.get("wind", {}).values():
        local.append([model.variable(0, offered) for offered in wind["available_mw"]])
        for used, offered in zip(local[-1], wind["available_mw"]):
            cost += times(
                hours * wind["curtail_cost_per_mwh"], model.variable(offered, offered) + times(-1, used)
            )
    stores = [
        (battery, [15] * steps, [15] * steps, (15, (0, 30), (15, 30)))
        for battery in day.get("battery", {}).values()
    ]
    for fleet in day.get("ev_fleet", {}).values():
        power = [12] * (steps - 1) + [12 * (1 - 10 / 60 / hours)]
        stores.append(
            (
                fleet,
                power,
                np.multiply(power, fleet["strategy"] == "v2g"),
                (27 - 1000 * fleet["need_mwh"], (6, 30), (27, 27)),
            )
        )
    for store, *limits in stores:
        powers, wear = add_store(model, store, hours, *limits)
        others, cost = [*others, powers], cost + wear
    if grid := day.get("grid"):
        peak, trades = model.variable(), []
        cost += times(grid["demand_charge_per_mw"], peak)
        for up, buy, sell in zip(
            grid["available"], grid["import_price_per_mwh"], grid["export_price_per_mwh"]
        ):
            bought, sold = model.either(up * grid["import_max_mw"], up * grid["export_max_mw"])
            model.require(0, peak + times(-1, bought), math.inf)
            cost += times(hours * buy, bought) + times(-hours * sell, sold)
            emission += times(hours * grid["emission_per_mwh"], bought)
            trades.append(bought + times(-1, sold))
        others.append(trades)
    limits, goal = day["limits"], day.get("objective", {})
    for t, load in enumerate(day["load"]["site"]["p_mw"]):
        generated, other, spare = (
            [term for part in parts for term in part[t]] for parts in (local, others, headroom)
        )
        model.require(load, generated + other, load)
        model.require(-math.inf, generated, limits.get("dg_share_max", math.inf) * load)
        model.require(limits.get("reserve_share", 0) * load, spare, math.inf)
    model.require(-math.inf, emission, limits.get("emission_max", math.inf))
    return model.minimum(
        times(goal.get("cost_weight", 1), cost) + times(goal.get("emission_price", 0), emission)
    )
