"""Each vehicle's schedule as it is lived: from plugging in to leaving, and on past the horizon's end."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.output.timeline import time_grid
from mgsim.system.profiles import Profiles
from mgsim.system.stores import whole_seconds


@dataclass(frozen=True)
class Stay:
    """One vehicle of a cohort, or a logged one."""

    position: int  # along the result's dimension `vehicle`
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
    names = ("fleet", "label", "vehicles", "arrival_h", "step", "plugged_share", "p_mw", "energy_mwh")
    rows = zip(*(result["vehicles"][name].to_numpy() for name in names))
    for position, (fleet, label, vehicles, arrival_h, *slots) in enumerate(rows):
        step, share, p_mw, energy = (values[(slots[0] >= 0) & (slots[1] > 1e-9)] for values in slots)
        if not (len(step) and vehicles):
            continue
        begins_after_the_horizon = arrival_h >= time.horizon_h - 1e-9
        wrapped = np.logical_or.accumulate(np.r_[begins_after_the_horizon, np.diff(step) <= 0])
        start = np.where(
            wrapped, step * time.step_h + time.cycle_h, np.maximum(step * time.step_h, arrival_h)
        )
        end, p_mw = start + share * time.step_h, p_mw / share
        # Between a short horizon's end and the next day's start, nothing is scheduled.
        idle = np.flatnonzero(start - np.r_[arrival_h, end[:-1]] > 1e-6)
        edges = np.r_[arrival_h, np.insert(end, idle, start[idle])]
        p_mw, energy = np.insert(p_mw, idle, 0), np.insert(energy, idle, np.r_[np.nan, energy][idle])
        yield Stay(position, str(fleet), str(label), float(vehicles), edges, p_mw, energy)


def profiles_of(result: xr.DataTree) -> Profiles:
    if "profiles" in result.children:
        names = ("stay", "vehicles", "of_profile", "start_s", "end_s", "power_w")
        return Profiles(*(result["profiles"][name].to_numpy() for name in names))
    # The first release saved only each step's mean, which a vehicle draws for as long as it is there.
    found = list(stays(result))
    edges_s = [whole_seconds(stay.edges_h) for stay in found]
    profile = np.repeat(np.arange(len(found)), [len(stay.p_mw) for stay in found])
    start_s, end_s = np.concatenate([e[:-1] for e in edges_s]), np.concatenate([e[1:] for e in edges_s])
    power_w = -1e6 * np.concatenate([stay.p_mw for stay in found]) * (start_s < end_s)
    position, vehicles = (
        np.array([stay.position for stay in found]),
        np.array([stay.vehicles for stay in found]),
    )
    return Profiles(position, vehicles, profile, start_s, end_s, power_w).in_whole_watts()
