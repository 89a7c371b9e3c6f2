"""The constraints of fleets whose vehicles take turns: at too few chargers, or to keep above a minimum."""

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.model.builder import ModelBuilder
from mgsim.planning.model.moments import Moments
from mgsim.planning.model.stores import StoreModel
from mgsim.system.rounds import rounds_of


def add_charger_limits(builder: ModelBuilder, storage: StoreModel) -> None:
    """At no moment may the vehicles need more chargers than there are, each at its full power.

    A charger may move to another vehicle within a slot, so this takes no binaries: `planning.turns` then
    lays the turns out.
    """
    program, system, stores, chargers = (
        builder.program,
        builder.system,
        builder.system.stores,
        builder.system.chargers,
    )
    if not chargers.take_turns.any():
        return
    asset, limits = stores.asset[stores.slot_store], system.turn_limits
    teams = chargers.teams(stores.asset, stores.count)[stores.slot_store]
    full_mw = np.maximum(chargers.power_mw[asset], 1e-300)
    # The chargers that a MW of a slot's mean keeps busy, when charging and when discharging.
    busy = [teams / mw for mw in (limits.usable_mw if limits else full_mw, full_mw)]
    for fleet in np.flatnonzero(np.isfinite(chargers.number)):
        slots, lanes = np.flatnonzero(asset == fleet), chargers.lanes[fleet]
        if system.by_step_mean:
            rows = program.rows(-np.inf, np.full(builder.steps, lanes))[stores.slot_step[slots]]
            program.add(
                rows, (busy[0][slots], storage.charge[slots]), (busy[1][slots], storage.discharge[slots])
            )
            continue
        crowded = (
            np.bincount(stores.slot_step[slots], (teams * stores.closes_step)[slots], builder.steps) > lanes
        )
        moments = Moments(builder, slots, crowded)
        terms = (
            (stores.while_plugged(b)[moments.slots], v[moments.slots])
            for b, v in zip(busy, (storage.charge, storage.discharge))
        )
        moments.add_sum(program.rows(-np.inf, np.full(len(moments.step), lanes)), max(lanes, 1), *terms)
    if limits:
        program.high[storage.energy] = np.minimum(program.high[storage.energy], limits.ceiling_mwh)
    if limits and limits.steady.any():
        _add_steady_turns(builder, storage, limits.steady[stores.slot_step, asset], teams, busy)


def _add_steady_turns(
    builder: ModelBuilder, storage: StoreModel, chosen: Bools, teams: Ints, busy: list[Floats]
) -> None:
    """In the `chosen` slots, the turns must fill a whole number of chargers, each at or above its minimum.

    The vehicles can then share those chargers at a constant total power. That takes the chargers at full
    power to be enough for them, and the vehicles, each counted up to the minimum, to be enough for
    the chargers.
    """
    program, system, stores, chargers = (
        builder.program,
        builder.system,
        builder.system.stores,
        builder.system.chargers,
    )
    rounds = rounds_of(system, chosen)
    slots, size = rounds.slot, len(rounds.asset)
    min_mw, share = chargers.min_mw[rounds.asset[rounds.round]], stores.plugged_share[slots]
    most = np.minimum(np.bincount(rounds.round, teams[slots], size), chargers.lanes[rounds.asset])
    in_all = program.rows(-np.inf, most)
    for power, per_mw in zip((storage.charge, storage.discharge), busy):
        able = np.bincount(rounds.round, program.high[power[slots]], size) > 0
        used = program.variables(0.0, most * able, integer=True)
        program.add(in_all, (1, used))
        program.add(program.rows(-np.inf, 0, (-1, used))[rounds.round], (per_mw[slots] / share, power[slots]))
        # Each vehicle's time at the minimum, or at its taper's power where that is less.
        lowest = np.maximum(
            1 / np.where(min_mw > 0, min_mw, np.inf), per_mw[slots] / np.maximum(teams[slots], 1)
        )
        time = program.variables(np.zeros(len(slots)), 1.0)
        own = min_mw > 0
        program.rows(-np.inf, 0, (1, time[own]), (-(lowest / share)[own], power[slots][own]))
        program.add(program.rows(0, np.inf, (-1, used))[rounds.round], (teams[slots], time))
