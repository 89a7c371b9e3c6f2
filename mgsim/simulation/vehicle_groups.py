"""The groups of a result that hold each vehicle's schedule and its charging profile."""

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.audit.audit import Audit
from mgsim.audit.playback import StayTargets
from mgsim.simulation.variables import described
from mgsim.system.model import Schedule, System
from mgsim.system.profiles import Profiles


def vehicle_groups(system: System, schedule: Schedule, audit: Audit) -> dict[str, xr.Dataset]:
    assert audit.profiles is not None
    return {"vehicles": _vehicles(system, schedule, audit), "profiles": _profiles(audit.profiles)}


def _vehicles(system: System, schedule: Schedule, audit: Audit) -> xr.Dataset:
    """One vehicle of each cohort, logged stay or stay between trips, step by step from its arrival."""
    stores, stays, targets = system.stores, system.stays, StayTargets.of(system, audit.stores)
    slots = np.flatnonzero(stores.slot_stay >= 0)
    # A stay's slots of one step are joined. The last of them has the energy at the step's end.
    last = stores.closes_step[slots] | (np.diff(stores.slot_stay[slots], append=-1) != 0)
    stay, joined = stores.slot_stay[slots[last]], np.cumsum(last) - last
    age = np.arange(len(stay)) - np.searchsorted(stay, stay)

    def table(values: np.ndarray, padding: float = np.nan) -> np.ndarray:
        filled = np.full((len(stays.names), age.max() + 1), padding, values.dtype)
        filled[stay, age] = values
        return filled

    def summed(values: Floats) -> np.ndarray:
        return table(np.bincount(joined, values[slots]))

    count = stores.count[stores.slot_store[slots[last]]][age == 0]
    by_stay = {
        "fleet": (np.array(system.storage_names, str)[stays.asset], "1", "fleet"),
        "label": (np.array(stays.names, str), "1", "cohort, logged stay or stay between trips"),
        "vehicle_name": (np.array(stays.vehicle, str), "1", "with trips, the vehicle that has this stay"),
        "station": (np.array(stays.station, str), "1", "charging station, as the log names it"),
        "connector": (np.array(stays.connector, str), "1", "connector, as the log names it"),
        "vehicles": (count, "1", "expected number of vehicles with this schedule"),
        "arrival_h": (stays.arrival_h, "h", "arrival, from the horizon's start; 0 if it was there before"),
        "departure_h": (stays.departure_h, "h", "departure; past the horizon if the stay wraps or is cut"),
        "wraps": (stays.wraps, "1", "any time past the horizon's end is scheduled at its start"),
        "battery_mwh": (targets.battery_mwh, "MWh", "capacity of one vehicle"),
        "min_mwh": (targets.min_mwh, "MWh", "least energy to which it may be discharged"),
        "arrival_mwh": (targets.arrival_mwh, "MWh", "one vehicle's energy at arrival_h"),
        "later_mwh": (stays.later_mwh, "MWh", "what it has yet to gain after the horizon's end"),
        "shortfall_mwh": (
            np.bincount(stores.slot_stay[slots], audit.stores.short_mwh[slots]),
            "MWh",
            "energy that one vehicle lacks on leaving",
        ),
    }
    by_step = {
        "step": (table(stores.slot_step[slots[last]], -1), "1", "position along time; -1 after the stay"),
        "plugged_share": (summed(stores.plugged_share), "1", "share of the step for which it is there"),
        "p_mw": (summed(schedule.slot_mw), "MW", "one vehicle's mean power over the whole step"),
        "energy_mwh": (
            table(audit.stores.energy_mwh[slots[last]]),
            "MWh",
            "one vehicle's energy at the step's end",
        ),
    }
    return described(
        {name: ("vehicle", *column) for name, column in by_stay.items()}
        | {name: (("vehicle", "stay_step"), *column) for name, column in by_step.items()}
    )


def _profiles(profiles: Profiles) -> xr.Dataset:
    return described(
        {
            "stay": ("profile", profiles.stay, "1", "position along vehicle, in the group vehicles"),
            "vehicles": ("profile", profiles.vehicles, "1", "number of vehicles that follow this profile"),
            "of_profile": ("period", profiles.profile, "1", "position along profile"),
            "start_s": ("period", profiles.start_s, "s", "start of the period, from the horizon's start"),
            "end_s": ("period", profiles.end_s, "s", "end of the period"),
            "power_w": ("period", profiles.power_w, "W", "what one vehicle draws; 0 outside the periods"),
        }
    )
