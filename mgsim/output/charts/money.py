"""Charts of the cost, its spread over the Monte Carlo samples, and the marginal price."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from mgsim.output.charts.canvas import Canvas, NothingToDrawError, number_ticks
from mgsim.output.charts.style import BLUE, INK, KIND_COLOURS, RED
from mgsim.output.charts.supply import from_zero, labelled_bars, tariff
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.failures import FAILURES, beside_mean
from mgsim.output.summary import NEGLIGIBLE, money, number

_PAID_TO = {"fuel": "generator", "starts": "generator", "wear": "battery"}
_PAID_TO |= dict.fromkeys(("wind and PV", "curtailment", "shortfall"), "wind")


def cost_parts(result: xr.DataTree) -> pd.Series:
    """The parts of the cost that are more than rounding, the largest first."""
    parts = result["cost_by_part"].to_series()
    return parts[parts.abs() > NEGLIGIBLE * max(parts.abs().sum(), 0.1)].sort_values(ascending=False)


def costs(result: xr.DataTree, canvas: Canvas) -> None:
    parts, currency = cost_parts(result), result.attrs["currency"]
    if parts.empty:
        raise NothingToDrawError("The schedule costs nothing.")
    colours = [RED if part in FAILURES else KIND_COLOURS[_PAID_TO.get(part, "grid")] for part in parts.index]
    rows = list(zip((part[0].upper() + part[1:] for part in parts.index), parts, colours))
    labelled_bars(canvas, rows, f"Cost, {currency}")
    canvas.title = "Cost"
    canvas.caption = f"The parts of the total of {money(float(result['total_cost']), currency)}."
    canvas.caption += " Income is below zero." * bool((parts < 0).any())


def drawn_days(result: xr.DataTree, canvas: Canvas) -> None:
    if "samples" not in result.children:
        raise NothingToDrawError("The result has no Monte Carlo samples. Ask for them with `samples`.")
    cost, passed = (result["samples"][name].to_numpy() for name in ("total_cost", "feasible"))
    cost, passed = cost[np.isfinite(cost)], passed[np.isfinite(cost)].astype(bool)
    if not len(cost):
        raise NothingToDrawError("No sampled day has a schedule.")
    ahead, currency = float(result["total_cost"]), result.attrs["currency"]
    middle, half = (cost.max() + cost.min()) / 2, max(np.ptp(cost) / 2, 1e-3 * np.abs(cost).max(), 1e-6)
    edges = middle + 1.0001 * half * np.linspace(-1, 1, 2 * min(2 + math.isqrt(len(cost)) // 2, 20))
    axes, below = canvas.axes("Days"), np.zeros(len(edges) - 1)
    for label, colour, days in (("Passed the audit", BLUE, passed), ("Failed the audit", RED, ~passed)):
        if days.any():
            top = below + np.histogram(cost[days], edges)[0]
            axes.stairs(top, edges, baseline=below, fill=True, color=colour, linewidth=0)
            canvas.legend(label, colour)
            below = top
    axes.vlines(edges[1:-1], 0, np.maximum(below[1:], below[:-1]), "white", linewidth=1)
    axes.axvline(ahead, color=INK, linestyle="--")
    canvas.legend("Day-ahead schedule", INK, "--")
    axes.set_ylim(0, 1.05 * below.max())
    number_ticks(axes.yaxis, whole=True)
    canvas.numbers_along_x(axes, f"Cost of the day, {currency}", (4, 7))
    canvas.title = "Monte Carlo samples"
    canvas.caption = f"The sampled days cost from {number(cost.min())} to {number(cost.max())} {currency}"
    canvas.caption += f"{beside_mean(result)}."


def has_marginal_prices(result: xr.DataTree) -> bool:
    prices = result.get("marginal_price_per_mwh")
    return prices is not None and bool(prices.notnull().any())


def marginal_price(result: xr.DataTree, canvas: Canvas) -> None:
    if not has_marginal_prices(result):
        raise NothingToDrawError("The result has no marginal prices. Only a feasible run has them.")
    time, price = TimeAxis(result), result["marginal_price_per_mwh"].to_numpy()
    axes = canvas.axes(f"Price, {result.attrs['currency']}/MWh")
    time.line(axes, price, BLUE, linewidth=2, clip_on=False)
    canvas.legend("Marginal price", BLUE, "-")
    if "import_price_per_mwh" in result:
        tariff(result, canvas, axes, time)
    from_zero(axes)
    time.label(canvas, axes)
    canvas.title = "Marginal price"
    weighted = not math.isclose(result["objective"], result["total_cost"])
    canvas.caption = f"The cost of one more MWh of load{', with emission priced in' * weighted}."
    canvas.caption += time.note()
