"""mealpy's EO on units with valve points, with mgsim's repair. Reads and prints JSON."""

import json
import sys
import time

import numpy as np
from mealpy import EO, FloatVar


def main() -> None:
    task = json.load(sys.stdin)
    unit = {key: np.array([row[key] for row in task["units"]]) for key in task["units"][0]}
    low, high = unit["p_min_mw"], unit["p_max_mw"]

    def repaired(p: np.ndarray) -> np.ndarray:
        p = np.clip(p, low, high)
        lack = task["load_mw"] - p.sum()
        room = (high if lack > 0 else low) - p
        return p + room * (lack / room.sum())

    def cost(p: np.ndarray) -> float:
        ripple = np.abs(unit["valve_cost_per_h"] * np.sin(unit["valve_rad_per_mw"] * (p - low)))
        return float(
            (unit["cost_per_h"] + (unit["cost_per_mwh"] + unit["cost_per_mw2h"] * p) * p + ripple).sum()
        )

    class Repairing(EO.OriginalEO):
        def amend_solution(self, solution: np.ndarray) -> np.ndarray:
            return repaired(solution)

        def generate_empty_agent(self, solution: np.ndarray | None = None) -> object:
            agent = super().generate_empty_agent(solution)
            agent.solution = repaired(agent.solution) if solution is None else solution
            return agent

    runs = []
    for seed in range(task["seeds"]):
        problem = {"obj_func": cost, "bounds": FloatVar(low, high), "minmax": "min", "log_to": None}
        start = time.perf_counter()
        best = Repairing(epoch=400, pop_size=50).solve(problem, seed=seed)
        runs.append({"seconds": time.perf_counter() - start, "cost": cost(repaired(best.solution))})
    print(json.dumps(runs))


if __name__ == "__main__":
    main()
