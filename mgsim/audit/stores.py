"""Replays the batteries and vehicles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.audit.findings import Findings, Tolerance
from mgsim.system.model import Schedule, System


@dataclass(frozen=True)
class Replayed:
    energy_mwh: Floats  # (slot,) of one battery or vehicle, at the step's end
    short_mwh: Floats  # (store,) of all its vehicles, on leaving


def replay_stores(system: System, schedule: Schedule) -> Replayed:
    """Each stay is replayed in the order lived, so a part that wraps starts with what the other left."""
    stores, store, p = system.stores, system.stores.slot_store, schedule.slot_mw
    gain = (
        np.maximum(-p, 0) * stores.charge_efficiency[store]
        - np.maximum(p, 0) / stores.discharge_efficiency[store]
    )
    energy, level = np.zeros(len(p)), stores.start_mwh.copy()
    length = stores.last_slot - stores.first_slot + 1
    for carried in (False, True):
        group = np.flatnonzero((stores.carried_from >= 0) == carried)
        if carried:
            level[group] = level[stores.carried_from[group]]
        for age in range(length[group].max(initial=0)):
            group = group[length[group] > age]
            slots = stores.first_slot[group] + age
            level[group] = energy[slots] = (
                level[group] * stores.retention[group] + gain[slots] * system.time.step_h
            )
    return Replayed(energy, np.maximum(stores.end_min_mwh - level, 0) * stores.count * (stores.stay >= 0))


def check_stores(
    system: System,
    schedule: Schedule,
    replayed: Replayed,
    findings: Findings,
    tolerance: Tolerance,
    why_short: Callable[[Ints], str],
) -> None:
    stores, store, names = system.stores, system.stores.slot_store, system.storage_names
    p, energy, steps = schedule.slot_mw, replayed.energy_mwh, system.time.steps

    def total(excess: Floats) -> Floats:
        return stores.by_step(np.maximum(excess, 0), steps, len(names))

    def at_end(excess: Floats) -> Floats:
        by_slot = np.zeros(len(p))
        by_slot[stores.last_slot] = excess
        return total(by_slot)

    for excess, words in (
        (-p - stores.charge_mw, "charges {amount} faster than it can"),
        (p - stores.discharge_mw, "discharges {amount} faster than it may"),
    ):
        findings.check("storage power", names, total(excess), tolerance.one_mw, words)
    # In a very large fleet, the last digits of one vehicle's energy add up.
    sizes = np.bincount(stores.asset, np.nan_to_num(stores.max_mwh, posinf=0) * stores.count, len(names))
    slack_mwh = tolerance.mwh + 1e-8 * sizes
    level, vehicle = energy[stores.last_slot], stores.stay >= 0
    for excess_mwh, words in (
        (total(stores.min_mwh[store] - energy), "is {amount} below its floor"),
        (total(energy - stores.max_mwh[store]), "is {amount} above its ceiling"),
        (at_end(level - stores.end_max_mwh), "has {amount} more than departure_soc on leaving"),
    ):
        findings.check("state of charge", names, excess_mwh, slack_mwh, words)
    short = stores.end_min_mwh - level
    findings.check(
        "final charge",
        names,
        at_end(np.where(vehicle, 0, short)),
        slack_mwh,
        "ends {amount} below the charge that soc_final asks for",
    )

    def reason(step: int, asset: int) -> str:
        leaving = (stores.asset == asset) & (stores.slot_step[stores.last_slot] == step) & (short > 0)
        slots = np.isin(stores.stay[store], stores.stay[leaving])
        unused = slots & (stores.charge_mw + p > 1e-6 * stores.charge_mw + 1e-12)
        return (
            why_short(np.unique(stores.slot_step[unused]))
            if unused.any()
            else "the stay is too short for the charger"
        )

    words = "is {amount} short of its charge on leaving"
    findings.check(
        "vehicle shortfall", names, at_end(np.where(vehicle, short, 0)), slack_mwh, words, reason=reason
    )
