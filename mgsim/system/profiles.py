"""Charging profiles: what each vehicle is told to draw, second by second."""

from dataclasses import dataclass, replace

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.system.stores import whole_seconds
from mgsim.timegrid import TimeGrid

_ROUNDING_W = 1e-2  # a solver's power this close below a whole watt is that watt


@dataclass(frozen=True)
class Profiles:
    """Each profile serves some like vehicles of one stay. Outside its periods it allows them nothing.

    Times are seconds from the horizon's start, as the vehicle lives them: a stay that wraps runs on past
    the horizon's end.
    """

    stay: Ints  # (profile,)
    vehicles: Floats  # (profile,)
    profile: Ints  # (period,) sorted by profile, then by time
    start_s: Ints
    end_s: Ints
    power_w: Floats  # of one vehicle, positive when charging

    def in_whole_watts(self) -> "Profiles":
        """Rounded towards 0, so that rounding never draws more, and with like periods joined."""
        watts = np.trunc(self.power_w + np.sign(self.power_w) * _ROUNDING_W)
        profile, start_s, end_s, watts = (
            a[watts != 0] for a in (self.profile, self.start_s, self.end_s, watts)
        )
        begins = np.ones(len(watts), bool)
        begins[1:] = (np.diff(profile) != 0) | (np.diff(watts) != 0) | (start_s[1:] != end_s[:-1])
        ends = np.roll(begins, -1)
        return replace(
            self, profile=profile[begins], start_s=start_s[begins], end_s=end_s[ends], power_w=watts[begins]
        )

    def within_horizon(self, time: TimeGrid, wraps: Bools) -> "Profiles":
        """With the periods where the schedule has them, and no longer sorted. `wraps` is (stay,)."""
        cycle_s, horizon_s = int(whole_seconds(np.array(time.cycle_h))), time.edges_s[-1]
        again = np.flatnonzero(wraps[self.stay[self.profile]] & (self.end_s > cycle_s))
        period = np.r_[np.arange(len(self.profile)), again]
        start_s = np.r_[self.start_s, self.start_s[again] - cycle_s].clip(0, horizon_s)
        end_s = np.r_[self.end_s, self.end_s[again] - cycle_s].clip(0, horizon_s)
        kept = start_s < end_s
        profile, power_w = self.profile[period[kept]], self.power_w[period[kept]]
        return replace(self, profile=profile, start_s=start_s[kept], end_s=end_s[kept], power_w=power_w)

    def total(self, values: Floats, edges_s: Ints) -> Floats:
        """Sum the values (period,) of one vehicle over all, between edges that include every period's."""
        weighted = values * self.vehicles[self.profile]
        rise, fall = (
            np.bincount(np.searchsorted(edges_s, s), weighted, len(edges_s))
            for s in (self.start_s, self.end_s)
        )
        return np.asarray(np.cumsum(rise - fall)[:-1], float)

    def peaks(self, values: Floats, time: TimeGrid) -> Floats:
        """The greatest `total` of the values (period,) at any moment of each step (time,)."""
        edges_s = self.edges_s(time)
        first = np.minimum(np.searchsorted(edges_s, time.edges_s[:-1]), len(edges_s) - 2)
        return np.asarray(np.maximum.reduceat(self.total(values, edges_s), first))

    def edges_s(self, time: TimeGrid) -> Ints:
        """The moments at which any profile changes or a step begins, in order."""
        return np.unique(np.r_[time.edges_s, self.start_s, self.end_s])
