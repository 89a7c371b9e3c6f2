"""Cuts a cohort's stays into slots, and works out what a fixed strategy draws in each."""

from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.errors import InputError
from mgsim.scenario.assets import Fleet
from mgsim.system.lowering.vehicles.cohort import Cohort, Stay, charging_rates
from mgsim.system.lowering.vehicles.timetable import ROUNDING_MWH
from mgsim.timegrid import ROUNDING_H, TimeGrid

_SHORTEST_H = 0.75 / 3600  # profiles are in whole seconds, so a cut this near a stay's edge is left out


@dataclass(frozen=True)
class Slots:
    """Arrays (slot,) of one stay, in the order lived. Powers are those during the slot."""

    start_h: Floats
    hours: Floats
    step: Ints
    charge_mw: Floats
    preset_mw: Floats
    preset_mwh: Floats


def is_fixed(fleet: Fleet) -> bool:
    return fleet.strategy in ("uncontrolled", "leveling")


def finishing_times(cohort: Cohort, fleet: Fleet) -> list[float]:
    """The hours at which an uncontrolled vehicle without a taper has charged, and stops."""
    found, energy_mwh = [], cohort.start_mwh
    rate_mw, taper = charging_rates(fleet, cohort.battery_mwh)
    for stay in cohort.stays if fleet.strategy == "uncontrolled" and np.isinf(taper) else ():
        for start, end in stay.spans_h:
            finish_h = start + (stay.aim_mwh - energy_mwh) / rate_mw
            found += [finish_h] * (start < finish_h < end)
            energy_mwh = min(stay.aim_mwh, energy_mwh + rate_mw * (end - start))
        energy_mwh -= stay.trip_mwh
    return found


def may_wait(cohort: Cohort, fleet: Fleet, time: TimeGrid, connected: Bools) -> bool:
    """Whether a vehicle with a fixed strategy may be held up: by an outage, or in a queue for a charger."""
    spans = (span for stay in cohort.stays for span in stay.spans_h)
    steps = (
        slice(int(a / time.step_h + ROUNDING_H), int(np.ceil(b / time.step_h - ROUNDING_H))) for a, b in spans
    )
    return is_fixed(fleet) and (fleet.chargers is not None or not all(connected[own].all() for own in steps))


def cohort_slots(
    cohort: Cohort, fleet: Fleet, time: TimeGrid, cuts_h: Floats, connected: Bools
) -> list[Slots]:
    """The slots of each stay. They end with each step, and at the sorted hours `cuts_h`."""
    rate_mw, taper = charging_rates(fleet, cohort.battery_mwh)
    own_h, waits = finishing_times(cohort, fleet), may_wait(cohort, fleet, time, connected)
    cuts_h = np.union1d(cuts_h, own_h) if own_h else cuts_h
    found, fastest_mwh, energy_mwh = [], cohort.start_mwh, cohort.start_mwh
    for stay in cohort.stays:
        edges = [_edges(start, end, time, cuts_h) for start, end in stay.spans_h]
        start_h, hours = np.concatenate([e[:-1] for e in edges]), np.concatenate([np.diff(e) for e in edges])
        step = np.minimum((start_h / time.step_h + ROUNDING_H).astype(int), time.steps - 1)
        if stay.trip:
            fastest_mwh = _fastest(fastest_mwh, hours, rate_mw, taper, cohort.battery_mwh)[-1]
            _require_covered(stay, fastest_mwh)
            fastest_mwh -= stay.trip_mwh
        charge_mw, preset_mw, preset_mwh = np.full(len(hours), fleet.charger_mw), 0 * hours, 0 * hours
        if is_fixed(fleet):
            preset_mwh = _preset_mwh(energy_mwh, stay.aim_mwh, hours, fleet, cohort.battery_mwh)
            preset_mw = np.diff(preset_mwh, prepend=energy_mwh) / hours / fleet.charge_efficiency
            preset_mw = preset_mw.clip(0, fleet.charger_mw)
            charge_mw = _catching_up_mw(preset_mw, hours, connected[step], fleet) if waits else preset_mw
            energy_mwh = max(preset_mwh[-1] - stay.trip_mwh, cohort.min_mwh)
        found.append(Slots(start_h, hours, step, charge_mw, preset_mw, preset_mwh))
    return found


def _edges(start: float, end: float, time: TimeGrid, cuts_h: Floats) -> Floats:
    steps = time.edges_h[slice(*np.searchsorted(time.edges_h, [start + ROUNDING_H, end - ROUNDING_H]))]
    edges = np.concatenate([[start], steps, [end]])
    cuts = cuts_h[slice(*np.searchsorted(cuts_h, [start, end]))] if len(cuts_h) else cuts_h
    if not len(cuts):
        return edges
    after = np.searchsorted(edges, cuts)
    return np.union1d(
        edges, cuts[np.minimum(edges[after] - cuts, abs(cuts - edges[after - 1])) > _SHORTEST_H]
    )


def _fastest(energy_mwh: float, hours: Floats, rate_mw: float, taper: float, full_mwh: float) -> Floats:
    """The energy at each slot's end, at the greatest constant power that the taper still allows there."""
    if np.isinf(taper):
        return np.minimum(energy_mwh + rate_mw * np.cumsum(hours), full_mwh)
    path = []
    for length in hours.tolist():
        tapered_mwh = (energy_mwh + taper * length * full_mwh) / (1 + taper * length)
        energy_mwh = min(energy_mwh + rate_mw * length, tapered_mwh)
        path.append(energy_mwh)
    return np.array(path)


def _preset_mwh(energy_mwh: float, aim_mwh: float, hours: Floats, fleet: Fleet, full_mwh: float) -> Floats:
    """A fixed strategy's energy at each slot's end, on its way from `energy_mwh` to `aim_mwh`."""
    rate_mw, taper = charging_rates(fleet, full_mwh)
    fastest = np.minimum(_fastest(energy_mwh, hours, rate_mw, taper, full_mwh), aim_mwh)
    if fleet.strategy == "uncontrolled":
        return fastest
    even = energy_mwh + (fastest[-1] - energy_mwh) * np.cumsum(hours) / hours.sum()
    # Where the taper would not allow the even rate at the end, the vehicle gets ahead of it before.
    for slot in range(len(hours) - 1 if taper < np.inf else 0, 0, -1):
        even[slot - 1] = max(
            even[slot - 1], even[slot] - min(rate_mw, taper * (full_mwh - even[slot])) * hours[slot]
        )
    return np.asarray(np.minimum(even, fastest))


def _catching_up_mw(preset_mw: Floats, hours: Floats, connected: Bools, fleet: Fleet) -> Floats:
    """The most that a fixed strategy draws after a wait. Leveling spreads an outage's loss over the rest."""
    later = np.logical_or.accumulate(~connected)
    left_h = hours[later & connected].sum()
    if fleet.strategy == "uncontrolled" or fleet.chargers is not None or not left_h or fleet.taper_soc < 1:
        return np.full(len(hours), fleet.charger_mw)
    missed_mwh = preset_mw @ (hours * ~connected)
    return np.asarray(np.minimum(preset_mw + later * missed_mwh / left_h, fleet.charger_mw))


def _require_covered(stay: Stay, fastest_mwh: float) -> None:
    if fastest_mwh < stay.leave_mwh - ROUNDING_MWH:
        raise InputError(
            f"no charge can cover {stay.trip}: charging at full power whenever it is plugged in, the vehicle "
            f"would end that {1e3 * (stay.leave_mwh - fastest_mwh):.4g} kWh below soc_min. Give it "
            "more time before the trip, a faster charger, a larger battery or a higher soc_initial."
        )
