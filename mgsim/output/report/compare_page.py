"""The report of a comparison of algorithms."""

import math

import numpy as np
import xarray as xr

from mgsim.output.charts import algorithms
from mgsim.output.report.page import Page, Table, Tile, pictures
from mgsim.output.summary import column, money
from mgsim.text import counted

_SIGNIFICANT = 0.05


def compare_page(study: xr.Dataset) -> Page:
    order = np.argsort(study["mean_rank"].to_numpy(), kind="stable")
    ranked, feasible = study.isel(solver=order, rival=order), study["feasible"].to_numpy()
    first, solvers, trials = ranked.isel(solver=0), len(order), counted(study.sizes["trial"], "trial")
    name, unit = str(first["solver"].item()), study["objective"].attrs["units"]
    verdict = f"{name} ended feasible in {int(first['feasible'].sum())} of {trials}."
    tables, facts = [_objectives(ranked)], []
    if solvers > 1:
        differing = int((first["wilcoxon_holm_p"] < _SIGNIFICANT).sum())
        apart = f"{differing or 'none'} of its {counted(solvers - 1, 'rival')}"
        verdict = f"{name} ranks first. The tests tell it apart from {apart}."
        # The least two-sided p of n trials is 2 ** (1 - n), and Holm multiplies it by the number of pairs.
        if math.comb(solvers, 2) * 2.0 ** (1 - study.sizes["trial"]) >= _SIGNIFICANT:
            verdict = f"{name} ranks first, but it takes more than {trials} to tell any two apart."
        tables.append(_pairs(ranked))
        facts = [_test(study, "friedman", "χ²"), _test(study, "quade", "F")]
    figures = (
        (f"Median of {name}", first["summary"].sel(statistic="median"), "over its feasible trials"),
        (
            "Default method",
            study["default_objective"].where(study["default_feasible"]),
            "not held to the budget",
        ),
        ("Lower bound", study["lower_bound"], "no schedule is below it"),
    )
    budget = f"{int(study['evaluations'][-1]):,} evaluations a step, population {study.attrs['population']}"
    return Page(
        kind="Comparison of algorithms",
        title=study.attrs["title"],
        subtitle=f"{counted(solvers, 'algorithm')}, {trials} of {budget}",
        verdict=verdict if feasible.any() else "No trial of any algorithm is feasible.",
        good=bool(feasible.any()),
        tiles=[
            *(Tile(label, money(float(v), unit), detail) for label, v, detail in figures if math.isfinite(v)),
            Tile("Feasible", f"{feasible.sum():,} of {feasible.size:,}", "trials", bool(feasible.all())),
        ],
        facts=facts,
        pictures=pictures(study, [algorithms.convergence, algorithms.trials]),
        tables=tables,
    )


def _test(study: xr.Dataset, name: str, symbol: str) -> tuple[str, str]:
    statistic, p = float(study[f"{name}_statistic"]), float(study[f"{name}_p"])
    finding = "the algorithms differ" if p < _SIGNIFICANT else "no difference is shown"
    return (
        f"{name.capitalize()} test",
        finding + f" ({symbol} = {statistic:.4g}, p = {p:.2g})" * math.isfinite(p),
    )


def _objectives(ranked: xr.Dataset) -> Table:
    columns = {
        "Algorithm": ranked["solver"].to_numpy().tolist(),
        "Mean rank": column(ranked["mean_rank"].to_numpy(), 3),
    }
    for statistic in ("best", "median", "mean", "worst", "std"):
        values = ranked["summary"].sel(statistic=statistic).to_numpy()
        columns[statistic.capitalize()] = column(values, 3 if statistic == "std" else 7)
    columns["Mean gap, %"] = column(100 * ranked["gap"].mean("trial").to_numpy().clip(0), 3)
    columns["Feasible, %"] = column(100 * ranked["feasible_share"].to_numpy(), 3)
    columns["Time, s"] = column(ranked["seconds"].mean("trial").to_numpy(), 3)
    caption = f"In {ranked['objective'].attrs['units']}, over the feasible trials. The best ranked is first."
    failing = frozenset(np.flatnonzero(ranked["feasible_share"].to_numpy() < 1).tolist())
    return Table("Objective", list(columns), list(zip(*columns.values())), caption, failing)


def _pairs(ranked: xr.Dataset) -> Table:
    names, chances = ranked["solver"].to_numpy().tolist(), ranked["wilcoxon_holm_p"].to_numpy()
    rows = [
        [name, *[""] * row, *(f"{'★ ' * bool(p < _SIGNIFICANT)}{p:.2g}" for p in chances[row, row + 1 :])]
        for row, name in enumerate(names[:-1])
    ]
    caption = (
        f"The signed-rank p of each pair, after Holm's correction. A star marks a p below {_SIGNIFICANT}."
    )
    return Table("Wilcoxon tests", ["", *names[1:]], rows, caption)
