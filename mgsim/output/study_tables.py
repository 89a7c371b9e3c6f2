"""The table of points of a sweep, a hosting search or a front, for the terminal and the report."""

import json
from itertools import product

import xarray as xr

from mgsim.arrays import Bools, Floats
from mgsim.output import failures
from mgsim.output.failures import FAILURES
from mgsim.output.summary import NEGLIGIBLE, Columns, Table, Units, column, money_column

# The variables of a point that tables and charts show, with their titles.
FIGURES = {
    "total_cost": "Cost",
    "total_emission": "Emission",
    "feasible_share": "Feasible samples",
    "margin_cost": "Cost of margins",
    "training_share": "Training days held",
    "peak_import_mw": "Peak import",
    "lowest_voltage_pu": "Lowest voltage",
    "unserved_mwh": "Unserved load",
    "ev_shortfall_mwh": "Vehicle shortfall",
    "curtailed_share": "Curtailment",
    "renewable_share": "Renewable share",
    "loss_mwh": "Losses",
    "cost_mean": "Mean cost",
    "cost_cvar": "CVaR",
}

_ALWAYS_SHOWN = ("total_cost", "feasible_share", "training_share")  # for these, 0 at every point is news
_DIGITS = {"total_emission": 5, "lowest_voltage_pu": 5}
_MAX_ROWS = 400
_MONTE_CARLO = (
    "Feasible samples, mean cost and CVaR are over the Monte Carlo samples. "
    "CVaR, the conditional value at risk, is the mean cost of the costliest 5 %."
)


def sweep_table(study: xr.Dataset) -> Table:
    keys: Columns = list(zip(json.loads(study.attrs["point_dims"]), zip(*point_names(study))))
    labels = [*keys, ("Audit", study["status"].to_numpy().ravel().tolist())]
    return _table("Points", labels, *_figures(study), study["feasible"].to_numpy().ravel())


def hosting_table(study: xr.Dataset) -> Table:
    accepted = study["accepted"].to_numpy()
    labels: Columns = [
        (study.attrs["key"], [f"{value:,.12g}" for value in study["value"].to_numpy()]),
        ("Verdict", ["accepted" if one else "refused" for one in accepted]),
    ]
    return _table("Values tried", labels, *_figures(study), accepted)


def pareto_table(study: xr.Dataset) -> Table:
    currency, unit = study.attrs["currency"], study.attrs["emission_unit"]
    feasible, points = study["feasible"].to_numpy(), list(map(str, range(study.sizes["point"])))
    figures: Columns = [
        (f"Cost, {currency}", money_column(study["total_cost"].to_numpy())),
        (f"Emission, {unit}", column(study["total_emission"].to_numpy(), 7)),
    ]
    caption = ""
    if feasible.all() and len(points) > 1:
        points[int(study["compromise"])] += " *"
        figures += [
            (f"Abatement cost, {currency}/{unit}", money_column(study["avoided_cost"].to_numpy())),
            ("Optimality gap, %", gap_column(study["gap"].to_numpy())),
        ]
        caption = f"* The compromise. Abatement cost is the cost of each {unit} avoided since the row above."
    return _table("Points", [("Point", points)], figures, caption, feasible)


def gap_column(gaps: Floats) -> list[str]:
    return [f"{100 * gap:.4f}".replace("nan", "–") for gap in gaps.clip(0)]


def point_names(sweep: xr.Dataset) -> list[tuple[str, ...]]:
    """The values of the swept keys at each point, as text."""
    axes = (sweep[key].to_numpy() for key in json.loads(sweep.attrs["point_dims"]))
    return list(product(*([str(v) if isinstance(v, str) else f"{v:.12g}" for v in axis] for axis in axes)))


def in_units(study: xr.Dataset, variable: str) -> tuple[Floats, str]:
    """A variable's values in the units shown, and its label."""
    values, unit = study[variable].to_numpy().astype(float), study[variable].attrs["units"]
    if variable.endswith(("_mw", "_mwh")):
        units = Units.of(study)
        values, unit = values.round(6) * units.factor, units.prefix + unit[1:]
    elif "share" in variable or variable == "gap":
        values, unit = 100 * values.round(7), "%"
    elif unit == "1":
        unit = "pu" if variable.endswith("_pu") else ""
    return values, ", ".join(filter(None, (title_of(variable), unit)))


def title_of(variable: str) -> str:
    return FIGURES.get(variable, variable.replace("_", " ").capitalize())


def _figures(study: xr.Dataset) -> tuple[Columns, str]:
    """A column for each of the FIGURES that is not 0 at every point, and a caption for them."""
    columns: Columns = []
    for name in FIGURES:
        if name in study and (name in _ALWAYS_SHOWN or (abs(study[name]) > NEGLIGIBLE).any()):
            values, label = in_units(study, name)
            flat, digits = values.ravel(), _DIGITS.get(name, 4)
            columns.append((label, money_column(flat) if "cost" in name else column(flat, digits)))
        if name == "cost_mean":
            shares = failures.shares(study).items()
            columns += [(f"{FAILURES[kind].heading}, %", column(100 * share, 3)) for kind, share in shares]
    return columns, _MONTE_CARLO + failures.caption(study) if "days" in study else ""


def _table(title: str, labels: Columns, figures: Columns, caption: str, passed: Bools) -> Table:
    if len(passed) > _MAX_ROWS:
        caption += f" These are the first rows of {len(passed):,}. The CSV file has them all."
    columns = [(heading, cells[:_MAX_ROWS]) for heading, cells in labels + figures]
    return Table(title, columns, caption.strip(), [not one for one in passed[:_MAX_ROWS]], len(labels))
