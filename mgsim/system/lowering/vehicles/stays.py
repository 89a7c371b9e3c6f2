"""Cohorts with one stay each, from daily times or a log, and what the horizon's edges do to them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from mgsim import limits
from mgsim.scenario.assets import Fleet
from mgsim.scenario.values import Spread
from mgsim.system.chargers import charged_mwh
from mgsim.system.lowering.vehicles.cohort import Cohort, Stay, charging_rates
from mgsim.text import counted
from mgsim.timegrid import ROUNDING_H, TimeGrid, clock_text

_REACH = 2.5  # standard deviations; the tails beyond join the outer cohorts
_CERTAIN_H = 1e-3  # a standard deviation of a few seconds is none
_SHORTEST_H = 0.25  # a spread stay lasts at least this, or a step if that is shorter
_NOTED_SHARE = 0.0005  # of the vehicles: less would be shown as 0.0 %
# A constant power in each slot follows a taper at least at this share of its true rate. The energy at the
# horizon's edges allows for that, so that a cut stay can always finish.
_SLOT_TAPER_SHARE = 0.85


@dataclass(frozen=True)
class _Session:
    """A whole stay, wherever the horizon's edges lie."""

    name: str
    count: float
    arrival_h: float
    departure_h: float
    need_mwh: float
    battery_mwh: float
    day: int | None = None
    station: str = ""
    connector: str = ""


def single_stays(fleet: Fleet, time: TimeGrid, cyclic: bool | None) -> tuple[list[Cohort], list[str]]:
    """The fleet's cohorts, and notes on what had to be assumed. `cyclic` is the scenario's key."""
    logged = fleet.sessions is not None
    wraps = not (logged and time.date) if cyclic is None else cyclic
    sessions, notes = (_logged if logged else _daily)(fleet, time, wraps)
    sessions = [replace(s, count=s.count * fleet.scale) for s in sessions if s.count * fleet.scale > 0]
    found = [(s, (_wrapped if wraps else _cut)(s, fleet, time)) for s in sessions]
    found = [(session, cohort) for session, cohort in found if cohort.stays[0].spans_h]
    return [cohort for _, cohort in found], notes + _edge_notes(found, fleet, time, wraps)


def _times(spread: Spread, step_h: float) -> list[tuple[float, float]]:
    """At most eleven clock times that stand for a normal distribution, each with its probability."""
    if spread.std_h < _CERTAIN_H:
        return [(spread.mean, 1.0)]
    width = min(spread.std_h, step_h * math.ceil(spread.std_h / (2 * step_h)))
    reach = math.ceil(_REACH * spread.std_h / width - ROUNDING_H)
    offsets = np.arange(-reach, reach + 1) * width
    shares = np.diff(ndtr((offsets[:-1] + width / 2) / spread.std_h), prepend=0, append=1)
    return list(zip((spread.mean + offsets).tolist(), shares.tolist()))


def _daily(fleet: Fleet, time: TimeGrid, wraps: bool) -> tuple[list[_Session], list[str]]:
    assert fleet.arrival and fleet.departure and fleet.need_mwh is not None and fleet.count is not None
    mean_stay_h = (fleet.departure.mean - fleet.arrival.mean) % 24
    charging_h = fleet.need_mwh / fleet.charge_efficiency / fleet.charger_mw
    if fleet.taper_soc < fleet.departure_soc:  # at the power that is left on leaving, to be safe
        charging_h *= (1 - fleet.taper_soc) / (1 - fleet.departure_soc)
    shortest_h = min(mean_stay_h, max(charging_h, min(time.step_h, _SHORTEST_H)))
    shares: dict[tuple[float, float], float] = {}
    waiting = 0.0
    for arrival, arriving in _times(fleet.arrival, time.step_h):
        for departure, leaving in _times(fleet.departure, time.step_h):
            stay_h = mean_stay_h + (departure - fleet.departure.mean) - (arrival - fleet.arrival.mean)
            waiting += arriving * leaving * (stay_h < shortest_h - ROUNDING_H)
            key = (time.start_h + (arrival - time.start_h) % 24, min(max(stay_h, shortest_h), 24))
            shares[key] = shares.get(key, 0) + arriving * leaving
    slots = time.days * sum(stay_h / time.step_h + 1 for _, stay_h in shares)
    limits.require_within(slots, limits.DAY_CELLS, "steps of vehicle stays", "Shorten the horizon.")
    found, last = [], time.start_h + 24 * time.days
    for day in range(0 if wraps else -1, time.days):
        for (arrival, stay_h), share in shares.items():
            start, end = 24 * day + arrival, 24 * day + arrival + stay_h
            # The part that wraps has the clock of the first day, on which the clocks may change.
            departure_h = (
                time.cycle_h + time.elapsed_h(end - 24 * time.days)
                if wraps and end > last
                else time.elapsed_h(end)
            )
            which = f"day {day + 1} " if time.days > 1 or day < 0 else ""
            name, drawn_with = (
                f"{which}{clock_text(start)}-{clock_text(end)}",
                day if len(shares) > 1 else None,
            )
            times_h = time.elapsed_h(start), departure_h
            found.append(
                _Session(name, fleet.count * share, *times_h, fleet.need_mwh, fleet.battery_mwh, drawn_with)
            )
    note = f"{waiting:.1%} of the spread stays would be too short to charge, so those vehicles stay longer"
    return found, [note] if waiting >= _NOTED_SHARE else []


def _logged(fleet: Fleet, time: TimeGrid, wraps: bool) -> tuple[list[_Session], list[str]]:
    found, shortened, enlarged = [], 0, 0
    for stay in fleet.sessions or ():
        if stay.arrival_h < time.horizon_h and (stay.arrival_h >= 0 if wraps else stay.departure_h > 0):
            need_mwh = stay.energy_mwh * fleet.charge_efficiency
            battery_mwh = max(fleet.battery_mwh, need_mwh / max(fleet.departure_soc, 1e-9))
            end = min(stay.departure_h, stay.arrival_h + time.cycle_h) if wraps else stay.departure_h
            shortened, enlarged = (
                shortened + (end < stay.departure_h),
                enlarged + (battery_mwh > fleet.battery_mwh),
            )
            place = stay.station, stay.connector
            found.append(_Session(stay.id, 1.0, stay.arrival_h, end, need_mwh, battery_mwh, None, *place))
    notes = {
        f"logged stays that are longer than {time.cycle_h:g} h, and are cut to that: {shortened}": shortened,
        f"logged stays that drew more than the battery holds, and get a larger one: {enlarged}": enlarged,
        "no logged stay begins within the horizon": not found,
    }
    return found, [note for note, applies in notes.items() if applies]


def _wrapped(session: _Session, fleet: Fleet, time: TimeGrid) -> Cohort:
    """On a horizon that repeats, the time past its last day is spent at its start."""
    spans = [
        (session.arrival_h, min(session.departure_h, time.cycle_h)),
        (0.0, session.departure_h - time.cycle_h),
    ]
    inside = _within(spans, time)
    target_mwh, need_mwh = session.battery_mwh * fleet.departure_soc, session.need_mwh
    # A horizon that is not whole days misses part of the stay. It gets what its strategy would in the rest.
    if any(end > time.horizon_h + ROUNDING_H for _, end in spans):
        if fleet.strategy in ("uncontrolled", "leveling"):
            lived = [
                (a, b) if a >= session.arrival_h else (a + time.cycle_h, b + time.cycle_h) for a, b in inside
            ]
            need_mwh = sum(_energy_at(b, session, fleet) - _energy_at(a, session, fleet) for a, b in lived)
        need_mwh = min(need_mwh, target_mwh - _least_before(sum(b - a for a, b in inside), session, fleet))
    return _cohort(session, fleet, inside, target_mwh - need_mwh, target_mwh, wraps=True)


def _cut(session: _Session, fleet: Fleet, time: TimeGrid) -> Cohort:
    """On a horizon that does not repeat, a stay gets the part of its need that falls within it."""
    start_mwh = _energy_at(max(session.arrival_h, 0), session, fleet)
    leaves = session.departure_h <= time.horizon_h + ROUNDING_H
    end_mwh = (
        session.battery_mwh * fleet.departure_soc if leaves else _energy_at(time.horizon_h, session, fleet)
    )
    spans = _within([(session.arrival_h, session.departure_h)], time)
    return _cohort(session, fleet, spans, start_mwh, end_mwh, wraps=False)


def _within(spans: list[tuple[float, float]], time: TimeGrid) -> tuple[tuple[float, float], ...]:
    clipped = ((max(start, 0.0), min(end, time.horizon_h)) for start, end in spans)
    return tuple((start, end) for start, end in clipped if end - start > ROUNDING_H)


def _energy_at(hour: float, session: _Session, fleet: Fleet) -> float:
    """The energy on which the horizons before and after this hour agree, so that the need is met once.

    It is what an uncontrolled vehicle really has then. Any other has charged evenly, or faster where its
    taper would not let it finish otherwise.
    """
    target_mwh, spent_h = session.battery_mwh * fleet.departure_soc, hour - session.arrival_h
    arrival_mwh, (rate_mw, taper) = target_mwh - session.need_mwh, charging_rates(fleet, session.battery_mwh)
    fastest_mwh = charged_mwh(arrival_mwh, spent_h, rate_mw, _SLOT_TAPER_SHARE * taper, session.battery_mwh)
    if fleet.strategy == "uncontrolled":
        return min(fastest_mwh, target_mwh)
    even_mwh = arrival_mwh + session.need_mwh * spent_h / (session.departure_h - session.arrival_h)
    return max(even_mwh, min(_least_before(session.departure_h - hour, session, fleet), fastest_mwh))


def _least_before(hours: float, session: _Session, fleet: Fleet) -> float:
    """The least energy from which so many hours of charging reach `departure_soc`."""
    size_mwh, (rate_mw, taper) = session.battery_mwh, charging_rates(fleet, session.battery_mwh)
    return charged_mwh(size_mwh * fleet.departure_soc, -hours, rate_mw, _SLOT_TAPER_SHARE * taper, size_mwh)


def _cohort(
    session: _Session,
    fleet: Fleet,
    spans_h: tuple[tuple[float, float], ...],
    start_mwh: float,
    end_mwh: float,
    wraps: bool,
) -> Cohort:
    size_mwh = session.battery_mwh
    later_mwh = size_mwh * fleet.departure_soc - end_mwh
    stay = Stay(
        session.name,
        max(session.arrival_h, 0),
        session.departure_h,
        spans_h,
        end_mwh,
        wraps=wraps,
        later_mwh=later_mwh,
        station=session.station,
        connector=session.connector,
    )
    fuller_mwh = size_mwh * ((fleet.departure_soc_max or fleet.departure_soc) - fleet.departure_soc)
    # A vehicle that arrives below soc_min is never taken below what it came with.
    floor_mwh = min(size_mwh * fleet.soc_min, start_mwh)
    return Cohort(
        session.count, (stay,), size_mwh, start_mwh, floor_mwh, end_mwh, end_mwh + fuller_mwh, session.day
    )


def _edge_notes(found: list[tuple[_Session, Cohort]], fleet: Fleet, time: TimeGrid, wraps: bool) -> list[str]:
    """What the horizon's edges do to the stays, with the energy concerned and the cure."""
    late = [session for session, _ in found if session.departure_h > time.horizon_h + ROUNDING_H]
    cure = "start the horizon when the vehicles are away (time.start), or make it longer (time.steps)"

    def stays(sessions: list[_Session]) -> str:
        return counted(max(1, round(sum(session.count for session in sessions))), "stay")

    def drawn(cohorts_mwh: list[tuple[float, float]]) -> str:
        return f"{1e3 * sum(count * mwh for count, mwh in cohorts_mwh) / fleet.charge_efficiency:,.1f} kWh"

    inside = [(session, cohort.end_min_mwh - cohort.start_mwh) for session, cohort in found]
    notes = []
    if wraps and late and time.horizon_h < time.cycle_h - ROUNDING_H:
        left_out = drawn([(session.count, session.need_mwh - mwh) for session, mwh in inside])
        notes.append(
            f"the horizon holds only part of some stays; what can't be charged in it, {left_out}, is left out"
        )
    wrapping = [session for session in late if session.departure_h > time.cycle_h + ROUNDING_H]
    if wraps and wrapping and time.date:
        need = drawn([(s.count, s.need_mwh) for s in wrapping])
        notes.append(
            f"the horizon's end wraps {stays(wrapping)} with {need} round to its start, so that energy may "
            "be charged before the vehicles have come. To plan the night that they really have, set "
            f"time.cyclic = false, or {cure}"
        )
    cut = [(s, mwh) for s, mwh in inside if s.arrival_h < 0 or s.departure_h > time.horizon_h + ROUNDING_H]
    if not wraps and cut:
        need, part = drawn([(s.count, s.need_mwh) for s, _ in cut]), drawn([(s.count, mwh) for s, mwh in cut])
        notes.append(
            f"the horizon's edges cut {stays([s for s, _ in cut])}: of {need}, {part} fall within it and are "
            f"scheduled. To plan whole stays, {cure}"
        )
    return notes
