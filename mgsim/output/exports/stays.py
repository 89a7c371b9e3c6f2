"""Each vehicle's schedule as it is lived: from plugging in to leaving, and on past the horizon's end."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.output.timeline import time_grid


@dataclass(frozen=True)
class Stay:
    """One vehicle of a cohort, or a logged one."""

    fleet: str
    label: str
    vehicles: float
    edges_h: Floats  # (period + 1,) from the horizon's start
    p_mw: Floats  # (period,) while plugged in; negative when charging
    energy_mwh: Floats  # (period,) at each period's end

    def hourly(self) -> "Stay":
        """The same energy in periods that end on the hour."""
        whole = np.arange(np.floor(self.edges_h[0] + 1e-9) + 1, self.edges_h[-1] - 1e-9)
        edges = np.r_[self.edges_h[0], whole, self.edges_h[-1]]
        fed_mwh = np.interp(edges, self.edges_h, np.r_[0, np.cumsum(self.p_mw * np.diff(self.edges_h))])
        energy = np.interp(edges[1:] + 1e-12, self.edges_h[1:], self.energy_mwh, left=np.nan)
        return replace(self, edges_h=edges, p_mw=np.diff(fed_mwh) / np.diff(edges), energy_mwh=energy)


def stays(result: xr.DataTree) -> Iterator[Stay]:
    if "vehicles" not in result.children:
        return
    time = time_grid(result)
    # Stays wrap around whole days.
    cycle_h = next(h for days in count(1) if (h := time.elapsed_h(24 * days)) >= time.horizon_h - 1e-9)
    names = ("fleet", "label", "vehicles", "arrival_h", "step", "plugged_share", "p_mw", "energy_mwh")
    for fleet, label, vehicles, arrival_h, *slots in zip(*(result["vehicles"][n].to_numpy() for n in names)):
        step, share, p_mw, energy = (values[(slots[0] >= 0) & (slots[1] > 1e-9)] for values in slots)
        if not len(step):
            continue
        begins_after_the_horizon = arrival_h >= time.horizon_h - 1e-9
        wrapped = np.logical_or.accumulate(np.r_[begins_after_the_horizon, np.diff(step) <= 0])
        start = np.where(wrapped, step * time.step_h + cycle_h, np.maximum(step * time.step_h, arrival_h))
        end, p_mw = start + share * time.step_h, p_mw / share
        # Between a short horizon's end and the next day's start, nothing is scheduled.
        idle = np.flatnonzero(start - np.r_[arrival_h, end[:-1]] > 1e-6)
        edges = np.r_[arrival_h, np.insert(end, idle, start[idle])]
        p_mw, energy = np.insert(p_mw, idle, 0), np.insert(energy, idle, np.r_[np.nan, energy][idle])
        yield Stay(str(fleet), str(label), float(vehicles), edges, p_mw, energy)
