"""The report of a run."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from mgsim.output import summary
from mgsim.output.charts import money, network, stores, supply
from mgsim.output.charts.canvas import Chart
from mgsim.output.report.page import Page, Table, Tile, pictures
from mgsim.output.study_summary import risk_lines
from mgsim.output.summary import KIND_NAMES, Units, column, number, percent
from mgsim.output.tables import Rows
from mgsim.output.timeline import horizon_text, local_starts

_IN_TILES = ("Cost", "Emission", "Gap", "Audit")
_ONE_OF = {"generator": "Generator", "battery": "Battery", "ev_fleet": "Fleet"}
_MOST_ASSET_COLUMNS = 7
_MOST_ROWS = 200


def run_page(result: xr.DataTree) -> Page:
    feasible, steps = bool(result["feasible"]), result.sizes["time"]
    facts = [(label, line) for label, line in summary.summary(result) if label not in _IN_TILES]
    if feasible and "lower_bound" in result and math.isfinite(bound := float(result["lower_bound"])):
        facts.append(("Lower bound", f"no feasible schedule has an objective below {number(bound, 7)}"))
    parts = result["cost_by_part"].to_numpy()
    costs: list[Chart] = [money.costs] * int((np.abs(parts) > 1e-6 * np.abs(parts).sum()).sum() > 1)
    common: list[Chart] = [network.voltage, network.loading, *costs, money.drawn_days]
    if steps == 1:
        if math.isfinite(price := float(result.get("marginal_price_per_mwh", xr.DataArray([np.nan]))[0])):
            facts.append(("Marginal price", f"{number(price)} {result.attrs['currency']}/MWh"))
        mixed: list[Chart] = [supply.dispatch] * (set(result["kind"].to_numpy()) != {"generator"})
        drawn = pictures(result, [supply.generators], [*mixed, *common])
    else:
        assets = [stores.storage, stores.vehicles, supply.renewables, supply.generators]
        drawn = pictures(result, [supply.dispatch], [*assets, *common, money.marginal_price])
    return Page(
        kind="Day-ahead schedule",
        title=result.attrs["title"],
        subtitle=horizon_text(result),
        verdict=_verdict(result),
        good=feasible,
        tiles=_tiles(result),
        problems=summary.problems(result),
        facts=facts + risk_lines(result),
        notes=[f"{note}." for note in result.attrs["notes"].splitlines()],
        pictures=drawn,
        tables=[_asset_table(result)] if steps == 1 else [_time_table(result), _asset_table(result)],
    )


def _verdict(result: xr.DataTree) -> str:
    if not result["feasible"]:
        return "This schedule is not feasible. The audit found:"
    served = ", all load is served and every vehicle leaves charged" if "vehicles" in result.children else ""
    line = f"The schedule passed its audit: every limit is met{served or ' and all load is served'}."
    if "samples" in result.children and (failed := int((~result["samples"]["feasible"]).sum())):
        line += f" But {failed:,} of the {result['samples'].sizes['sample']:,} drawn days did not."
    return line


def _tiles(result: xr.DataTree) -> list[Tile]:
    feasible, attrs = bool(result["feasible"]), result.attrs
    cost, emission = float(result["total_cost"]), float(result["total_emission"])
    drawn_mwh = result["load_mw"].sum() - result["unserved_mw"].sum()
    drawn_mwh -= result["p_mw"].to_numpy()[:, result["kind"].to_numpy() == "ev_fleet"].sum()
    used_mwh = float(drawn_mwh) * attrs["step_minutes"] / 60

    def each(total: float, unit: str) -> str:
        return f"{number(total / used_mwh)} {unit} for each MWh used" if used_mwh > 1e-9 else ""

    gap = float(result["gap"]) if "gap" in result else math.nan
    if math.isnan(gap):
        distance = Tile("Gap", "Unknown", "no bound was proven" if feasible else "as it is not feasible")
    else:
        distance = Tile("Gap", percent(max(gap, 1e-6)), "above the optimum, at most")
    how = "replayed in pandapower" if "vm_pu" in result else "every limit recomputed"
    broken = ", ".join(result["check"].to_numpy()[result["violation"].to_numpy() > 0])
    return [
        Tile("Cost", summary.money(cost, attrs["currency"]), each(cost, attrs["currency"])),
        Tile(
            "Emission",
            f"{number(emission, 6)} {attrs['emission_unit']}",
            each(emission, attrs["emission_unit"]),
        )
        if emission
        else Tile("Emission", "0", "none is counted"),
        Tile("Audit", "Passed" if feasible else "Failed", how if feasible else broken, feasible),
        distance,
    ]


def _time_table(result: xr.DataTree) -> Table:
    rows, units, currency = Rows.of(result), Units.of(result), result.attrs["currency"]
    if rows.steps.step_h < 1 < rows.steps.horizon_h / 2:
        rows = Rows.of(result, hourly=True)
    names, kinds, power = (result[name].to_numpy() for name in ("asset", "kind", "p_mw"))
    powers = list(zip(names.tolist(), power.T))
    if len(powers) > _MOST_ASSET_COLUMNS and not (len(set(kinds)) == 1 and len(powers) <= 10):
        powers = [
            (KIND_NAMES[kind], power[:, kinds == kind].sum(axis=1)) for kind in KIND_NAMES if kind in kinds
        ]
    for label, name in (("Load", "load_mw"), ("Not served", "unserved_mw"), ("Losses", "loss_mw")):
        if label == "Load" or (np.abs(result[name]) > 1e-6).any():
            powers.append((label, result[name].to_numpy()))
    amounts = [(f"Cost, {currency}", result["cost"].to_numpy())]
    if result["total_emission"]:
        amounts.append((f"Emission, {result.attrs['emission_unit']}", result["emission"].to_numpy()))

    troubled = np.zeros(rows.steps.steps + 1)  # the last is for the whole horizon
    if "violations" in result.children:
        troubled[result["violations"]["step"].to_numpy()] = 1
    table = np.c_[
        rows.mean(np.array([mw for _, mw in powers]).T) * units.factor,
        rows.total(np.array([values for _, values in amounts]).T),
        rows.extreme(troubled[:-1], np.maximum),
    ]
    labels, title = _row_labels(rows)
    grouped = pd.DataFrame(table).groupby(labels, sort=False)
    powers_shown, amounts_shown = grouped.mean().to_numpy()[:, : len(powers)], grouped.sum()
    cells = np.reshape(column(powers_shown.ravel()), powers_shown.shape).T.tolist()
    cells += [column(values) for values in amounts_shown.to_numpy().T[len(powers) : -1]]
    return Table(
        title,
        ["From", *(label for label, _ in powers + amounts)],
        list(zip(amounts_shown.index, *cells)),
        f"Mean power in {units.prefix}W; charging and exports are negative. schedule.csv has every asset and step.",
        frozenset(np.flatnonzero(amounts_shown.to_numpy()[:, -1]).tolist()),
    )


def _row_labels(rows: Rows) -> tuple[pd.Index, str]:
    """Rows with the same label are shown as one, so that a long horizon comes in days or months."""
    time = rows.time
    title = "Hour by hour" if time.step_h == 1 else "Step by step"
    span = 0 if time.steps <= _MOST_ROWS else 1 if time.horizon_h <= 24 * 62 else 2
    labels: Iterable[str]
    if time.date is None:
        minutes = np.rint(time.edges_h[:-1] * 60).astype(int)
        days = [f"day {day + 1}" for day in (minutes // 1440 if span < 2 else minutes // 43200 * 30)]
        clocks = [f"{m // 60 % 24:02d}:{m % 60:02d}" for m in minutes]
        labels = days if span else clocks if time.horizon_h <= 24 else map(", ".join, zip(days, clocks))
    else:
        starts = local_starts(time)
        labels = starts.strftime(
            (("%H:%M" if time.horizon_h <= 25 else "%d %b %H:%M"), "%a %d %b", "%b %Y")[span]
        )
        if not span and starts[0].utcoffset() != starts[-1].utcoffset():
            labels = labels + starts.strftime(" %Z")
    return pd.Index(list(labels)), (title, "Day by day", "Month by month")[span]


def _asset_table(result: xr.DataTree) -> Table:
    units, step_h = Units.of(result), result.attrs["step_minutes"] / 60
    power, prefix = result["p_mw"].to_numpy() * units.factor, units.prefix
    if len(power) == 1:
        columns = {f"Power, {prefix}W": power[0]}
        for label, name in (("Minimum", "p_min_mw"), ("Rating", "p_rated_mw")):
            columns[f"{label}, {prefix}W"] = result[name].to_numpy() * units.factor
        columns[f"Reactive, {prefix}var"] = result["q_mvar"].to_numpy()[0] * units.factor
    else:
        columns = {
            f"Fed in, {prefix}Wh": np.maximum(power, 0).sum(axis=0) * step_h,
            f"Drawn, {prefix}Wh": np.maximum(-power, 0).sum(axis=0) * step_h,
            f"Lowest, {prefix}W": power.min(axis=0),
            f"Highest, {prefix}W": power.max(axis=0),
        }
    shown = {label: column(values) for label, values in columns.items() if (np.abs(values) > 1e-6).any()}
    kinds = [(KIND_NAMES | _ONE_OF)[kind] for kind in result["kind"].to_numpy()]
    rows = list(zip(result["asset"].to_numpy().tolist(), kinds, *shown.values()))
    return Table("Assets", ["Asset", "Kind", *shown], rows, labels=2)
