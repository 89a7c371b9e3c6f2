"""What the chargers of each fleet can do, and how a battery's charging power tapers as it fills."""

from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Bools, Floats, Ints

_WHOLE = 1e-6  # a count this close above a whole number is that number


@dataclass(frozen=True)
class Chargers:
    """Arrays (asset,) over the batteries and fleets. A battery has no minimum, no number and no taper."""

    power_mw: Floats
    min_mw: Floats  # a vehicle draws or feeds nothing, or at least this
    number: Floats  # the most vehicles that draw or feed at one moment; inf if there is no limit
    taper_soc: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    team: Floats  # vehicles that take their turns together; 1 unless the fleet is very large

    @property
    def take_turns(self) -> Bools:
        """The fleets whose vehicles may have to pause within a slot."""
        return np.asarray((self.min_mw > 0) | np.isfinite(self.number))

    @property
    def lanes(self) -> Floats:
        """The teams that may draw or feed at one moment."""
        return np.floor(self.number / self.team)

    def teams(self, asset: Ints, count: Floats) -> Ints:
        """The teams into which cohorts of `count` vehicles are split. Part of a vehicle counts as one."""
        return np.ceil(count / self.team[asset] - _WHOLE).astype(np.int64)

    def taper_per_h(self, asset: Ints, battery_mwh: Floats) -> Floats:
        """The greatest power in MW for each MWh that the battery lacks of full; inf without a taper."""
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = self.power_mw[asset] / (battery_mwh * (1 - self.taper_soc[asset]))
        return np.where(self.taper_soc[asset] < 1, slope, np.inf)


@dataclass(frozen=True)
class TurnLimits:
    """Further limits that the planner sets itself where its schedule could not be laid out in turns."""

    margin_mw: Floats  # (time, moment limit) kept free below each limit that holds at every moment
    steady: Bools  # (time, asset) the fleet's turns must add up to a constant power
    usable_mw: Floats  # (slot,) the power at which a vehicle is taken to use its turn
    ceiling_mwh: Floats  # (slot,) an energy that it may not exceed, so that its taper allows that power


def charging_hours(energy_mwh: Floats, rate_mw: Floats, taper_per_h: Floats, full_mwh: Floats) -> Floats:
    """When a battery that charges as fast as it can has this energy, in hours from the start of its taper.

    It gains `rate_mw`, or `taper_per_h` times what it lacks of `full_mwh`, whichever is less.
    """
    knee_mwh = full_mwh - rate_mw / taper_per_h
    with np.errstate(divide="ignore", invalid="ignore"):
        tapered_h = -np.log((full_mwh - energy_mwh) / (full_mwh - knee_mwh)) / taper_per_h
    return np.where(energy_mwh > knee_mwh, tapered_h, (energy_mwh - knee_mwh) / rate_mw)


def charged_mwh(
    energy_mwh: float, hours: float, rate_mw: float, taper_per_h: float, full_mwh: float
) -> float:
    """That battery's energy so many hours after it had `energy_mwh`, or before if they are negative."""
    if np.isinf(taper_per_h):
        return energy_mwh + rate_mw * hours
    hours += float(charging_hours(*np.array([energy_mwh, rate_mw, taper_per_h, full_mwh])))
    lack_mwh = rate_mw / taper_per_h
    return float(
        full_mwh - (lack_mwh * np.exp(-taper_per_h * hours) if hours > 0 else lack_mwh - rate_mw * hours)
    )


def whole_counts(expected: Floats) -> Floats:
    """Only whole vehicles can take turns, so their expected counts (cohort,) are rounded, keeping the sum."""
    so_far = np.cumsum(expected)
    return np.asarray(np.diff(np.minimum(np.round(so_far[:-1]), so_far[-1]), prepend=0, append=so_far[-1]))
