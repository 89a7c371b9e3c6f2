"""The tables of points in the reports of sweeps, hosting searches and fronts."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mgsim.arrays import Bools
from mgsim.output.charts import studies
from mgsim.output.report.page import Table
from mgsim.output.study_summary import point_names
from mgsim.output.summary import column, money_column

Columns = list[tuple[str, Sequence[str]]]

_MOST_ROWS = 400
_DIGITS = {"total_emission": 5, "lowest_voltage_pu": 5}


def sweep_table(study: xr.Dataset) -> Table:
    keys: Columns = list(zip(json.loads(study.attrs["point_dims"]), zip(*point_names(study))))
    status = "Audit", study["status"].to_numpy().ravel().tolist()
    return _table("Points", [*keys, status], _figures(study), study["feasible"].to_numpy().ravel())


def hosting_table(study: xr.Dataset) -> Table:
    accepted = study["accepted"].to_numpy()
    labels: Columns = [
        (study.attrs["key"], [f"{value:,.12g}" for value in study["value"].to_numpy()]),
        ("Verdict", ["accepted" if one else "refused" for one in accepted]),
    ]
    return _table("Values tried", labels, _figures(study), accepted)


def pareto_table(study: xr.Dataset) -> Table:
    currency, unit = study.attrs["currency"], study.attrs["emission_unit"]
    feasible, points = study["feasible"].to_numpy(), list(map(str, range(study.sizes["point"])))
    figures: Columns = [
        (f"Cost, {currency}", money_column(study["total_cost"].to_numpy())),
        (f"Emission, {unit}", column(study["total_emission"].to_numpy(), 6)),
    ]
    caption = ""
    if feasible.all() and len(points) > 1:
        points[int(study["compromise"])] += " ★"
        figures.append((f"Avoiding, {currency}/{unit}", money_column(study["avoided_cost"].to_numpy())))
        caption = (
            f"The star marks the compromise. Avoiding is the cost of each {unit} cut from the row above."
        )
    return _table("Points", [("Point", points)], figures, feasible, caption)


def _figures(study: xr.Dataset) -> Columns:
    """Under the labels of their charts. One that is zero at every point is left out."""
    columns: Columns = []
    for name in studies.FIGURES:
        if name in study and (abs(study[name]) > 1e-6).any():
            values, label = studies.in_units(study, name)
            cells = values.ravel()
            columns.append(
                (label, money_column(cells) if "cost" in name else column(cells, _DIGITS.get(name, 4)))
            )
    return columns


def _table(title: str, labels: Columns, figures: Columns, passed: Bools, caption: str = "") -> Table:
    head, cells = zip(*labels, *figures)
    rows = list(zip(*cells))
    if len(rows) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(rows):,}. The CSV file has them all."
    flagged = frozenset(np.flatnonzero(np.logical_not(passed)).tolist())
    return Table(title, head, rows[:_MOST_ROWS], caption, flagged, len(labels))
