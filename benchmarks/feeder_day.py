"""A feeder day against pandapower's optimal power flow, hour by hour."""

import warnings

import numpy as np
import pandapower as pp
import xarray as xr
from measuring import fastest, report, require_agreement

import mgsim

RAMP = {"ramp_up_kw_per_h": 150, "ramp_down_kw_per_h": 150}
CAR = {"battery_kwh": 60, "charger_kw": 11}
FULL_DAY = {
    "extends": "feeder33_case3",
    "grid": {"import_price_per_mwh": [48] * 7 + [76] * 10 + [140] * 4 + [76, 76, 48]},
    "generator": {f"biomass{bus}": RAMP for bus in (31, 15, 25, 9)},
    "battery": {"store": {"bus": 14, "energy_kwh": 1500, "p_max_kw": 500, "wear_cost_per_mwh": 20}},
    "ev_fleet": {
        "homes": CAR
        | {"bus": 30, "count": 150, "strategy": "v2g", "need_kwh": 12, "wear_cost_per_mwh": 20}
        | {"arrival": "18:00", "departure": "07:00"},
        "offices": CAR
        | {"bus": 18, "count": 60, "strategy": "smart", "need_kwh": 15}
        | {"arrival": "08:30", "departure": "17:00"},
    },
}


def posed(result: xr.DataTree, step: int) -> tuple[pp.pandapowerNet, float]:
    """One step for `runopp`, and our objective for what it may choose.

    It has no storage, ramps, power factors or share cap. So the stores stay as we scheduled them, and the
    rest become limits on each unit and on the import, taken at our schedule.
    """
    scenario, net = mgsim.Scenario.load(result).to_dict(), mgsim.to_pandapower(result, step)
    p_mw, price = result["p_mw"].to_pandas(), scenario["objective"]["emission_price"]
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.05
    net.line["max_i_ka"], net.sgen["controllable"], net.storage["controllable"] = 100.0, False, False
    ours = 0.0
    for index, row in net.sgen[net.sgen.type == "generator"].iterrows():
        unit, around = (
            scenario["generator"][row["name"]],
            p_mw[row["name"]].to_numpy()[max(step - 1, 0) : step + 2],
        )
        ramp, rating = unit["ramp_up_mw_per_h"], unit["s_max_mva"]
        q_max = min(0.62 * row.p_mw, np.sqrt(max(rating**2 - row.p_mw**2, 0))) + 1e-4
        limits = (
            max(around.max() - ramp, 0) - 1e-4,
            min(around.min() + ramp, np.sqrt(rating**2 - row.q_mvar**2)) + 1e-4,
        )
        net.sgen.loc[index, ["controllable", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = (
            True,
            *limits,
            -q_max,
            q_max,
        )
        rate = unit["cost_per_mwh"] + price * unit["emission_per_mwh"]
        pp.create_poly_cost(net, index, "sgen", cp1_eur_per_mw=rate)
        ours += rate * row.p_mw
    spare_mw = 0.6 * float(result["load_mw"][step]) - net.sgen.p_mw.sum()
    grid, bought_mw = scenario["grid"], p_mw["grid"].iloc[step]
    net.ext_grid["min_p_mw"] = max(bought_mw - spare_mw, 0) - 1e-4
    rate = grid["import_price_per_mwh"][step] + price * grid["emission_per_mwh"]
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=rate)
    return net, ours + rate * bought_mw


def optimal_flows_s(result: xr.DataTree) -> float:
    nets, ours = zip(*(posed(result, step) for step in range(24)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, _ = fastest(lambda: [pp.runopp(net) for net in nets], 2)
    require_agreement(result.attrs["title"], sum(ours), sum(net.res_cost for net in nets), 1e-3)
    return seconds


def main() -> None:
    seconds, result = fastest(lambda: mgsim.run(FULL_DAY))
    theirs = optimal_flows_s(result)
    detail = f"{seconds:.2f} s against {theirs:.2f} s"
    report("Full feeder day with replay, times as fast as 24 runopp calls", theirs / seconds, detail, least=5)
    few, result = fastest(lambda: mgsim.run("feeder33_ev", samples=20, workers=1), 3)
    many, _ = fastest(lambda: mgsim.run("feeder33_ev", samples=220, workers=1), 2)
    day_s, theirs = (many - few) / 200, optimal_flows_s(result)
    detail = f"{1e3 * day_s:.1f} ms against {theirs:.2f} s"
    report(
        "One more sampled day of the demo, times as fast as 24 runopp calls",
        theirs / day_s,
        detail,
        least=100,
    )
