"""The chart of a depot: each vehicle's day, above the site's power at every moment."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from mgsim.arrays import Bools, Floats, Ints
from mgsim.output.charts.canvas import Canvas, NothingToDrawError, name_ticks
from mgsim.output.charts.style import GREY, ORANGE, PALE, PINK, RED, SKY
from mgsim.output.charts.time_axis import TimeAxis
from mgsim.output.exports.stays import profiles_of
from mgsim.output.summary import Units
from mgsim.system.profiles import Profiles
from mgsim.system.stores import UNNAMED, whole_seconds

_STATES = {"On a trip": SKY, "Waiting": PALE, "Charging": PINK, "Discharging": ORANGE}
_COLUMNS = 1440  # a minute each on one day, which is finer than a screen shows
_MOST_BARS = 60  # more would be too thin to read
_BAR_PIXELS = 4  # with one more between two bars


def has_trips(result: xr.DataTree) -> Bools:
    """Whether each stay (stay,) is one between trips."""
    group = result.children.get("vehicles")
    if group is None or "vehicle_name" not in group:
        return np.zeros(0 if group is None else group.sizes["vehicle"], bool)
    return np.asarray(group["vehicle_name"].to_numpy() != "")


def vehicle_days(result: xr.DataTree, canvas: Canvas) -> None:
    if not has_trips(result).any():
        raise NothingToDrawError("The result has no vehicles with trips.")
    time, profiles = TimeAxis(result), profiles_of(result)
    vehicles = _vehicles(result, profiles)
    shown = list(vehicles)[:: math.ceil(len(vehicles) / _MOST_BARS)]
    units, bars_in = Units.of(result), min(0.7 + 0.2 * len(shown), 4.5)
    top, bottom = canvas.panels(["Vehicles", f"Site power, {units.prefix}W"], [bars_in, 2.2])
    seconds = (np.arange(_COLUMNS) + 0.5) * time.grid.edges_s[-1] / _COLUMNS
    states = np.array([_states(result, profiles, vehicles[name], seconds) for name in shown], float)
    cells = np.repeat(states, _BAR_PIXELS + 1, axis=0)
    cells[_BAR_PIXELS :: _BAR_PIXELS + 1] = np.nan
    extent, colours = (0, time.grid.horizon_h, len(shown) - 0.4, -0.4), ListedColormap(list(_STATES.values()))
    top.imshow(
        cells, colours, vmin=0, vmax=len(_STATES) - 1, aspect="auto", interpolation="none", extent=extent
    )
    top.grid(False)
    name_ticks(top.yaxis, shown, round(bars_in / 0.19))
    for state, (label, colour) in enumerate(_STATES.items()):
        if (states == state).any():
            canvas.legend(label, colour)
    _site_power(result, profiles, time, canvas, bottom, units.factor)
    time.label(canvas, bottom)
    canvas.title = "Each vehicle's day"
    canvas.caption = "Below, what the site draws at every moment as the chargers follow their profiles."
    canvas.caption += f" The bars are {len(shown)} of {len(vehicles):,}." * (len(shown) < len(vehicles))


def _vehicles(result: xr.DataTree, profiles: Profiles) -> dict[str, list[int]]:
    """The profiles of each vehicle with trips, or of like vehicles that keep together, by its name."""
    fleets, names = (result["vehicles"][name].to_numpy().tolist() for name in ("fleet", "vehicle_name"))
    member = np.arange(len(profiles.stay)) - np.searchsorted(profiles.stay, profiles.stay)
    members, trips = np.bincount(profiles.stay), has_trips(result)
    several = len({fleet for fleet, name in zip(fleets, names) if name}) > 1
    found: dict[str, list[int]] = {}
    for profile in np.flatnonzero(trips[profiles.stay]).tolist():
        stay = profiles.stay[profile]
        parts = [fleets[stay]] if names[stay] == UNNAMED else [fleets[stay]] * several + [names[stay]]
        parts += [str(member[profile] + 1)] * bool(members[stay] > 1)
        found.setdefault(" ".join(parts), []).append(profile)
    return found


def _states(result: xr.DataTree, profiles: Profiles, own: list[int], seconds: Floats) -> Ints:
    """The position in _STATES at each of these seconds, for the vehicle with these profiles."""
    states, group = np.zeros(len(seconds), np.int64), result["vehicles"]
    ends_h = [group[name].to_numpy()[profiles.stay[own]] for name in ("arrival_h", "departure_h")]
    for first, end in np.searchsorted(seconds, whole_seconds(np.column_stack(ends_h))):
        states[first:end] = 1
    for period in np.flatnonzero(np.isin(profiles.profile, own)):
        first, end = np.searchsorted(seconds, [profiles.start_s[period], profiles.end_s[period]])
        states[first:end] = 2 if profiles.power_w[period] > 0 else 3
    return states


def _site_power(
    result: xr.DataTree, profiles: Profiles, time: TimeAxis, canvas: Canvas, axes: Axes, scale: float
) -> None:
    """The import, or an island's demand, with the vehicles' profiles in place of their steps' means."""
    grid, kinds, p_mw = time.grid, result["kind"].to_numpy(), result["p_mw"].to_numpy()
    inside = profiles.within_horizon(grid, result["vehicles"]["wraps"].to_numpy().astype(bool))
    edges_s, tied = inside.edges_s(grid), "import_max_mw" in result
    rest_mw = (
        p_mw[:, np.isin(kinds, ["grid", "ev_fleet"])].sum(axis=1) if tied else result["load_mw"].to_numpy()
    )
    rest_mw = rest_mw[grid.step_at(edges_s[:-1])]
    site_mw = rest_mw + inside.total(1e-6 * inside.power_w, edges_s)
    # Each column shows its highest moment, so that no peak is lost.
    first = np.flatnonzero(np.diff(edges_s[:-1] * _COLUMNS // edges_s[-1], prepend=-1))
    corners_h = np.repeat(edges_s[np.r_[first, -1]] / 3600, 2)[1:-1]
    rest, site = (scale * np.repeat(np.maximum.reduceat(mw, first), 2) for mw in (rest_mw, site_mw))
    axes.fill_between(corners_h, 0, rest, color=GREY, linewidth=0)
    for chosen, colour in ((site >= rest, PINK), (site < rest, ORANGE)):
        axes.fill_between(corners_h, rest, np.where(chosen, site, rest), color=colour, linewidth=0)
    canvas.legend("The rest of the site", GREY)
    if tied and np.isfinite(limit_mw := result["import_max_mw"].to_numpy()).any():
        time.line(axes, scale * limit_mw, RED, linestyle="--")
        canvas.legend("Import limit", RED, "--")
    axes.set_ylim(1.05 * min(site.min(), rest.min(), 0), None)
