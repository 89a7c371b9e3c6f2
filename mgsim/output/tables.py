"""Results as tables, and tables as CSV."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mgsim.arrays import Floats
from mgsim.output.summary import Units
from mgsim.output.timeline import iso_starts, time_grid
from mgsim.timegrid import TimeGrid

MEGA = Units("M", 1.0)

_DECIMALS = 9  # of a MW
_SYSTEM_POWERS = ("load", "unserved", "loss")
_RESERVED = {"time", "time_h", "cost", "emission"} | {f"{n}_{p}w" for n in _SYSTEM_POWERS for p in "mk"}
# A spreadsheet would run these. An apostrophe is doubled so that a reader can always strip one.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


@dataclass(frozen=True)
class Rows:
    """The rows of a table, and how values (step, ...) on the run's own steps are brought to them."""

    steps: TimeGrid
    time: TimeGrid

    @classmethod
    def of(cls, result: xr.DataTree, hourly: bool = False) -> "Rows":
        steps = time_grid(result)
        hours = replace(steps, steps=math.ceil(steps.horizon_h - 1e-9), step_minutes=60.0)
        return cls(steps, hours if hourly else steps)

    def frame(self, columns: dict[str, Any]) -> pd.DataFrame:
        if self.time.date is None:
            return pd.DataFrame({"time_h": self.time.edges_h[:-1].round(_DECIMALS)} | columns)
        return pd.DataFrame({"time": iso_starts(self.time)} | columns)

    def total(self, values: Floats) -> Floats:
        """Amounts, each spread evenly over its step."""
        if self.time == self.steps:
            return values
        step, share, first = self._pieces()
        return np.add.reduceat((values[step].T * share).T, first)

    def mean(self, values: Floats) -> Floats:
        """Powers, such that each times its row's length is the energy."""
        return self.total(values) * (self.steps.step_h / self.time.step_h)

    def extreme(self, values: Floats, pick: np.ufunc) -> Floats:
        step, _, first = self._pieces()
        return np.asarray(pick.reduceat(values[step], first))

    def at_end(self, values: Floats) -> Floats:
        """States at the end of steps. NaN in a row that doesn't end with a step."""
        position = np.minimum(self.time.edges_h[1:] / self.steps.step_h, self.steps.steps)
        step = np.rint(position).astype(int)
        return np.where(np.abs(position - step) < 1e-6, values[step - 1].T, np.nan).T

    def _pieces(self) -> tuple[Any, Floats, Any]:
        """Steps cut at the rows' edges: each piece's step and share of it, and each row's first piece."""
        steps, rows = self.steps.edges_h.round(9), self.time.edges_h[:-1].round(9)
        cuts = np.union1d(steps, rows)
        step = np.searchsorted(steps, cuts[:-1], "right") - 1
        return step, np.diff(cuts) / np.diff(steps)[step], np.searchsorted(cuts, rows)


def scaled(mega: Floats, units: Units) -> Floats:
    """MW, Mvar or MWh in the table's units, without the solvers' noise."""
    return np.round(mega * units.factor, _DECIMALS - round(math.log10(units.factor))) + 0.0


def schedule_table(result: xr.DataTree, units: Units = MEGA, hourly: bool = False) -> pd.DataFrame:
    """A row for each step or hour, in the layout that `mgsim audit` reads."""
    rows, prefix = Rows.of(result, hourly), units.prefix
    names, kinds = result["asset"].to_numpy().tolist(), result["kind"].to_numpy()
    p, q, on, energy = (result[name].to_numpy() for name in ("p_mw", "q_mvar", "on", "energy_mwh"))
    p, q = scaled(p, MEGA), scaled(q, MEGA)

    def heading(name: str) -> str:
        bare = (
            units == MEGA and name.strip().lower() not in _RESERVED and not name.rstrip().endswith(("]", ")"))
        )
        return name if bare else f"{name} [{prefix}W]"

    columns: dict[str, Any] = dict(zip(map(heading, names), scaled(rows.mean(p), units).T))
    sources = np.isin(kinds, ("generator", "wind", "pv"))
    ever_on = np.nan_to_num(rows.extreme(on, np.maximum)).astype(int)
    for suffix, values, wanted in (
        (f"{prefix}var", scaled(rows.mean(q), units), sources & (q != 0).any(axis=0)),
        ("on", ever_on, (kinds == "generator") & ((on == 0) | (p == 0)).any(axis=0)),
        (f"{prefix}Wh", scaled(rows.at_end(energy), units), np.isfinite(energy).any(axis=0)),
    ):
        columns |= {f"{names[asset]} [{suffix}]": values[:, asset] for asset in np.flatnonzero(wanted)}
    for name in _SYSTEM_POWERS:
        columns[f"{name}_{prefix.lower()}w"] = scaled(rows.mean(result[f"{name}_mw"].to_numpy()), units)
    for name in ("cost", "emission"):
        columns[name] = scaled(rows.total(result[name].to_numpy()), MEGA)
    return rows.frame(columns)


def study_table(study: xr.Dataset) -> pd.DataFrame:
    """A row for each point, or each solver and trial, with all that has one value there."""
    dims = study["feasible" if "feasible" in study else "total_cost"].dims
    table = study[[name for name, values in study.data_vars.items() if set(values.dims) == set(dims)]]
    frame = table.drop_vars([name for name, label in table.coords.items() if not label.dims]).to_dataframe(
        dims
    )
    labels = [name for name in frame if name in study.coords]
    return frame[labels + [name for name in frame if name not in labels]].reset_index()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    inert = table.assign(**{name: table[name].map(_inert) for name in table.select_dtypes(object)})
    text = inert.rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    # Excel takes a file for UTF-8 only if it has the byte-order mark.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell
