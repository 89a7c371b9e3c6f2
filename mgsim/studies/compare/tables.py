"""A comparison as tables and sentences."""

import math
from itertools import combinations

import numpy as np
import xarray as xr

from mgsim.output.summary import number, percent

SIGNIFICANT = 0.05
_SHOWN = ("best", "q1", "median", "q3", "worst", "mean")


def summary_cells(result: xr.Dataset) -> list[list[str]]:
    """A row for each solver, the best ranked first, and one for the default method."""
    rows = [
        [
            "Solver",
            "Best",
            "Q1",
            "Median",
            "Q3",
            "Worst",
            "Mean",
            "Std",
            "Mean gap",
            "Feasible",
            "RelaxationRank",
            "Time",
        ]
    ]
    for index in np.argsort(result["mean_rank"].to_numpy(), kind="stable"):
        one = result.isel(solver=index)
        figures = one["summary"].to_series()
        rows.append(
            [
                str(one["solver"].item()),
                *(objective_text(figures[name]) for name in _SHOWN),
                "-" if math.isnan(figures["std"]) else number(figures["std"], 3),
                _gap(one["gap"].to_series().mean()),
                percent(float(one["feasible_share"])),
                f"{float(one['mean_rank']):.2f}",
                f"{number(float(one['seconds'].mean()), 2)} s",
            ]
        )
    objective, feasible = float(result["default_objective"]), bool(result["default_feasible"])
    gap = (objective - float(result["lower_bound"])) / max(abs(objective), 1e-12) if feasible else math.nan
    seconds = f"{number(float(result['default_seconds']), 2)} s"
    best = objective_text(objective if feasible else math.nan)
    return [*rows, ["default*", best, *[""] * 6, _gap(gap), "yes" if feasible else "no", "", seconds]]


def wilcoxon_cells(result: xr.Dataset) -> list[list[str]]:
    """Holm's p of each pair, as a triangle with the best ranked first."""
    order = np.argsort(result["mean_rank"].to_numpy(), kind="stable")
    labels = [str(label) for label in result["solver"].to_numpy()[order]]
    p = result["wilcoxon_holm_p"].to_numpy()[np.ix_(order, order)]
    rows = [[label, *[""] * (len(labels) - 1)] for label in labels[:-1]]
    for row, column in combinations(range(len(labels)), 2):
        rows[row][column] = f"{p[row, column]:.2g}" + ("*" if p[row, column] < SIGNIFICANT else " ")
    return [["", *(f"{label} " for label in labels[1:])], *rows]


def verdicts(result: xr.Dataset) -> list[str]:
    lines = []
    for test, symbol in (("friedman", "chi-square"), ("quade", "F")):
        statistic, p = float(result[f"{test}_statistic"]), float(result[f"{test}_p"])
        finding = "the algorithms differ" if p < SIGNIFICANT else "no difference is shown"
        lines.append(f"{test.capitalize()} test: {symbol} = {statistic:.4g}, p = {p:.2g}; {finding}.")
    # The least two-sided p of n trials is 2 ** (1 - n), and Holm multiplies it by the number of pairs.
    needed = math.floor(math.log2(math.comb(result.sizes["solver"], 2) / SIGNIFICANT)) + 2
    if result.sizes["trial"] < needed:
        lines.append(f"With this many algorithms, no pair can be shown to differ in under {needed} trials.")
    return lines


def objective_text(value: float) -> str:
    return (
        "-" if math.isnan(value) else f"{value:,.{2 if abs(value) >= 1000 else 4 if abs(value) >= 1 else 6}f}"
    )


def _gap(share: float) -> str:
    return "-" if math.isnan(share) else f"{100 * max(share, 0):.4f} %"
