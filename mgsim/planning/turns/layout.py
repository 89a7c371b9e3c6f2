"""Lays a schedule's slots out as charging profiles, and measures how far their sum swings within a step."""

from dataclasses import replace
from typing import Any

import numpy as np

from mgsim import limits
from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.turns.wrap_around import lay_out
from mgsim.system.chargers import charging_hours
from mgsim.system.model import Schedule, System
from mgsim.system.profiles import Profiles
from mgsim.system.rounds import ranges, rounds_of
from mgsim.system.stores import Stays, whole_seconds

_NOISE_W = 0.5  # a smaller mean power is the solvers' noise, and gets no turn


def charging_profiles(system: System, schedule: Schedule, turns: bool = True) -> Profiles:
    """The profiles that deliver the schedule, not yet rounded to watts.

    A stay has one profile, unless its fleet takes turns: then each vehicle, or team, has its own. Without
    `turns`, every vehicle keeps one power through each slot, whatever its charger allows.
    """
    stores, stays, chargers = system.stores, system.stays, system.chargers
    count = np.zeros(len(stays.names))
    vehicle = stores.slot_stay >= 0
    count[stores.slot_stay[vehicle]] = stores.count[stores.slot_store[vehicle]]
    pausing = chargers.take_turns[stays.asset] & turns
    teams = np.where(pausing, chargers.teams(stays.asset, count), count > 0)
    first_profile, stay = np.cumsum(teams) - teams, np.repeat(np.arange(len(teams)), teams)
    mean_w = -1e6 * stores.while_plugged(schedule.slot_mw)
    active = vehicle & (stores.count[stores.slot_store] > 0) & (mean_w != 0)
    in_turns = active & np.append(pausing, False)[stores.slot_stay]
    slot = np.flatnonzero(active & ~in_turns)
    start_s, end_s = (seconds[slot] for seconds in stores.seconds(system.time.step_h))
    periods = [(slot, first_profile[stores.slot_stay[slot]], start_s, end_s, mean_w[slot])]
    if in_turns.any():
        periods += _turns(
            system, schedule, in_turns & (np.abs(mean_w) > _NOISE_W), mean_w, teams, first_profile
        )
    slot, profile, start_s, end_s, power_w = map(np.concatenate, zip(*periods))
    # The part of a stay that has wrapped to the horizon's start is lived a cycle later.
    wrapped = stays.wraps[stay[profile]] & (end_s <= whole_seconds(stays.arrival_h)[stay[profile]])
    shift_s = wrapped * whole_seconds(np.array(system.time.cycle_h))
    order = np.lexsort((start_s + shift_s, profile))
    order = order[(start_s < end_s)[order]]
    times_s = (start_s + shift_s)[order], (end_s + shift_s)[order]
    return Profiles(stay, count[stay] / teams[stay], profile[order], *times_s, power_w[order])


def with_counts(system: System, count: Floats) -> System:
    """With these counts (store,) and the two parts of a stay that wraps as two stays: they may differ."""
    stores, vehicle = system.stores, system.stores.slot_stay >= 0
    begins = vehicle & (
        (np.diff(stores.slot_stay, prepend=-1) != 0) | (np.diff(stores.slot_store, prepend=-1) != 0)
    )
    old, slot_stay = stores.slot_stay[begins], np.where(vehicle, np.cumsum(begins) - 1, -1)
    parts: dict[str, Any] = {
        name: tuple(values[stay] for stay in old) if isinstance(values, tuple) else values[old]
        for name, values in vars(system.stays).items()
    }
    return replace(system, stays=Stays(**parts), stores=replace(stores, count=count, slot_stay=slot_stay))


def usable_mw(system: System, schedule: Schedule) -> Floats:
    """The greatest constant power (slot,) at which each slot's energy can be moved, given the taper."""
    stores, chargers, store = system.stores, system.chargers, system.stores.slot_store
    asset, full_mwh = stores.asset[store], stores.max_mwh[store]
    power_mw, slope = chargers.power_mw[asset], chargers.taper_per_h(asset, full_mwh)
    tapers = np.isfinite(slope) & np.isfinite(full_mwh) & (schedule.slot_mw < 0)
    if not tapers.any():
        return power_mw
    full_mwh = np.where(tapers, full_mwh, 1)
    gain_mwh = stores.stored_mw(schedule.slot_mw, store) * system.time.step_h
    before_mwh = np.cumsum(gain_mwh - stores.trip_mwh) - (gain_mwh - stores.trip_mwh)
    before_mwh += (schedule.start_mwh - before_mwh[stores.first_slot])[store]
    slope = np.where(tapers, slope, 1)
    lack_mwh = np.where(tapers, np.maximum(full_mwh - before_mwh - gain_mwh, 1e-12), 1)
    most_mw, min_mw = np.minimum(slope * lack_mwh, power_mw), chargers.min_mw[asset]
    # Offered the minimum, such a vehicle follows its taper, and so takes more than at the slot's end.
    low = np.flatnonzero(tapers & (most_mw < min_mw) & (gain_mwh > 1e-9 * full_mwh))
    into = chargers.charge_efficiency[asset[low]]
    ends_mwh = full_mwh[low] - lack_mwh[low] - np.array([[1], [0]]) * gain_mwh[low]
    hours = np.diff(charging_hours(ends_mwh, into * min_mw[low], into * slope[low], full_mwh[low]), axis=0)[0]
    most_mw[low] = gain_mwh[low] / into / hours
    return np.where(tapers, most_mw, power_mw)


def swing_mw(system: System, schedule: Schedule, profiles: Profiles) -> Floats:
    """By how much the sum in each limit (time, moment limit) rises above its mean at its worst moment."""
    weights, (inside, asset) = system.moment_weights, _within_horizon(system, profiles)
    mean_mw, swing = system.storage_mw(schedule.slot_mw), np.zeros((system.time.steps, len(weights)))
    for limit in np.flatnonzero(weights.any(axis=1)):
        peak_mw = inside.peaks(-1e-6 * inside.power_w * weights[limit, asset], system.time)
        swing[:, limit] = np.maximum(peak_mw - mean_mw @ weights[limit], 0)
    return swing


def overcrowded(system: System, profiles: Profiles) -> Bools:
    """Whether each fleet (time, asset) has more vehicles drawing or feeding than chargers at some moment."""
    number, (inside, asset) = system.chargers.number, _within_horizon(system, profiles)
    crowded = np.zeros((system.time.steps, len(number)), bool)
    for fleet in np.flatnonzero(np.isfinite(number)):
        crowded[:, fleet] = inside.peaks((asset == fleet) * 1.0, system.time) > number[fleet] + 1e-6
    return crowded


def _within_horizon(system: System, profiles: Profiles) -> tuple[Profiles, Ints]:
    """The profiles where the schedule has them, and each period's asset (period,)."""
    inside = profiles.within_horizon(system.time, system.stays.wraps)
    return inside, system.stays.asset[inside.stay[inside.profile]]


def _turns(
    system: System, schedule: Schedule, chosen: Bools, mean_w: Floats, teams: Ints, first_profile: Ints
) -> list[tuple[Ints, Ints, Ints, Ints, Floats]]:
    """The slot, profile, start, end and power of the `chosen` slots' turns, before and after they wrap."""
    rounds, chargers = rounds_of(system, chosen), system.chargers
    stay = system.stores.slot_stay[rounds.slot]
    limits.require_within(
        teams[stay].sum(), 4 * limits.DAY_CELLS, "turns of vehicles", "Shorten the horizon."
    )
    slot, round_ = np.repeat(rounds.slot, teams[stay]), np.repeat(rounds.round, teams[stay])
    profile = ranges(first_profile[stay], teams[stay])
    turn_s, power_w = np.zeros((len(slot), 2), np.int64), np.zeros(len(slot))
    lay_out(
        np.searchsorted(round_, np.arange(len(rounds.asset) + 1)),
        np.column_stack([rounds.start_s, rounds.end_s]),
        chargers.lanes[rounds.asset],
        np.ceil(np.round(1e6 * chargers.min_mw[rounds.asset], 6)),
        profile,
        mean_w[slot],
        1e6 * usable_mw(system, schedule)[slot],
        np.zeros(teams.sum()),
        turn_s,
        power_w,
    )
    start_s, end_s = rounds.start_s[round_], rounds.end_s[round_]
    # Every other round runs backwards, so that turns join up across its edges into fewer periods.
    offset_s = np.where(round_ % 2, -turn_s.sum(axis=1) % (end_s - start_s), turn_s[:, 0])
    begin_s, finish_s = start_s + offset_s, start_s + offset_s + turn_s[:, 1]
    return [
        (slot, profile, begin_s, np.minimum(finish_s, end_s), power_w),
        (slot, profile, start_s, start_s + finish_s - end_s, power_w),
    ]
