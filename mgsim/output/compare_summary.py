"""A comparison of algorithms in tables and sentences, for the terminal and the report."""

import math

import numpy as np
import xarray as xr

from mgsim.output.study_tables import gap_column
from mgsim.output.summary import Columns, Lines, Table, column
from mgsim.text import counted

SIGNIFICANCE = 0.05


def rank_order(study: xr.Dataset) -> list[int]:
    """The positions of the algorithms, from the best mean rank to the worst."""
    return list(np.argsort(study["mean_rank"].to_numpy(), kind="stable").tolist())


def budget_text(study: xr.Dataset) -> str:
    budget = f"{int(study['evaluations'][-1]):,} evaluations a step, population {study.attrs['population']}"
    return f"{counted(study.sizes['trial'], 'trial')} of {budget}"


def trials_needed(study: xr.Dataset) -> int:
    """The fewest trials with which the Wilcoxon test can tell any two of the algorithms apart."""
    # The least two-sided p of n trials is 2 ** (1 - n), and Holm multiplies it by the number of pairs.
    return math.floor(math.log2(math.comb(study.sizes["solver"], 2) / SIGNIFICANCE)) + 2


def objective_table(study: xr.Dataset) -> Table:
    """A row for each algorithm, the best ranked first, and a last row for the default method."""
    ranked = study.isel(solver=rank_order(study))
    summary = ranked["summary"].to_pandas()
    feasible = np.r_[ranked["feasible_share"], study["default_feasible"]]
    default = float(study["default_objective"].where(study["default_feasible"]))
    default_gap = (default - float(study["lower_bound"])) / max(abs(default), 1e-12)
    columns: Columns = [("Algorithm", [*summary.index, "default*"])]
    for name in ("best", "q1", "median", "q3", "worst", "mean"):
        values = [*summary[name], default if name == "best" else math.nan]
        columns.append((name.capitalize(), list(map(_objective_text, values))))
    columns += [
        ("Std", column(np.r_[summary["std"], math.nan], 3)),
        ("Mean gap, %", gap_column(np.r_[ranked["gap"].mean("trial"), default_gap])),
        ("Feasible, %", column(100 * feasible, 3)),
        ("Mean rank", column(np.r_[ranked["mean_rank"], math.nan], 3)),
        ("Time, s", column(np.r_[ranked["seconds"].mean("trial"), study["default_seconds"]], 3)),
    ]
    caption = (
        f"The objective is in {study['objective'].attrs['units']}, over the feasible trials. "
        f"Its lower bound is {_objective_text(float(study['lower_bound']))}. "
        "mgsim's default method (*) is not held to the budget, and is left out of the tests."
    )
    return Table("Objective", columns, caption, (feasible < 1).tolist())


def wilcoxon_table(study: xr.Dataset) -> Table:
    """The p-value of each pair of algorithms, as a triangle with the best ranked first."""
    ranked = study.isel(solver=rank_order(study), rival=rank_order(study))
    names, p_values = ranked["solver"].to_numpy().tolist(), ranked["wilcoxon_holm_p"].to_numpy()
    columns: Columns = [("", names[:-1])]
    for rival in range(1, len(names)):
        cells = [f"{'* ' if p < SIGNIFICANCE else ''}{p:.2g}" for p in p_values[:rival, rival]]
        columns.append((names[rival], cells + [""] * (len(names) - 1 - rival)))
    caption = f"Wilcoxon signed-rank p of each pair, with Holm's correction. * is below {SIGNIFICANCE}."
    return Table("Wilcoxon tests", columns, caption)


def omnibus_tests(study: xr.Dataset) -> Lines:
    """Whether the algorithms differ at all, by the tests of Friedman and Quade."""
    lines = []
    for test, symbol in (("friedman", "chi-square"), ("quade", "F")):
        statistic, p = float(study[f"{test}_statistic"]), float(study[f"{test}_p"])
        finding = "the algorithms differ" if p < SIGNIFICANCE else "no difference is shown"
        lines.append((f"{test.capitalize()} test", f"{finding} ({symbol} = {statistic:.4g}, p = {p:.2g})"))
    return lines


def _objective_text(value: float) -> str:
    decimals = 2 if abs(value) >= 1000 else 4 if abs(value) >= 1 else 6
    return "–" if math.isnan(value) else f"{value:,.{decimals}f}"
