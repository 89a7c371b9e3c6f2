"""The reports of the studies. Each is made by the function `<study>_page`."""

import json
import math
from functools import partial

import numpy as np
import xarray as xr

from mgsim.output import compare_summary, study_summary, weather_fit
from mgsim.output.charts import algorithms, studies, weather
from mgsim.output.report.page import Page, Tile, pictures
from mgsim.output.study_tables import FIGURES, hosting_table, pareto_table, point_names, sweep_table
from mgsim.output.summary import Lines, emission, gap_text, money, notes, number, percent
from mgsim.text import counted

_MAX_PROBLEMS, _MAX_FIGURES = 3, 7
_MIN_SPREAD = 1e-5  # a figure that varies by a smaller share of its size shows only the solvers' noise
# For each kind of binding constraint, the figure that shows it being approached.
_INDICATORS = {"voltage": "lowest_voltage_pu", "curtailment": "curtailed_share"}


def sweep_page(study: xr.Dataset) -> Page:
    keys, feasible = json.loads(study.attrs["point_dims"]), study["feasible"].to_numpy().ravel().astype(bool)
    names, problems = point_names(study), study_summary.sweep_problems(study)
    tiles = [
        Tile("Feasible", f"{feasible.sum():,} of {feasible.size:,}", "by the audit", bool(feasible.all()))
    ]
    for label, name, pick in (
        ("Least cost", "total_cost", np.nanargmin),
        ("Greatest cost", "total_cost", np.nanargmax),
        ("Least emission", "total_emission", np.nanargmin),
    ):
        values = np.where(feasible, study[name].to_numpy().ravel(), np.nan)
        if np.nan_to_num(values).any():
            point = int(pick(values))
            if _total(study, name, values[point]) == tiles[-1].value:
                continue
            where = ", ".join(f"{key}={value}" for key, value in zip(_short_keys(keys), names[point]))
            where += "; of the feasible points" * (not feasible.all())
            tiles.append(Tile(label, _total(study, name, values[point]), where))
    more = ["sweep.csv has the reasons of the rest."]
    failing = len(feasible) - int(feasible.sum())
    passed = "Every point passed its audit."
    if "feasible_share" in study and (risky := int((study["feasible_share"] < 1).sum())):
        passed += f" But at {risky:,} of them, some sampled days did not."
    charts = [partial(studies.sweep, variable=name) for name in _varying(study, "total_cost")]
    return Page(
        kind="Sweep",
        title=study.attrs["title"],
        subtitle=f"{counted(len(feasible), 'point')} over {', '.join(keys)}",
        verdict=f"{failing:,} of {counted(len(feasible), 'point')} did not pass:" if failing else passed,
        good=not failing,
        tiles=tiles,
        problems=problems[:_MAX_PROBLEMS] + more * (len(problems) > _MAX_PROBLEMS),
        facts=_optimality_gap(study),
        pictures=pictures(study, charts[:1], charts[1:]),
        tables=[sweep_table(study)],
    )


def hosting_page(study: xr.Dataset) -> Page:
    limit, key, binding = float(study["limit"]), study.attrs["key"], str(study["binding"].item())
    lines = study_summary.hosting_lines(study) + _optimality_gap(study)
    accepted = study["accepted"].to_numpy()
    if math.isfinite(limit):
        verdict, at = f"{key} can grow to {limit:,.12g}.", study.isel(point=np.flatnonzero(accepted)[-1])
        tiles = [Tile("Hosting capacity", f"{limit:,.12g}", key)]
        tiles.append(Tile("Binding constraint", binding.capitalize()))
        for label, name in (("Cost", "total_cost"), ("Emission", "total_emission")):
            if at[name]:
                tiles.append(Tile(label, _total(study, name, float(at[name])), "at the limit"))
    else:
        verdict = f"No value of {key} is accepted." if math.isnan(limit) else f"No limit to {key} was found."
        tiles = [Tile("Accepted", f"{accepted.sum()} of {len(accepted)}", "values tried")]
    indicator = "feasible_share" if "days" in study else _INDICATORS.get(binding, "peak_import_mw")
    charts = [partial(studies.hosting, variable=name) for name in _varying(study, indicator)]
    return Page(
        kind="Hosting capacity",
        title=study.attrs["title"],
        subtitle=f"{counted(len(accepted), 'value')} of {key} tried",
        verdict=verdict,
        good=not math.isnan(limit),
        tiles=tiles,
        facts=[line for line in lines if line[0] not in {tile.label for tile in tiles}],
        pictures=pictures(study, charts[:1], charts[1:]),
        tables=[hosting_table(study)],
    )


def pareto_page(study: xr.Dataset) -> Page:
    feasible, points = study["feasible"].to_numpy(), study.sizes["point"]
    currency, unit = study.attrs["currency"], study.attrs["emission_unit"]
    costs, emissions = (study[name].to_numpy() for name in ("total_cost", "total_emission"))
    emits = [f"emits {emission(amount, unit)}" for amount in emissions]
    places = {"Schedule": 0}
    verdict = "One schedule has both the least cost and the least emission."
    if not feasible.all():
        verdict = "No feasible schedule was found, so there is no front. The audit found:"
    elif points > 1:
        best = int(study["compromise"])
        places = {"Least cost": 0, "Compromise": best, "Least emission": -1}
        verdict = "Every point passed its audit."
        if best and costs[0] > 0 and emissions[0] > 0:
            cut, paid = percent(1 - emissions[best] / emissions[0]), percent(costs[best] / costs[0] - 1)
            verdict += f" The compromise emits {cut} less than the cheapest schedule, and costs {paid} more."
    return Page(
        kind="Pareto front",
        title=study.attrs["title"],
        subtitle=f"{counted(points, 'schedule')} from least cost to least emission",
        verdict=verdict,
        good=bool(feasible.all()),
        tiles=[Tile(label, money(costs[i], currency), emits[i]) for label, i in places.items()],
        problems=[reason for reason in study["reason"].to_numpy().tolist() if reason],
        facts=study_summary.pareto_lines(study)[1:] + _optimality_gap(study),
        notes=notes(study),
        pictures=pictures(study, [studies.pareto]),
        tables=[pareto_table(study)],
    )


def compare_page(study: xr.Dataset) -> Page:
    first, feasible = study.isel(solver=compare_summary.rank_order(study)[0]), study["feasible"].to_numpy()
    solvers, trials = study.sizes["solver"], counted(study.sizes["trial"], "trial")
    name, unit = str(first["solver"].item()), study["objective"].attrs["units"]
    verdict = f"{name} ended feasible in {int(first['feasible'].sum())} of {trials}."
    tables, facts = [compare_summary.objective_table(study)], []
    if solvers > 1:
        differing = int((first["wilcoxon_holm_p"] < compare_summary.SIGNIFICANCE).sum())
        apart = f"{differing or 'none'} of its {counted(solvers - 1, 'rival')}"
        verdict = f"{name} ranks first. The tests tell it apart from {apart}."
        if study.sizes["trial"] < compare_summary.trials_needed(study):
            verdict = f"{name} ranks first, but it takes more than {trials} to tell any two apart."
        tables.append(compare_summary.wilcoxon_table(study))
        facts = compare_summary.omnibus_tests(study)
    default = study["default_objective"].where(study["default_feasible"])
    figures = (
        (f"Median of {name}", first["summary"].sel(statistic="median"), "over its feasible trials"),
        ("Default method", default, "not held to the budget"),
        ("Lower bound", study["lower_bound"], "no schedule is below it"),
    )
    tiles = [Tile(label, money(float(v), unit), detail) for label, v, detail in figures if math.isfinite(v)]
    tiles.append(Tile("Feasible", f"{feasible.sum():,} of {feasible.size:,}", "trials", bool(feasible.all())))
    return Page(
        kind="Comparison of algorithms",
        title=study.attrs["title"],
        subtitle=f"{counted(solvers, 'algorithm')}, {compare_summary.budget_text(study)}",
        verdict=verdict if feasible.any() else "No trial of any algorithm is feasible.",
        good=bool(feasible.any()),
        tiles=tiles,
        facts=facts,
        pictures=pictures(study, [algorithms.convergence, algorithms.trials]),
        tables=tables,
    )


def fit_page(study: xr.Dataset) -> Page:
    present, tiles = weather_fit.quantities_of(study), []
    for key, (suffix, name, unit, family) in present.items():
        mean, hours = float(study[f"{key}_mean_{suffix}"].mean()), int(study[f"{key}_count"].sum())
        passed, fitted = weather_fit.ks_passes(study, key)
        tiles.append(Tile(f"Mean {name.lower()}", f"{number(mean, 3)} {unit}", f"of {hours:,} hours"))
        tiles.append(Tile(f"{family} fit", f"{passed} of {fitted}", "hours pass the KS test"))
    read, *found = study.attrs["understood"].splitlines()
    gaps = sum(int((study[f"{quantity}_count"] < 2).sum()) for quantity in present)
    what = " and ".join(quantity.name.lower() for quantity in present.values())
    months = study.attrs["months"].split()
    days = counted(max(int(study[f"{quantity}_count"].max()) for quantity in present), "day")
    chosen = f" of the months {', '.join(months)}" * (len(months) < 12)
    readings = [(key.capitalize(), rest) for key, _, rest in (line.partition(": ") for line in found)]
    return Page(
        kind="Weather fit",
        title=study.attrs["source"],
        subtitle=f"{days}{chosen} · {study.attrs['timezone']}",
        verdict=f"Fitted {what} for each hour of the day." + " Some hours have too few values." * bool(gaps),
        good=not gaps,
        tiles=tiles,
        read=[("File", read), *readings],
        pictures=pictures(study, [], [partial(weather.daily_profile, quantity=q) for q in present])
        + pictures(study, [partial(weather.histograms, quantity=q) for q in present]),
        tables=[weather_fit.fit_table(study)],
    )


def _total(study: xr.Dataset, name: str, value: float) -> str:
    if name == "total_cost":
        return money(value, study.attrs["currency"])
    return emission(value, study.attrs["emission_unit"])


def _short_keys(keys: list[str]) -> list[str]:
    """The keys' last parts, if those tell them apart."""
    ends = [key.rpartition(".")[2] for key in keys]
    return ends if len(set(ends)) == len(keys) else keys


def _optimality_gap(study: xr.Dataset) -> Lines:
    if "gap" not in study or study["gap"].isnull().all():
        return []
    unproven = int((study["gap"].isnull() & study["feasible"]).sum())
    where = f"; unproven at {counted(unproven, 'point')}" if unproven else ", at every feasible point"
    return [("Optimality gap", f"at most {gap_text(float(study['gap'].max()))}{where}")]


def _varying(study: xr.Dataset, first: str) -> list[str]:
    """The figures that differ between the points, or else the cost."""
    names = [name for name in dict.fromkeys((first, *FIGURES)) if name in study]
    size = {name: max(float(abs(study[name]).max()), 0.1) for name in names}
    varying = [name for name in names if study[name].max() - study[name].min() > _MIN_SPREAD * size[name]]
    return varying[:_MAX_FIGURES] or ["total_cost"]
