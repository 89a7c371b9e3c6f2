"""What the site's limits and the chargers leave for one profile, second by second, given all the others."""

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.audit.playback import MomentLimit
from mgsim.output.exports.ocpp.saved import SavedRun
from mgsim.system.stores import whole_seconds


class Room:
    """Profiles are arrays of watts, with a value for each second from a stay's arrival to its departure.

    Past the horizon's end, the rest of the site is taken to do what it did a cycle before. With
    `keep_peak`, the imports may not rise above their scheduled peak either.
    """

    def __init__(self, run: SavedRun, keep_peak: bool) -> None:
        time, stays, self._run = run.system.time, run.stays, run
        self._cycle_s, horizon_s = int(whole_seconds(np.array(time.cycle_h))), time.edges_s[-1]
        seconds = np.arange(max(self._cycle_s, stays.departure_s[~stays.wraps].max(initial=0)))
        # The step whose price and loads each second has, or the last one where the horizon has none.
        step = time.step_at(seconds % self._cycle_s)
        self.price, self._unscheduled = run.price[step], (seconds >= horizon_s) & (seconds < self._cycle_s)
        limits = [*run.limits, *_further_limits(run, keep_peak)]
        self._weights = np.reshape(
            [limit.weight for limit in limits], (len(limits), len(run.system.storage_names))
        )
        self._room_w = [1e6 * (limit.room_mw + run.system.tolerance_mw / 2)[step] for limit in limits]
        for room_w in self._room_w[len(run.limits) :]:
            room_w[horizon_s:] = np.inf
        number = run.system.chargers.number
        self._chargers = {
            fleet: np.full(len(seconds), number[fleet]) for fleet in np.flatnonzero(number < np.inf).tolist()
        }

    def seconds(self, profile: int) -> Ints:
        """Where each second of a profile lies on the site's own timeline."""
        stays, stay = self._run.stays, self._run.profiles.stay[profile]
        lived = np.arange(stays.arrival_s[stay], stays.departure_s[stay])
        return lived % self._cycle_s if stays.wraps[stay] else lived

    def take(self, profile: int, watts: Floats, sign: int = 1) -> None:
        """Book a profile's power and its chargers or, with the sign -1, give them back."""
        asset, vehicles = self._who(profile)
        seconds = self.seconds(profile)
        for weight, room_w in zip(self._weights[:, asset], self._room_w):
            if weight:
                room_w[seconds] -= sign * weight * vehicles * watts
        if asset in self._chargers:
            self._chargers[asset][seconds] -= sign * vehicles * (watts != 0)

    def bounds_w(self, profile: int) -> tuple[Floats, Floats]:
        """The most that a profile which is not booked may feed and draw in each second, both from 0 up."""
        asset, vehicles = self._who(profile)
        seconds, stays = self.seconds(profile), self._run.stays
        free = ~(self._unscheduled[seconds] & stays.wraps[self._run.profiles.stay[profile]])
        if asset in self._chargers:
            free &= self._chargers[asset][seconds] > vehicles * (1 - 1e-9)
        bounds = [free * 1e6 * self._run.system.chargers.power_mw[asset] for _ in range(2)]
        for weight, room_w in zip(self._weights[:, asset], self._room_w):
            if weight:
                side = int(weight > 0)
                bounds[side] = np.minimum(bounds[side], room_w[seconds] / (abs(weight) * vehicles)).clip(0)
        return bounds[0], bounds[1]

    def _who(self, profile: int) -> tuple[int, float]:
        profiles = self._run.profiles
        return int(self._run.stays.asset[profiles.stay[profile]]), float(profiles.vehicles[profile])


def _further_limits(run: SavedRun, keep_peak: bool) -> list[MomentLimit]:
    """Without the grid, the vehicles may draw no more than their scheduled peak of that hour."""
    system, time = run.system, run.system.time
    fleets, inside = (
        np.isin(system.storage_kinds, "ev_fleet").astype(float),
        run.profiles.within_horizon(time, run.stays.wraps),
    )
    edges_s, peak_mw = inside.edges_s(time), np.zeros(time.edges_s[-1] // 3600 + 1)
    np.maximum.at(peak_mw, edges_s[:-1] // 3600, inside.total(1e-6 * inside.power_w, edges_s))
    planned_mw = peak_mw[time.edges_s[:-1] // 3600]
    room_mw = np.where(system.tie.connected, np.inf, planned_mw)
    if keep_peak:
        tie_mw = run.schedule.tie_mw
        room_mw = np.minimum(room_mw, np.maximum(tie_mw.max() - tie_mw - run.storage_mw @ fleets, planned_mw))
    limit = MomentLimit("", "", "", fleets, room_mw, room_mw, room_mw)
    return [limit] * bool(np.isfinite(room_mw).any())
