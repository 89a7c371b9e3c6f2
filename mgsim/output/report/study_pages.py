"""The reports of the studies."""

import json
import math
from functools import partial

import numpy as np
import xarray as xr

from mgsim.output import study_summary
from mgsim.output.charts import studies, weather
from mgsim.output.report.compare_page import compare_page
from mgsim.output.report.page import Page, Table, Tile, pictures
from mgsim.output.report.study_tables import hosting_table, pareto_table, sweep_table
from mgsim.output.summary import column, gap_text, money, number, percent
from mgsim.text import counted

_MOST_PROBLEMS, _MOST_FIGURES = 3, 7
# The figure that shows each kind of limit coming near.
_TELLING = {"voltage": "lowest_voltage_pu", "curtailment": "curtailed_share"}


def sweep_page(study: xr.Dataset) -> Page:
    keys, feasible = json.loads(study.attrs["point_dims"]), study["feasible"].to_numpy().ravel().astype(bool)
    names, problems = study_summary.point_names(study), study_summary.sweep_problems(study)
    tiles = [
        Tile("Feasible", f"{feasible.sum():,} of {len(feasible):,}", "by the audit", bool(feasible.all()))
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
            where = ", ".join(f"{key}={value}" for key, value in zip(_brief(keys), names[point]))
            where += "; of the feasible points" * (not feasible.all())
            tiles.append(Tile(label, _total(study, name, values[point]), where))
    more = ["sweep.csv has the reasons of the rest."]
    failing = len(feasible) - int(feasible.sum())
    passed = "Every point passed its audit."
    if "feasible_share" in study and (risky := int((study["feasible_share"] < 1).sum())):
        passed += f" But at {risky:,} of them, some drawn days did not."
    charts = [partial(studies.sweep, variable=name) for name in _varying(study, "total_cost")]
    return Page(
        kind="Sweep",
        title=study.attrs["title"],
        subtitle=f"{counted(len(feasible), 'point')} over {', '.join(keys)}",
        verdict=f"{failing:,} of {counted(len(feasible), 'point')} did not pass:" if failing else passed,
        good=not failing,
        tiles=tiles,
        problems=problems[:_MOST_PROBLEMS] + more * (len(problems) > _MOST_PROBLEMS),
        facts=_gaps(study),
        pictures=pictures(study, charts[:1], charts[1:]),
        tables=[sweep_table(study)],
    )


def hosting_page(study: xr.Dataset) -> Page:
    limit, key, binding = float(study["limit"]), study.attrs["key"], str(study["binding"].item())
    lines = [
        (label.replace("Test", "Accepted if"), line) for label, line in study_summary.hosting_lines(study)
    ]
    accepted = study["accepted"].to_numpy()
    if math.isfinite(limit):
        verdict, at = f"{key} can grow to {limit:,.12g}.", study.isel(point=np.flatnonzero(accepted)[-1])
        tiles = [Tile("Limit", f"{limit:,.12g}", key), Tile("What binds", binding.capitalize())]
        tiles += [
            Tile(label, _total(study, name, float(at[name])), "at the limit")
            for label, name in (("Cost", "total_cost"), ("Emission", "total_emission"))
            if at[name]
        ]
    else:
        verdict = f"No value of {key} is accepted." if math.isnan(limit) else f"No limit to {key} was found."
        tiles = [Tile("Accepted", f"{accepted.sum()} of {len(accepted)}", "values tried")]
    telling = "feasible_share" if "days" in study else _TELLING.get(binding, "peak_import_mw")
    charts = [partial(studies.hosting, variable=name) for name in _varying(study, telling)]
    return Page(
        kind="Hosting capacity",
        title=study.attrs["title"],
        subtitle=f"{counted(len(accepted), 'value')} of {key} tried",
        verdict=verdict,
        good=not math.isnan(limit),
        tiles=tiles,
        facts=[line for line in lines if line[0] not in {tile.label for tile in tiles}] + _gaps(study),
        pictures=pictures(study, charts[:1], charts[1:]),
        tables=[hosting_table(study)],
    )


def pareto_page(study: xr.Dataset) -> Page:
    feasible, points = study["feasible"].to_numpy(), study.sizes["point"]
    cost, emission = (study[name].to_numpy() for name in ("total_cost", "total_emission"))
    places = {"Schedule": 0}
    verdict = "One schedule has both the least cost and the least emission."
    if not feasible.all():
        verdict = "No feasible schedule was found, so there is no front. The audit found:"
    elif points > 1:
        best = int(study["compromise"])
        places = {"Least cost": 0, "Compromise": best, "Least emission": -1}
        verdict = "Every point passed its audit."
        if best and cost[0] > 0 and emission[0] > 0:
            cut, paid = percent(1 - emission[best] / emission[0]), percent(cost[best] / cost[0] - 1)
            verdict += f" The compromise emits {cut} less than the cheapest schedule, and costs {paid} more."
    return Page(
        kind="Pareto front",
        title=study.attrs["title"],
        subtitle=f"{counted(points, 'schedule')} from least cost to least emission",
        verdict=verdict,
        good=bool(feasible.all()),
        tiles=[
            Tile(
                label,
                _total(study, "total_cost", cost[i]),
                f"emits {_total(study, 'total_emission', emission[i])}",
            )
            for label, i in places.items()
        ],
        problems=[reason for reason in study["reason"].to_numpy().tolist() if reason],
        facts=study_summary.pareto_lines(study)[1:] + _gaps(study),
        notes=[f"{note.removesuffix('.')}." for note in study.attrs.get("notes", "").splitlines()],
        pictures=pictures(study, [studies.pareto]),
        tables=[pareto_table(study)],
    )


def fit_page(study: xr.Dataset) -> Page:
    present = [quantity for quantity in weather.QUANTITIES if f"{quantity}_count" in study]
    tiles, head, columns = [], ["Hour"], [[f"{hour:02d}:00–{hour + 1:02d}:00" for hour in range(24)]]
    for quantity in present:
        ending, name, unit, _, family = weather.QUANTITIES[quantity]
        mean, std, count, distance = (
            study[f"{quantity}_{part}"].to_numpy()
            for part in (f"mean_{ending}", f"std_{ending}", "count", "ks")
        )
        tiles.append(
            Tile(f"Mean {name.lower()}", f"{number(np.nanmean(mean), 3)} {unit}", f"of {count.sum():,} hours")
        )
        # The Kolmogorov-Smirnov test's critical value at 5 %.
        close, fitted = (distance * np.sqrt(count) < 1.36).sum(), np.isfinite(distance).sum()
        tiles.append(Tile(f"{family} fit", f"{close} of {fitted}", "hours pass the KS test"))
        head += [f"{name}, {unit}", "Standard deviation", f"{family} KS"]
        columns += [column(mean, 3), column(std, 3), column(distance, 2)]
    if "ambient_c" in study:
        head, columns = [*head, "Air, °C"], [*columns, column(study["ambient_c"].to_numpy(), 3)]
    read, *found = study.attrs["understood"].splitlines()
    gaps = sum(int((study[f"{quantity}_count"] < 2).sum()) for quantity in present)
    what = " and ".join(weather.QUANTITIES[quantity][1].lower() for quantity in present)
    months = study.attrs["months"].split()
    days = counted(max(int(study[f"{quantity}_count"].max()) for quantity in present), "day")
    chosen = f" of the months {', '.join(months)}" * (len(months) < 12)
    caption = (
        "KS is the widest gap between the fitted and the observed distribution. "
        "An hour of n values passes below 1.36/√n, a lenient 5 % limit."
    )
    return Page(
        kind="Weather fit",
        title=study.attrs["source"],
        subtitle=f"{days}{chosen} · {study.attrs['timezone']}",
        verdict=f"Fitted {what} for each hour of the day." + " Some hours have too few values." * bool(gaps),
        good=not gaps,
        tiles=tiles,
        read=[
            ("File", read),
            *((key.capitalize(), rest) for key, _, rest in (s.partition(": ") for s in found)),
        ],
        pictures=pictures(study, [], [partial(weather.daily_profile, quantity=q) for q in present])
        + pictures(study, [partial(weather.histograms, quantity=q) for q in present]),
        tables=[Table("Hour by hour", head, list(zip(*columns)), caption)],
    )


PAGES = {
    "sweep": sweep_page,
    "hosting": hosting_page,
    "pareto": pareto_page,
    "compare": compare_page,
    "fit": fit_page,
}


def _total(study: xr.Dataset, name: str, value: float) -> str:
    if name == "total_cost":
        return money(value, study.attrs["currency"])
    return f"{number(value, 6)} {study.attrs['emission_unit']}"


def _brief(keys: list[str]) -> list[str]:
    """The keys' last parts, if those tell them apart."""
    ends = [key.rpartition(".")[2] for key in keys]
    return ends if len(set(ends)) == len(keys) else keys


def _gaps(study: xr.Dataset) -> list[tuple[str, str]]:
    if "gap" not in study or study["gap"].isnull().all():
        return []
    unproven = int((study["gap"].isnull() & study["feasible"]).sum())
    line = f"at most {gap_text(float(study['gap'].max()))} above the optimum"
    return [
        (
            "Gap",
            line
            + (f"; unproven at {counted(unproven, 'point')}" if unproven else ", at every feasible point"),
        )
    ]


def _varying(study: xr.Dataset, first: str) -> list[str]:
    """The figures that differ between the points, or else the cost."""
    names = [name for name in dict.fromkeys((first, *studies.FIGURES)) if name in study]
    spread = {name: float(study[name].max() - study[name].min()) for name in names}
    varying = [name for name in names if spread[name] > 1e-5 * max(float(abs(study[name]).max()), 0.1)]
    return varying[:_MOST_FIGURES] or ["total_cost"]
