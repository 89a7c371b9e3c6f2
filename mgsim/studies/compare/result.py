"""The layout of a comparison: from the trials to the Dataset that `compare.nc` holds."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mgsim.arrays import Floats, Ints
from mgsim.parallel.checkpoints import Arrays
from mgsim.studies.compare import statistics
from mgsim.studies.variables import variable

STATISTICS = ("best", "q1", "median", "q3", "worst", "mean", "std")


@dataclass(frozen=True)
class Trial:
    """One audited run. `convergence` is the best objective so far, NaN while none is feasible."""

    objective: float
    feasible: bool
    seconds: float
    convergence: Floats


def assemble(
    runs: Arrays, names: list[str], seeds: list[int], curve_at: Ints, default: Trial, bound: float, units: str
) -> xr.Dataset:
    """`runs` holds each field of a Trial as an array (solver, trial, ...), for these `names` and `seeds`.

    `curve_at` holds the evaluations at which convergence was recorded. `units` is that of the objective.
    """
    objective, feasible = runs["objective"], runs["feasible"]
    # An infeasible schedule may cost less than any feasible one, so it must not win.
    ranked = np.where(feasible, objective, np.inf)
    summary = [_summary(values[ok]) for values, ok in zip(objective, feasible)]
    gap = np.where(feasible, objective - bound, np.nan) / np.maximum(np.abs(objective), 1e-12)
    p, holm_p = statistics.wilcoxon(ranked)
    friedman, quade = statistics.friedman(ranked), statistics.quade(ranked)
    variables = {
        "objective": ("solver trial", objective, units, "Audited objective"),
        "feasible": ("solver trial", feasible, "1", "The audit found every limit met"),
        "gap": ("solver trial", gap, "1", "Objective less bound, over the objective; NaN if infeasible"),
        "seconds": ("solver trial", runs["seconds"], "s", "Time in the search"),
        "convergence": ("solver trial evaluations", runs["convergence"], units, "Best objective so far"),
        "summary": ("solver statistic", summary, units, "Objective over the feasible trials"),
        "feasible_share": ("solver", feasible.mean(axis=1), "1", "Share of the trials that are feasible"),
        "mean_rank": ("solver", statistics.mean_ranks(ranked), "1", "Mean place over the trials"),
        "wilcoxon_p": ("solver rival", p, "1", "Wilcoxon signed-rank p, two-sided"),
        "wilcoxon_holm_p": ("solver rival", holm_p, "1", "Wilcoxon p after Holm's correction over all pairs"),
        "friedman_statistic": ("", friedman[0], "1", "Friedman's chi-square"),
        "friedman_p": ("", friedman[1], "1", "Friedman's p"),
        "quade_statistic": ("", quade[0], "1", "Quade's F"),
        "quade_p": ("", quade[1], "1", "Quade's p"),
        "lower_bound": ("", bound, units, "No feasible schedule has a lower objective"),
        "default_objective": ("", default.objective, units, "mgsim's default method, not held to the budget"),
        "default_feasible": ("", default.feasible, "1", "The default method's schedule is feasible"),
        "default_seconds": ("", default.seconds, "s", "Time of the default method, with its bound"),
        # Coordinates
        "solver": ("solver", names, "1", "Algorithm"),
        "rival": ("rival", names, "1", "Algorithm that it is tested against"),
        "trial": ("trial", np.arange(len(seeds)), "1", "Trial"),
        "seed": ("trial", seeds, "1", "Seed that every algorithm has in this trial"),
        "evaluations": ("evaluations", curve_at, "1", "Evaluations in each step"),
        "statistic": ("statistic", list(STATISTICS), "1", "Statistic"),
    }
    data = {
        name: variable(dims.split(), values, long_name, unit)
        for name, (dims, values, unit, long_name) in variables.items()
    }
    return xr.Dataset(data, attrs={"study": "compare"}).set_coords("seed")


def _summary(values: Floats) -> list[float]:
    if not len(values):
        return [np.nan] * len(STATISTICS)
    spread = values.std(ddof=1) if len(values) > 1 else np.nan
    return [*np.quantile(values, [0, 0.25, 0.5, 0.75, 1]), values.mean(), spread]
