"""Turns a fleet into cohorts of like vehicles, each with the hours for which it is plugged in."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from mgsim import limits
from mgsim.arrays import Floats
from mgsim.scenario.assets import Fleet
from mgsim.scenario.values import Spread
from mgsim.timegrid import TimeGrid

_REACH = 2.5  # standard deviations; the tails beyond join the outer cohorts


@dataclass(frozen=True)
class Cohort:
    name: str
    count: float
    spans_h: tuple[tuple[float, float], ...]  # in the order lived: a second one has wrapped to the start
    need_mwh: float
    battery_mwh: float
    day: int | None = None  # cohorts of one day share their vehicles at random

    @property
    def stay_h(self) -> float:
        return sum(end - start for start, end in self.spans_h)


def cohorts(fleet: Fleet, time: TimeGrid) -> tuple[list[Cohort], list[str]]:
    """The fleet's cohorts, and notes on what had to be assumed."""
    # Stays wrap around whole days, so that they keep their clock times.
    days = max(1, math.floor(time.horizon_h / 24))
    while time.elapsed_h(24 * days) < time.horizon_h - 1e-9:
        days += 1
    found, notes = _daily(fleet, time, days) if fleet.sessions is None else _logged(fleet, time, days)
    return [replace(cohort, count=cohort.count * fleet.scale) for cohort in found], notes


def charger_limits(fleet: Fleet, cohort: Cohort, time: TimeGrid) -> list[tuple[int, Floats, Floats]]:
    """For each span within the horizon: its first step, the share of each step, and one vehicle's power.

    That is the greatest power or, for the two fixed strategies, the profile itself.
    """
    drawn_mwh = cohort.need_mwh / fleet.charge_efficiency
    power_mw, charging_h = fleet.charger_mw, math.inf
    if fleet.strategy == "leveling":
        power_mw = min(power_mw, drawn_mwh / max(cohort.stay_h, 1e-12))
    elif fleet.strategy == "uncontrolled":
        charging_h = drawn_mwh / power_mw
    parts = []
    for start, end in cohort.spans_h:
        first = math.floor(start / time.step_h + 1e-9)
        last = min(max(math.ceil(end / time.step_h - 1e-9), first + 1), time.steps)
        if first < last:
            edges = np.clip(time.edges_h[first : last + 1], start, end)
            charging = np.diff(np.minimum(edges, start + charging_h))
            parts.append((first, np.diff(edges) / time.step_h, power_mw * charging / time.step_h))
        charging_h = max(0.0, charging_h - (end - start))
    return parts


def _times(spread: Spread, step_h: float) -> list[tuple[float, float]]:
    """At most eleven clock times that stand for a normal distribution, each with its probability."""
    if spread.std_h < 1e-3:
        return [(spread.mean, 1.0)]
    width = min(spread.std_h, step_h * math.ceil(spread.std_h / (2 * step_h)))
    reach = math.ceil(_REACH * spread.std_h / width - 1e-9)
    offsets = np.arange(-reach, reach + 1) * width
    shares = np.diff(ndtr((offsets[:-1] + width / 2) / spread.std_h), prepend=0, append=1)
    return list(zip((spread.mean + offsets).tolist(), shares.tolist()))


def _daily(fleet: Fleet, time: TimeGrid, days: int) -> tuple[list[Cohort], list[str]]:
    assert fleet.arrival and fleet.departure and fleet.need_mwh is not None and fleet.count is not None
    mean_stay_h = (fleet.departure.mean - fleet.arrival.mean) % 24
    charging_h = fleet.need_mwh / fleet.charge_efficiency / fleet.charger_mw
    shortest_h = min(mean_stay_h, max(charging_h, min(time.step_h, 0.25)))
    shares: dict[tuple[float, float], float] = {}
    waiting = 0.0
    for arrival, arriving in _times(fleet.arrival, time.step_h):
        for departure, leaving in _times(fleet.departure, time.step_h):
            stay_h = mean_stay_h + (departure - fleet.departure.mean) - (arrival - fleet.arrival.mean)
            waiting += arriving * leaving * (stay_h < shortest_h - 1e-9)
            key = (arrival % 24, min(max(stay_h, shortest_h), 24))
            shares[key] = shares.get(key, 0) + arriving * leaving
    slots = days * sum(stay_h / time.step_h + 1 for _, stay_h in shares)
    limits.require_within(slots, limits.DAY_CELLS, "steps of vehicle stays", "Shorten the horizon.")
    found = []
    for day in range(days):
        for (arrival, stay_h), share in shares.items():
            start, end = 24 * day + arrival, 24 * day + arrival + stay_h
            spans = tuple((time.elapsed_h(a), time.elapsed_h(b)) for a, b in _wrapped(start, end, 24 * days))
            name = f"{f'day {day + 1} ' if days > 1 else ''}{_clock(start)}-{_clock(end)}"
            drawn_with = day if len(shares) > 1 else None
            found.append(
                Cohort(name, fleet.count * share, spans, fleet.need_mwh, fleet.battery_mwh, drawn_with)
            )
    note = f"{waiting:.1%} of the spread stays would be too short to charge, so those vehicles stay longer"
    return found, [note] if waiting >= 0.0005 else []


def _logged(fleet: Fleet, time: TimeGrid, days: int) -> tuple[list[Cohort], list[str]]:
    cycle_h = time.elapsed_h(24 * days)
    found, cut, enlarged = [], 0, 0
    for stay in fleet.sessions or ():
        if stay.arrival_h < time.horizon_h:
            need_mwh = stay.energy_mwh * fleet.charge_efficiency
            battery_mwh = max(fleet.battery_mwh, need_mwh / max(fleet.departure_soc, 1e-9))
            end = min(stay.departure_h, stay.arrival_h + cycle_h)
            cut, enlarged = cut + (end < stay.departure_h), enlarged + (battery_mwh > fleet.battery_mwh)
            found.append(Cohort(stay.id, 1.0, _wrapped(stay.arrival_h, end, cycle_h), need_mwh, battery_mwh))
    notes = {
        f"logged stays that are longer than {cycle_h:g} h, and are cut to that: {cut}": cut,
        f"logged stays that drew more than the battery holds, and get a larger one: {enlarged}": enlarged,
        "no logged stay begins within the horizon": not found,
    }
    return found, [note for note, applies in notes.items() if applies]


def _wrapped(start: float, end: float, cycle_h: float) -> tuple[tuple[float, float], ...]:
    return ((start, end),) if end <= cycle_h + 1e-9 else ((start, cycle_h), (0.0, end - cycle_h))


def _clock(hours: float) -> str:
    minutes = round(hours * 60) % 1440
    return f"{minutes // 60:02d}:{minutes % 60:02d}"
