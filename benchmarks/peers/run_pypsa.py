"""PyPSA with HiGHS on a day of units with quadratic costs. Reads and prints JSON."""

import json
import logging
import sys
import time
import warnings

import pandas as pd
import pypsa


def solved(units: pd.DataFrame, load_mw: list[float]) -> float:
    network = pypsa.Network()
    network.set_snapshots(range(len(load_mw)))
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=load_mw)
    network.add(
        "Generator",
        units.index,
        bus="bus",
        p_nom=units.p_max_mw,
        p_min_pu=units.p_min_mw / units.p_max_mw,
        marginal_cost=units.cost_per_mwh,
        marginal_cost_quadratic=units.cost_per_mw2h,
    )
    network.optimize(solver_name="highs", solver_options={"output_flag": False}, io_api="direct")
    return float(network.objective + len(load_mw) * units.cost_per_h.sum())


def main() -> None:
    logging.disable()
    warnings.simplefilter("ignore")
    task, runs = json.load(sys.stdin), []
    for _ in range(5):
        start = time.perf_counter()
        cost = solved(pd.DataFrame(task["units"]).rename(index=str), task["load_mw"])
        runs.append({"seconds": time.perf_counter() - start, "cost": cost})
    print(json.dumps(runs))


if __name__ == "__main__":
    main()
