"""Thermal systems against mealpy and PyPSA, and their best known values."""

from statistics import mean, median

from measuring import fastest, peer, report, require_agreement

import mgsim

SEEDS = 30


def task_of(name: str) -> dict[str, object]:
    scenario = mgsim.Scenario.load(name).to_dict()
    (load,) = scenario["load"].values()
    return {"units": list(scenario["generator"].values()), "load_mw": load["p_mw"], "seeds": SEEDS}


def against_mealpy() -> None:
    theirs = peer("mealpy", task_of("sinha40"))
    their_s, their_mean = median(run["seconds"] for run in theirs), mean(run["cost"] for run in theirs)
    bare = mgsim.compare("sinha40", ["eo"], trials=SEEDS, evaluations=20_000, workers=1)
    our_s, our_mean = float(bare["seconds"].median()), float(bare["objective"].mean())
    report(
        "Bare EO, times as fast as mealpy",
        their_s / our_s,
        f"{our_s:.4f} s against {their_s:.2f} s",
        least=30,
    )
    report(
        "Its mean cost over mealpy's",
        our_mean / their_mean,
        f"{our_mean:,.0f} against {their_mean:,.0f}",
        most=1,
    )
    seconds, result = fastest(lambda: mgsim.run("sinha40"))
    detail = f"{seconds:.3f} s for {float(result['objective']):,.2f}, gap {float(result['gap']):.3%}"
    report(
        "40 units with bound and audit, times as fast as one mealpy run", their_s / seconds, detail, least=10
    )
    costs = [float(mgsim.run("sinha40", seed=seed)["objective"]) for seed in range(50)]
    report("Seeds of 50 that give 121,412.54", sum(round(cost, 2) == 121412.54 for cost in costs), least=50)


def against_pypsa() -> None:
    theirs = min(peer("pypsa", task_of("soni10")), key=lambda run: run["seconds"])
    seconds, result = fastest(lambda: mgsim.run("soni10"))
    require_agreement("soni10", float(result["total_cost"]), theirs["cost"], 1e-6)
    detail = f"{seconds:.3f} s against {theirs['seconds']:.2f} s"
    report("Convex ten-unit day, times as fast as PyPSA", theirs["seconds"] / seconds, detail, least=3)


def valve_point_day() -> None:
    mgsim.run(mgsim.Scenario.load("deed5_lossless"))  # compiles the annealer, if it is not yet
    runs = [fastest(lambda seed=seed: mgsim.run("ded10", seed=seed), 1) for seed in range(5)]
    costs = [float(result["objective"]) for _, result in runs]
    detail = f"costs {min(costs):,.0f} to {max(costs):,.0f}, bound {float(runs[0][1]['lower_bound']):,.0f}"
    report("ded10, slowest of 5 seeds in seconds", max(seconds for seconds, _ in runs), detail, most=15)
    report("ded10, largest gap in %", max(100 * float(result["gap"]) for _, result in runs), most=0.3)


def main() -> None:
    against_mealpy()
    against_pypsa()
    valve_point_day()
