"""Fits the schedule's profiles to what the chargers take, one after the other, each in what the others leave.

A profile is rounded down, runs on past the horizon's end, has what it lost put back, and is given fewer
periods if need be. Nothing here is trusted: the result is played back afterwards.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mgsim.arrays import Floats
from mgsim.audit.playback import ROUNDING_S, played_mwh
from mgsim.output.exports.ocpp.periods import Charger, cheapest, edges_of, merged, top_up, trim
from mgsim.output.exports.ocpp.room import Room
from mgsim.output.exports.ocpp.saved import SavedRun
from mgsim.system.profiles import Profiles

_PASSES = 3  # over the profiles that are still short, each of which finds the room that the last one freed
_TAPER_ROUNDS = 8  # a tapering vehicle takes less than it is offered, so its need is raised until it is met
_LEAST_TAKEN = 0.2  # of a further offer; assuming less would make that search overshoot
_STAIR_S = 900  # past the horizon's end, a profile follows a taper in stairs of this length
# Among equal prices, the schedule's own times of charging are preferred by this share of the prices' range.
_SCHEDULE_PREFERENCE = 1e-3


class Method(Enum):
    """How far the profiles may depart from the schedule, in the order in which these are tried."""

    KEEP_PEAK = auto()  # close to the schedule, and under its peak import
    CLOSE = auto()
    CHEAPEST = auto()  # made anew, the most urgent first, in the cheapest times
    EARLIEST = auto()  # made anew, by departure, as early as possible


@dataclass(frozen=True)
class Form:
    """What the chargers take."""

    quantum_w: Floats  # (asset,) the step of a power
    most_periods: int
    hourly: bool


def fitted(run: SavedRun, form: Form, method: Method) -> Profiles:
    profiles, stays = run.profiles, run.stays
    room, anew = Room(run, method is Method.KEEP_PEAK), method in (Method.CHEAPEST, Method.EARLIEST)
    fitters = [_Fitter(run, form, room, method, profile) for profile in range(len(profiles.stay))]
    for fitter in fitters:
        fitter.book(fitter.scheduled_w() * (not anew))
    stay_s = np.maximum(stays.departure_s - stays.arrival_s, 1)
    urgency = (
        (stays.departure_mwh - stays.arrival_mwh) / stay_s
        if method is Method.CHEAPEST
        else -stays.departure_s
    )
    waiting = [fitters[profile] for profile in np.argsort(-urgency[profiles.stay], kind="stable")]
    for _ in range(_PASSES):
        waiting = [fitter for fitter in waiting if not fitter.fit()]
    periods = [fitter.periods for fitter in fitters]
    profile = np.repeat(np.arange(len(periods)), [len(own.profile) for own in periods])
    joined = (
        np.concatenate([getattr(own, name) for own in periods]) for name in ("start_s", "end_s", "power_w")
    )
    return Profiles(profiles.stay, profiles.vehicles, profile, *joined)


class _Fitter:
    """One profile. Between calls it keeps only its `periods`: all profiles by the second would be large."""

    def __init__(self, run: SavedRun, form: Form, room: Room, method: Method, profile: int) -> None:
        self._run, self._form, self._room, self._method, self._profile = run, form, room, method, profile
        self._stay = stay = run.profiles.stay[profile]
        self._asset = asset = run.stays.asset[stay]
        self._arrival_s, self._length = (
            run.stays.arrival_s[stay],
            run.stays.departure_s[stay] - run.stays.arrival_s[stay],
        )
        # The seconds within the horizon. A stay that wraps has no others.
        left_s = run.system.time.edges_s[-1] - self._arrival_s
        self._inside = int(self._length if run.stays.wraps[stay] else min(left_s, self._length))
        self._charger = Charger(form.quantum_w[asset], 1e6 * run.system.chargers.min_mw[asset], form.hourly)
        self._into = run.system.chargers.charge_efficiency[asset]

    def scheduled_w(self) -> Floats:
        profiles = self._run.profiles
        return self._by_second(
            profiles, slice(*np.searchsorted(profiles.profile, [self._profile, self._profile + 1]))
        )

    def book(self, watts: Floats) -> None:
        self.periods = self._as_periods(watts)
        self._room.take(self._profile, watts)

    def fit(self) -> bool:
        """Fit it into the room that the others leave now. Returns whether it has its energy."""
        if not self._length:
            return True
        stays, room, charger, most = self._run.stays, self._room, self._charger, self._form.most_periods
        room.take(self._profile, self._by_second(self.periods, slice(None)), -1)
        self._hours = (self._arrival_s + np.arange(self._length)) // 3600 * charger.hourly
        hours = edges_of(self._hours)
        self._bounds_w = [charger.below(bound_w) for bound_w in room.bounds_w(self._profile)]
        wanted_w = self._wanted_w()
        if charger.hourly:
            self._bounds_w = [
                np.repeat(np.minimum.reduceat(b, hours[:-1]), np.diff(hours)) for b in self._bounds_w
            ]
            stored_w = np.add.reduceat(
                np.where(wanted_w < 0, self._loss * wanted_w, wanted_w), hours[:-1]
            ) / np.diff(hours)
            wanted_w = np.repeat(np.where(stored_w < 0, stored_w / self._loss, stored_w), np.diff(hours))
        self._price = self._prices(wanted_w)
        watts = charger.below(np.clip(wanted_w, -self._bounds_w[0], self._bounds_w[1]))
        at_end_mwh = stays.departure_mwh[self._stay]
        parts = [
            (slice(0, self._inside), at_end_mwh),
            (slice(self._inside, self._length), at_end_mwh + self._run.later_mwh[self._stay]),
        ]
        parts = [(part, mwh) for part, mwh in parts if part.start < part.stop]
        for part, target_mwh in parts:
            self._top_up(watts, part, target_mwh)
            if charger.hourly:  # a whole hour at the minimum may be more than it lacked
                surplus_ws = -self._lack_ws(watts[: part.stop], target_mwh)
                trim(watts[part], surplus_ws, self._price[part], most, charger)
        if len(edges_of(watts)) - 1 > most:
            # The energy stays on its side of the horizon's end, unless that leaves too few periods for both.
            later = len(edges_of(watts[parts[-1][0]])) - 1 if len(parts) > 1 else 0
            apart = later < most and self._reduce(watts, *parts[0], most - later)
            if later and not apart:
                self._reduce(watts, slice(0, self._length), parts[-1][1], most)
        self.book(watts)
        del self._hours, self._bounds_w, self._price
        return self._lack_ws(watts, parts[-1][1]) <= self._rounding_ws(watts)

    @property
    def _loss(self) -> float:
        """What a watt fed takes from the battery, over what a watt drawn gives it."""
        return float(1 / (self._into * self._run.system.chargers.discharge_efficiency[self._asset]))

    def _wanted_w(self) -> Floats:
        """The schedule's profile, and past the horizon's end the even rate that finishes in time."""
        watts, fleet = self.scheduled_w(), self._run.fleets[self._asset]
        if self._method in (Method.CHEAPEST, Method.EARLIEST):
            watts[:] = 0
        later_ws = 3.6e9 * self._run.later_mwh[self._stay] / self._into
        if later_ws > 0 and self._inside < self._length:
            # Where chargers are too few, the even rate would keep the others waiting.
            run = self._run
            staying = (run.stays.asset == self._asset) & (run.later_mwh > 0)
            queues = (
                run.profiles.vehicles @ staying[run.profiles.stay] > run.system.chargers.number[self._asset]
            )
            even_w = max(later_ws / (self._length - self._inside), self._charger.above(0))
            level_w = 1e6 * fleet.charger_mw if fleet.strategy == "uncontrolled" or queues else even_w
            free = self._inside + np.flatnonzero(self._bounds_w[1][self._inside :] > 0)
            tail_w = self._tail_w(level_w, later_ws, len(free))
            watts[free[: len(tail_w)]] = tail_w
        return watts

    def _tail_w(self, level_w: float, need_ws: float, seconds: int) -> Floats:
        """At most so many seconds that give `need_ws` at `level_w`, or in stairs below the taper."""
        stays, parts = self._run.stays, [np.zeros(0)]
        full_mwh = stays.battery_mwh[self._stay]
        per_s = self._run.system.chargers.taper_per_h(self._asset, full_mwh) / 3600
        lack_ws = 3.6e9 * (full_mwh - stays.departure_mwh[self._stay])
        while seconds > 0 and need_ws > 1:
            taper_w = per_s * lack_ws / (1 + per_s * self._into * _STAIR_S) if per_s < np.inf else np.inf
            power_w = max(min(level_w, taper_w), self._charger.above(0))
            if not (length := min(seconds, _STAIR_S, round(need_ws / power_w))):
                break
            parts.append(np.full(length, power_w))
            seconds, need_ws = seconds - length, need_ws - power_w * length
            lack_ws -= self._into * power_w * length
        return np.concatenate(parts)

    def _prices(self, wanted_w: Floats) -> Floats:
        if self._method is Method.EARLIEST:
            step_s = max(round(self._run.system.time.step_h * 3600), 1)
            return np.asarray((self._arrival_s + np.arange(self._length)) // step_s, float)
        price = self._room.price[self._room.seconds(self._profile)]
        return np.asarray(price - _SCHEDULE_PREFERENCE * (np.ptp(price) or 1) * (wanted_w > 0))

    def _top_up(self, watts: Floats, part: slice, target_mwh: float) -> None:
        slope, lack_ws = 1.0, self._lack_ws(watts[: part.stop], target_mwh)
        for _ in range(_TAPER_ROUNDS):
            if lack_ws <= self._rounding_ws(watts[: part.stop], 1.0) / 2:
                return
            before_ws, lacked_ws, place = watts.sum(), lack_ws, (self._price[part], self._hours[part])
            top_up(watts[part], self._bounds_w[1][part], lack_ws / slope, *place, self._charger)
            if not (more_ws := watts.sum() - before_ws):
                return
            lack_ws = self._lack_ws(watts[: part.stop], target_mwh)
            slope = float(np.clip((lacked_ws - lack_ws) / more_ws, _LEAST_TAKEN, 1))

    def _reduce(self, watts: Floats, part: slice, target_mwh: float, most: int) -> bool:
        """Give a stay's first part `most` periods, in place. Returns whether it has its energy."""
        feed_w, draw_w = (bound_w[part] for bound_w in self._bounds_w)
        joined, price = (
            merged(watts[part], (feed_w, draw_w), most, self._loss, self._charger),
            self._price[part],
        )
        found = [] if joined is None else [joined]
        need_ws = self._lack_ws(0 * draw_w, target_mwh)
        if need_ws < 0:  # it leaves with less than it came with
            fed_ws = -need_ws / self._loss
            found.append(-cheapest(feed_w, fed_ws, -price, self._hours[part], most, self._charger))
        else:
            # The schedule's own greatest power may be all that its PV or its feeder has room for.
            highs_w = np.minimum(draw_w, watts.max()), draw_w
            found += [self._cheapest(high_w, part, target_mwh, most) for high_w in highs_w]

        def rank(one: Floats) -> tuple[float, float]:
            lack_ws = self._lack_ws(one, target_mwh)
            return max(abs(lack_ws) - self._rounding_ws(one), 0), price @ one + lack_ws * self._price.max()

        watts[part] = min(found, key=rank)
        return not rank(watts[part])[0]

    def _cheapest(self, high_w: Floats, part: slice, target_mwh: float, most: int) -> Floats:
        """A cheap profile for this part. Under a taper, the secant method finds how much it must offer."""
        offered_ws, lack_ws, slope = 0.0, self._lack_ws(0 * high_w, target_mwh), 1.0
        for _ in range(_TAPER_ROUNDS):
            more_ws, lacked_ws = lack_ws / slope, lack_ws
            offered_ws += more_ws
            watts = cheapest(high_w, offered_ws, self._price[part], self._hours[part], most, self._charger)
            lack_ws, is_full = (
                self._lack_ws(watts, target_mwh),
                watts.sum() < offered_ws - self._rounding_ws(watts),
            )
            if abs(lack_ws) <= self._rounding_ws(watts, 1.0) / 2 or (is_full and lack_ws > 0) or not more_ws:
                break
            slope = float(np.clip((lacked_ws - lack_ws) / more_ws, _LEAST_TAKEN, 1))
        return watts

    def _lack_ws(self, watts: Floats, target_mwh: float) -> float:
        """What the charger has yet to deliver after these seconds, for the vehicle to have `target_mwh`."""
        level_mwh = played_mwh(self._run.system, self._as_periods(watts), self._run.stays)[0][0]
        return float(3.6e9 * (target_mwh - level_mwh) / self._into)

    def _rounding_ws(self, watts: Floats, quantum_w: float | None = None) -> float:
        """By how much whole seconds, and powers in whole quanta, can miss the energy."""
        most_w = 1e6 * self._run.system.chargers.power_mw[self._asset]
        return float(ROUNDING_S * most_w + (quantum_w or self._charger.quantum_w) * np.count_nonzero(watts))

    def _by_second(self, profiles: Profiles, periods: slice) -> Floats:
        watts = np.zeros(self._length)
        for start_s, end_s, power_w in zip(
            profiles.start_s[periods], profiles.end_s[periods], profiles.power_w[periods]
        ):
            watts[max(start_s - self._arrival_s, 0) : end_s - self._arrival_s] = power_w
        return watts

    def _as_periods(self, watts: Floats) -> Profiles:
        edges, own = edges_of(watts) if len(watts) else np.zeros(1, np.int64), [self._profile]
        on = np.flatnonzero(watts[edges[:-1]])
        times_s = self._arrival_s + edges[on], self._arrival_s + edges[on + 1]
        profiles = self._run.profiles
        return Profiles(profiles.stay[own], profiles.vehicles[own], 0 * on, *times_s, watts[edges[on]])
