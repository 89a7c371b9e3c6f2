"""Charts of the dispatch, the generators, and wind and PV."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mgsim.output.charts.canvas import Canvas, ColourScale, NothingToDrawError, bars, short, text
from mgsim.output.charts.style import BLUE, INK, KIND_COLOURS, MUTED, PALE, RED
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.summary import KIND_NAMES, MIN_CURTAILED_SHARE, NEGLIGIBLE, Units, number, percent

_MAX_OUTLINED = 20
_MAX_NAMED = 16
_AT_LIMIT = 1e-5  # of its rating: a generator this near a limit is on it, within the solvers' tolerance


def dispatch(result: xr.DataTree, canvas: Canvas) -> None:
    units, time, kinds = Units.of(result), TimeAxis(result), result["kind"].to_numpy()
    canvas.title = "Dispatch"
    if time.grid.steps == 1:
        _one_step(result, canvas, units)
        return
    labels, heights = [f"Power, {units.prefix}W"], [3.3 if canvas.wide else 2.9]
    priced = "import_price_per_mwh" in result
    if priced:
        labels, heights = [*labels, f"Grid price, {result.attrs['currency']}/MWh"], [*heights, 1.15]
    panels = canvas.panels(labels, heights)
    axes, power = panels[0], result["p_mw"].to_numpy() * units.factor
    outlined = set(kinds) == {"generator"} and 1 < len(kinds) <= _MAX_OUTLINED
    above, below = np.zeros((2, len(power)))
    for kind, colour in KIND_COLOURS.items():
        own = power[:, kinds == kind]
        if own.size:
            canvas.legend(KIND_NAMES[kind], colour)
        for edge, part in ((above, np.maximum(own, 0)), (below, np.minimum(own, 0))):
            if part.any():
                time.area(axes, edge, edge + part.sum(axis=1), colour)
                if outlined:
                    for level in part.cumsum(axis=1).T[:-1]:
                        time.line(axes, level, "white", linewidth=0.5)
                edge += part.sum(axis=1)
    if (unserved := result["unserved_mw"].to_numpy() * units.factor).max() > NEGLIGIBLE * above.max():
        time.area(axes, above, above + unserved, RED)
        canvas.legend("Load not served", RED)
    time.line(axes, result["load_mw"].to_numpy() * units.factor, INK)
    canvas.legend("Load", INK, "-")
    canvas.caption = "Supply is stacked against the load."
    canvas.caption += " White lines separate the generators." * outlined
    if below.min() < -NEGLIGIBLE * above.max():
        canvas.caption += " Charging and exports lie below zero."
    else:
        axes.set_ylim(bottom=min(0, float(result["load_mw"].min()) * units.factor))
    canvas.caption += time.note()
    if priced:
        tariff(result, canvas, panels[1], time)
        from_zero(panels[1])
    time.label(canvas, panels[-1])


def tariff(result: xr.DataTree, canvas: Canvas, axes: Axes, time: TimeAxis) -> None:
    time.line(axes, result["import_price_per_mwh"].to_numpy(), MUTED, linestyle="--", linewidth=1.3)
    canvas.legend("Import price", MUTED, "--")
    if (export := result["export_price_per_mwh"].to_numpy()).any():
        time.line(axes, export, MUTED, linestyle=":", linewidth=1.3)
        canvas.legend("Export price", MUTED, ":")


def from_zero(axes: Axes) -> None:
    """Include 0 on the y axis, so that rounding noise in a flat line is not magnified."""
    low, high = np.nan_to_num(axes.dataLim.intervaly, posinf=0, neginf=0)
    low, high = min(low, 0), max(high, 0)
    margin = 0.1 * (high - low) or 1
    axes.set_ylim(low - margin * (low < -1e-3 * margin), high + margin)


def _one_step(result: xr.DataTree, canvas: Canvas, units: Units) -> None:
    power, kinds = result["p_mw"].to_numpy()[0], result["kind"].to_numpy()
    present = [kind for kind in KIND_COLOURS if kind in kinds]
    rows = [(KIND_NAMES[kind], power[kinds == kind].sum(), KIND_COLOURS[kind]) for kind in present]
    rows.append(("Load", result["load_mw"].item(), INK))
    for label, name, colour in (("Losses", "loss_mw", MUTED), ("Not served", "unserved_mw", RED)):
        if (mw := result[name].item()) > NEGLIGIBLE:
            rows.append((label, mw, colour))
    labelled_bars(canvas, [(label, mw * units.factor, c) for label, mw, c in rows], f"Power, {units.prefix}W")
    canvas.caption = "Supply by kind, beside the load."


def labelled_bars(canvas: Canvas, rows: list[tuple[str, float, str]], x_label: str) -> None:
    """A bar for each label, value and colour, with its value written beside it."""
    axes = canvas.panels([""], [0.9 + 0.36 * len(rows)])[0]
    labels, values, colours = zip(*rows)
    drawn = axes.barh(range(len(rows)), values, 0.66, color=colours)
    for bar, value in zip(drawn, values):
        place = (max(value, 0), bar.get_center()[1])
        axes.annotate(number(value).replace("-", "−"), place, (4, 0), textcoords="offset points", va="center")
    low, high = min(0, *values), max(0, *values)
    axes.set_xlim(low, high + (0.12 if canvas.wide else 0.28) * (high - low or 1))
    axes.set_yticks(range(len(rows)), [text(short(label)) for label in labels])
    axes.set_xticks([])
    axes.set_xlabel(text(x_label))
    axes.invert_yaxis()
    axes.grid(False)


def generators(result: xr.DataTree, canvas: Canvas) -> None:
    own, units = result["kind"].to_numpy() == "generator", Units.of(result)
    if not own.any():
        raise NothingToDrawError("The result has no generators.")
    names = result["asset"].to_numpy()[own].tolist()
    power, on = (result[name].to_numpy()[:, own] for name in ("p_mw", "on"))
    least, rated = (result[name].to_numpy()[own] for name in ("p_min_mw", "p_rated_mw"))
    canvas.title = "Generators"
    if len(power) == 1:
        axes = canvas.axes(f"Power, {units.prefix}W")
        bars(axes, 0, rated * units.factor, PALE)
        bars(axes, 0, power[0] * units.factor, BLUE)
        canvas.legend("Output", BLUE)
        canvas.legend("Rating", PALE)
        if least.any():
            axes.hlines(least * units.factor, np.arange(len(names)) - 0.4, np.arange(len(names)) + 0.4, INK)
            canvas.legend("Minimum", INK, "-")
        axes.set_ylim(bottom=0)
        canvas.names_along_x(axes, "Generator", names)
        full, idle = ((np.abs(power[0] - end) <= _AT_LIMIT * rated).sum() for end in (rated, least))
        canvas.caption = f"At full output: {full} of {len(names)}. At minimum output: {idle}."
        return
    time, axes = TimeAxis(result), canvas.axes("Generator", 2.9 if len(names) > 2 else 1.8)
    share = np.where(on > 0, 100 * power / np.maximum(rated, 1e-12), np.nan)
    scale = ColourScale("Output, % of rating", 0, 100, ("#dcebf5", BLUE, "#003554"))
    canvas.heat_map(axes, time.mean(share), (0, time.grid.horizon_h), names, scale)
    if len(names) <= _MAX_NAMED:
        axes.hlines(np.arange(1, len(names)) - 0.5, 0, time.grid.horizon_h, "white", linewidth=1.5)
    time.label(canvas, axes)
    canvas.caption = "Each generator's output as a share of its rating."
    canvas.caption += " White is off." * (not on.all()) + time.note()


def renewables(result: xr.DataTree, canvas: Canvas) -> None:
    kinds, units, time = result["kind"].to_numpy(), Units.of(result), TimeAxis(result)
    present = [kind for kind in ("wind", "pv") if kind in kinds]
    if not present:
        raise NothingToDrawError("The result has no wind or PV.")
    canvas.title = " and ".join(KIND_NAMES[kind] for kind in present)
    labels = [f"{KIND_NAMES[kind]}, {units.prefix}W" for kind in present]
    panels = canvas.panels(labels, [(3.5 if canvas.wide else 2.9) / len(present)] * len(present))
    names = ("p_mw", "available_mw", "available_p10_mw", "available_p90_mw")
    unused, available_total, spread = 0.0, 0.0, False
    for kind, axes in zip(present, panels):
        sums = (result[name].to_numpy()[:, kinds == kind].sum(axis=1) * units.factor for name in names)
        used, available, low, high = sums
        colour = KIND_COLOURS[kind]
        time.line(axes, used, colour, linewidth=1.6)
        canvas.legend(f"{KIND_NAMES[kind]} used", colour, "-")
        if not np.allclose(low, high):
            time.area(axes, low, high, colour, alpha=0.3)
            canvas.legend(f"{KIND_NAMES[kind]} available, 10 to 90 %", colour, "band")
            spread = True
        else:
            time.area(axes, 0 * used, used, colour, alpha=0.15)
        time.area(axes, used, available, RED)
        unused, available_total = unused + (available - used).sum(), available_total + available.sum()
        from_zero(axes)
    time.label(canvas, panels[-1])
    if unused > MIN_CURTAILED_SHARE * available_total:
        canvas.legend("Curtailed", RED)
        canvas.caption = f"{percent(unused / available_total)} of the expected available energy is curtailed."
    else:
        canvas.caption = "Nothing is curtailed."
    canvas.caption += " Eight days in ten lie in the band." * spread + time.note()
