"""Drawn days and studies in plain words and tables, for the terminal and the report.

A `_lines` function gives labels with their lines. A `_cells` function gives a table, headings first.
"""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mgsim.output.summary import Units, money, number, percent

Lines = list[tuple[str, str]]
Cells = list[list[str]]
_Column = tuple[str, str, Callable[[Any], str]]  # variable, heading, wording


def risk_lines(result: xr.DataTree) -> Lines:
    """A run's drawn days. Empty if it has none."""
    if "risk" not in result.children:
        return []
    risk, units = result["risk"].to_dataset(), Units.of(result)
    figure = {name: float(values) for name, values in risk.data_vars.items() if not values.dims}
    days, currency = int(figure["days"]), result.attrs["currency"]

    def mean(name: str) -> str:
        half = figure[f"{name}_high"] - figure[name]
        return money(figure[name], currency) + (f" ± {number(half, 3)} (95 % confidence)" if half > 0 else "")

    spread = ", ".join(f"{p} % {_amount(figure[f'cost_p{p:02d}'])}" for p in (5, 50, 95))
    chance = " to ".join(_share(figure[f"feasible_share_{end}"]) for end in ("low", "high"))
    passed = round(figure["feasible_share"] * days)
    lines = [
        ("Drawn days", f"{passed:,} of {days:,} pass the audit (a chance of {chance})"),
        ("Mean cost", mean("cost_mean")),
        ("Quantiles", f"{spread}; CVaR (dearest 5 %) {_amount(figure['cost_cvar'])}"),
    ]
    chances = zip(risk["check"].to_numpy(), risk["violation_probability"].to_numpy())
    if broken := [f"{kind} on {_share(share)} of days" for kind, share in chances if share]:
        lines.append(("Violations", ", ".join(broken)))
    if figure["failed_days"]:
        lines.append(("Failed", f"{figure['failed_days']:,.0f} days have no schedule, and are in no mean"))
    kinds = {"unserved": "unserved", "curtailed": "curtailed", "ev_shortfall": "vehicle shortfall"}
    expected = (
        f"{words} {units.energy(round(figure[f'expected_{n}_mwh'], 6))}" for n, words in kinds.items()
    )
    lines.append(("Mean energy", ", ".join(expected)))
    if "regret_mean" in figure:
        lines.append(("Mean regret", mean("regret_mean")))
    return lines


def sweep_lines(sweep: xr.Dataset) -> Lines:
    status = sweep["status"].to_numpy().ravel()
    counts = (
        f"{n:,} {word}" for word in ("feasible", "infeasible", "failed") if (n := (status == word).sum())
    )
    return [("Points", ", ".join(counts))]


def sweep_cells(sweep: xr.Dataset) -> Cells:
    """A row for each point. A figure that no point has is left out."""
    keys, rows = json.loads(sweep.attrs["point_dims"]), point_names(sweep)
    figures = _cells(sweep, [*_figure_columns(sweep), ("status", "", str)])
    return [[*names, *row] for names, row in zip([keys, *rows], figures)]


def sweep_problems(sweep: xr.Dataset) -> list[str]:
    """Why each point that is not feasible is not."""
    keys, reasons = json.loads(sweep.attrs["point_dims"]), sweep["reason"].to_numpy().ravel()
    return [
        f"{', '.join(map('='.join, zip(keys, names)))}: {' '.join(reason.splitlines())}"
        for names, reason in zip(point_names(sweep), reasons)
        if reason
    ]


def hosting_lines(hosting: xr.Dataset) -> Lines:
    limit, key, values = float(hosting["limit"]), hosting.attrs["key"], hosting["value"].to_numpy()
    days = int(hosting["days"].max()) if "days" in hosting else 0
    test = f"{_share(hosting.attrs['share'])} of the drawn days are" if days else "the day is"
    if hosting.attrs["curtailment"] < 1:
        test += f" feasible, with at most {_share(hosting.attrs['curtailment'])} of wind and PV curtailed"
    else:
        test += " feasible"
    if math.isinf(limit):
        return [("Limit", f"none. {hosting['binding_reason'].item()}"), ("Test", test)]
    if math.isnan(limit):
        found = f"no value of {key} is accepted, of {len(values)} tried from 0 to {_value(values.max())}. "
        found += "If you know one that is, set it as the start"
        place = "At the start"
    else:
        found, place = f"{key} = {_value(limit)}", f"At {_value(values[values > limit].min())}"
    binds, reason = (str(hosting[name].item()) for name in ("binding", "binding_reason"))
    return [("Limit", found), ("Test", test), ("What binds", binds), (place, reason)]


def pareto_lines(pareto: xr.Dataset) -> Lines:
    if not pareto["feasible"].all():
        return [("Audit", f"FAILED: {pareto['reason'].to_numpy()[0]}")]
    currency, unit = pareto.attrs["currency"], pareto.attrs["emission_unit"]

    def point(place: int) -> str:
        one = pareto.isel(point=place)
        words = f"{money(float(one.total_cost), currency)} and {number(float(one.total_emission), 6)} {unit}"
        price = float(one.mean_avoided_cost)
        return words + (f"; {number(price)} {currency} for each {unit} avoided" if price > 0 else "")

    if pareto.sizes["point"] == 1:
        return [("Schedule", point(0))]
    best, volume = int(pareto["compromise"]), f"{float(pareto['hypervolume']):.4f}"
    if "default_hypervolume" in pareto:
        volume += f", against {float(pareto['default_hypervolume']):.4f} by the default method"
    return [
        ("Least cost", point(0)),
        ("Compromise", f"point {best}: {point(best)}"),
        ("Least emission", point(-1)),
        ("Hypervolume", volume),
    ]


def pareto_cells(pareto: xr.Dataset) -> Cells:
    """A row for each point, with the price of the emission avoided since the row above."""
    currency, unit = pareto.attrs["currency"], pareto.attrs["emission_unit"]
    columns: list[_Column] = [
        ("point", "Point", str),
        ("total_cost", f"Cost {currency}", _amount),
        ("total_emission", f"Emission {unit}", lambda value: number(value, 7)),
        ("avoided_cost", f"{currency}/{unit} avoided", number),
        ("gap", "Gap %", lambda gap: f"{100 * max(gap, 0):.4f}"),
    ]
    return _cells(pareto, columns)


def _figure_columns(study: xr.Dataset) -> list[_Column]:
    if "p_mw" not in study:
        return []
    units, currency = Units.of(study), study.attrs["currency"]

    def size(value: float) -> str:
        return f"{value * units.factor:,.1f}"

    def share(value: float) -> str:
        return f"{100 * value:.1f}"

    columns: list[_Column] = [
        ("total_emission", f"Emission {study.attrs['emission_unit']}", lambda value: number(value, 5)),
        ("peak_import_mw", f"Peak {units.prefix}W", size),
        ("loss_mwh", f"Loss {units.prefix}Wh", size),
        ("lowest_voltage_pu", "Low pu", "{:.4f}".format),
        ("renewable_share", "Renew %", share),
        ("curtailed_share", "Curtail %", share),
        ("unserved_mwh", f"Unserved {units.prefix}Wh", size),
        ("ev_shortfall_mwh", f"EV short {units.prefix}Wh", size),
    ]
    columns = [column for column in columns if (abs(study[column[0]]) > 1e-6).any()]
    if "days" in study:
        columns += [("cost_mean", "Mean cost", _amount), ("cost_cvar", "CVaR", _amount)]
        columns.append(("feasible_share", "Days OK %", share))
    return [("total_cost", f"Cost {currency}", _amount), *columns]


def _cells(study: xr.Dataset, columns: list[_Column]) -> Cells:
    written = (
        [heading, *("-" if value != value else wording(value) for value in study[name].to_numpy().ravel())]
        for name, heading, wording in columns
    )
    return [list(row) for row in zip(*written)]


def point_names(sweep: xr.Dataset) -> Cells:
    labels = [list(map(_value, sweep[key].to_numpy())) for key in json.loads(sweep.attrs["point_dims"])]
    return [[own[i] for own, i in zip(labels, index)] for index in np.ndindex(sweep["status"].shape)]


def _value(value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{value:.12g}"


def _amount(value: float) -> str:
    return number(value) if abs(value) < 1 else f"{value:,.2f}"


def _share(share: float) -> str:
    """Never rounded up to 100 %."""
    return percent(share) if share < 0.99 else f"{math.floor(share * 1e5 + 1e-6) / 1e3:g} %"
