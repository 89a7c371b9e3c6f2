"""Cohorts that make trips, and are plugged in between them."""

import math
from dataclasses import dataclass
from itertools import pairwise

from mgsim import limits
from mgsim.errors import InputError
from mgsim.scenario.assets import Fleet, Trip
from mgsim.system.lowering.vehicles.cohort import Cohort, Stay
from mgsim.system.stores import UNNAMED
from mgsim.text import quoted
from mgsim.timegrid import ROUNDING_H, TimeGrid, clock_text

ROUNDING_MWH = 1e-9  # a trip may use exactly what the battery holds, give or take rounding


@dataclass(frozen=True, order=True)
class _Journey:
    """One trip on one day, in hours from the horizon's start."""

    departure_h: float
    arrival_h: float
    energy_mwh: float
    name: str

    def used_mwh(self, start_h: float, end_h: float) -> float:
        """The energy that it uses between these hours, at an even rate."""
        hours = min(self.arrival_h, end_h) - max(self.departure_h, start_h)
        return self.energy_mwh * max(hours, 0) / (self.arrival_h - self.departure_h)


def timetable_cohorts(fleet: Fleet, time: TimeGrid) -> tuple[list[Cohort], list[str]]:
    """A cohort for each vehicle that the trips name, or one of `count` vehicles; and notes."""
    by_vehicle: dict[str, list[Trip]] = {}
    for trip in fleet.trips or ():
        by_vehicle.setdefault(trip.vehicle, []).append(trip)
    slots = len(by_vehicle) * time.steps + len(fleet.trips or ()) * time.days
    limits.require_within(slots, limits.DAY_CELLS, "steps of vehicle stays", "Shorten the horizon.")
    count = fleet.scale * (1 if fleet.count is None else fleet.count)
    journeys = {vehicle: _journeys(trips, time) for vehicle, trips in by_vehicle.items()}
    if faults := [fault for own in journeys.values() for fault in _faults(own, fleet)]:
        raise InputError(*dict.fromkeys(faults))
    cohorts = [_cohort(vehicle, own, count, fleet, time) for vehicle, own in journeys.items()]
    edges_h = 0, time.horizon_h
    under_way = {
        j for own in journeys.values() for j in own for h in edges_h if j.departure_h < h < j.arrival_h
    }
    note = (
        f"trips that are under way at the horizon's start or end: {len(under_way)}. Of their energy, the "
        f"{1e3 * count * sum(j.used_mwh(*edges_h) for j in under_way):,.1f} kWh used within the horizon "
        "count. To plan whole trips, start the horizon when the vehicles are at the depot (time.start)"
    )
    return [c for c in cohorts if c.stays and count > 0], [note] * bool(under_way)


def _journeys(trips: list[Trip], time: TimeGrid) -> list[_Journey]:
    """A vehicle's trips in order, from the day before the horizon to the day after."""
    found = []
    for trip in trips:
        if trip.departure is None or trip.arrival is None:
            assert trip.departure_h is not None and trip.arrival_h is not None
            clocks_h = time.clock_h_at(trip.departure_h), time.clock_h_at(trip.arrival_h)
            times_h = [(trip.departure_h, trip.arrival_h)]
        else:
            clocks_h = trip.departure, trip.departure + (trip.arrival - trip.departure) % 24
            times_h = [
                (_elapsed_h(time, 24 * day + clocks_h[0]), _elapsed_h(time, 24 * day + clocks_h[1]))
                for day in range(-1, time.days + 2)
            ]
        whose = f" of {quoted(trip.vehicle)}" * bool(trip.vehicle)
        name = f"the trip{whose} from {clock_text(clocks_h[0])} to {clock_text(clocks_h[1])}"
        # A trip within the hour that the clocks skip would otherwise take no time.
        found += [_Journey(a, max(b, a + ROUNDING_H), trip.energy_mwh, name) for a, b in times_h]
    return sorted(found)


def _elapsed_h(time: TimeGrid, clock_h: float) -> float:
    """A time within the hour that the clocks skip is that of the change, so trips keep their order."""
    return min(time.elapsed_h(clock_h), time.elapsed_h(math.ceil(clock_h)))


def _faults(journeys: list[_Journey], fleet: Fleet) -> list[str]:
    usable_mwh = fleet.battery_mwh * (1 - fleet.soc_min)
    overlaps = [
        f"{first.name} overlaps {second.name}. Correct the times, or give one of them to another vehicle."
        for first, second in pairwise(journeys)
        if second.departure_h < first.arrival_h - 2 * ROUNDING_H
    ]
    return overlaps + [
        f"{journey.name} uses {1e3 * journey.energy_mwh:g} kWh, but the battery holds only "
        f"{1e3 * usable_mwh:g} kWh above soc_min. Check the energy's unit, split the trip, or give a larger "
        "battery."
        for journey in journeys
        if journey.energy_mwh > usable_mwh + ROUNDING_MWH
    ]


def _cohort(vehicle: str, journeys: list[_Journey], count: float, fleet: Fleet, time: TimeGrid) -> Cohort:
    size_mwh, end_h = fleet.battery_mwh, time.horizon_h
    initial = fleet.departure_soc if fleet.soc_initial is None else fleet.soc_initial
    floor_mwh, final_mwh = (
        size_mwh * fleet.soc_min,
        size_mwh * (initial if fleet.soc_final is None else fleet.soc_final),
    )
    # The times at the depot, each with the position of the trip that ends it.
    arrivals_h = [-math.inf, *(journey.arrival_h for journey in journeys)]
    departures_h = [*(journey.departure_h for journey in journeys), math.inf]
    parked = [
        (max(a, 0.0), d, place)
        for place, (a, d) in enumerate(zip(arrivals_h, departures_h))
        if min(d, end_h) - max(a, 0) > ROUNDING_H
    ]
    first_h = parked[0][0] if parked else end_h
    start_mwh = size_mwh * initial - sum(journey.used_mwh(0, first_h) for journey in journeys)
    if start_mwh < floor_mwh - ROUNDING_MWH:
        journey = next(journey for journey in journeys if journey.arrival_h > 0)
        raise InputError(
            f"{journey.name} is under way when the horizon starts, and would end "
            f"{1e3 * (floor_mwh - start_mwh):.4g} kWh below soc_min. Raise soc_initial, or start the horizon "
            "earlier (time.start)."
        )
    stays, end_min_mwh = [], final_mwh
    for (arrival_h, departure_h, place), (next_h, *_) in pairwise([*parked, (math.inf, 0.0, 0)]):
        following = [j for j in journeys[place:] if j.departure_h < min(next_h, end_h) - ROUNDING_H]
        used_mwh = sum(journey.energy_mwh for journey in following)
        if last := next_h == math.inf:
            still_mwh = sum(journey.used_mwh(0, end_h) for journey in following)
            end_min_mwh = max(final_mwh + still_mwh, floor_mwh + used_mwh)
        departure_h = departure_h if departure_h < math.inf else end_h
        day = f"day {int(time.start_h + arrival_h) // 24 + 1} " * (time.days > 1)
        clocks = "-".join(clock_text(time.clock_h_at(hours)) for hours in (arrival_h, departure_h))
        stay = Stay(
            f"{vehicle} {day}{clocks}".strip(),
            arrival_h,
            departure_h,
            ((arrival_h, min(departure_h, end_h)),),
            aim_mwh=size_mwh,
            trip=" and then ".join(journey.name for journey in following),
            trip_mwh=0.0 if last else used_mwh,
            leave_mwh=floor_mwh + used_mwh,
        )
        stays.append(stay)
    return Cohort(
        count, tuple(stays), size_mwh, start_mwh, floor_mwh, end_min_mwh, math.inf, None, vehicle or UNNAMED
    )
