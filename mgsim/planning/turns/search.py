"""Finds a plan whose turns keep the limits at every moment.

A plan knows each vehicle's mean power in a slot. Its turns usually add up to that mean at every moment, but
not always: a charger's minimum may not fit into what a limit has left, and a tapering vehicle holds its
charger for longer than its power suggests. The plan is then made again, more tightly in those steps.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mgsim.arrays import Floats
from mgsim.planning.model.horizon import SolvedPlan
from mgsim.planning.turns.layout import charging_profiles, overcrowded, swing_mw, usable_mw, with_counts
from mgsim.system.chargers import TurnLimits
from mgsim.system.model import System

_ROUNDS = 12  # of tightening at most; most plans need none, and few more than three
# Each round tightens this share further than it had to, so that the next plan's small moves fit too.
_FURTHER = 0.03
# Steady turns take integers, which are slow with more slots than this. So many vehicles swing by a small
# share of their sum, and a margin for that costs little.
_MOST_SLOTS_FOR_INTEGERS = 3000
_SPARING_ROUNDS = 5  # tighten only what failed; most small plans need no more, and lose least that way
_AHEAD_S = 1800  # a tapering vehicle may charge this much sooner than it did, to get out of a queue
_LEAST_USABLE = 1e-3  # share of a charger's power; a full battery's 0 could not be divided by


def with_turns(
    system: System, solve: Callable[[System], SolvedPlan | None], bounded: bool = True
) -> SolvedPlan | None:
    """The plan from `solve`, tightened until it can be laid out, with the untightened problem's bound.

    Without `bounded`, no further solve is spent on a bound.
    """
    plan = solve(system)
    if plan is None:
        return None
    bound, large = plan.bound, len(system.stores.slot_step) > _MOST_SLOTS_FOR_INTEGERS
    if bounded and not system.slots_exact and not plan.needs_slack:
        relaxed = solve(replace(system, by_step_mean=True))
        bound = relaxed.bound if relaxed else -math.inf
    for round_ in range(_ROUNDS if system.chargers.take_turns.any() else 0):
        if (limits := _tightened(system, plan, not large, large or round_ >= _SPARING_ROUNDS)) is None:
            break
        before, system = system, replace(system, turn_limits=limits)
        tighter = solve(system)
        too_tight = not plan.relaxes_limits and (tighter is None or tighter.relaxes_limits)
        if too_tight and (large or round_ >= _SPARING_ROUNDS):
            system = replace(system, turn_limits=_tightened(before, plan, not large, False))
            tighter = solve(system)
        if tighter is None:
            break
        plan = tighter
    return replace(plan, bound=bound)


def _tightened(system: System, plan: SolvedPlan, integers: bool, forestall: bool) -> TurnLimits | None:
    """Tighter limits for the steps in which the turns break a limit, or None if none would help.

    With `forestall`, the steps to which the next plan could move the fault are tightened too.
    """
    system = with_counts(system, system.stores.count)
    stores, chargers, weights, schedule = system.stores, system.chargers, system.moment_weights, plan.schedule
    asset, step = stores.asset[stores.slot_store], stores.slot_step
    profiles = charging_profiles(system, schedule)
    room_mw = system.moment_room_mw(schedule)
    # What is over a limit even without turns has been relaxed by the plan, and is not their fault.
    even_mw = swing_mw(system, schedule, charging_profiles(system, schedule, turns=False))
    turns_mw = swing_mw(system, schedule, profiles)
    over = turns_mw - np.maximum(room_mw, even_mw) > system.tolerance_mw / 2
    crowded = overcrowded(system, profiles)
    failing = (over @ (weights != 0) | crowded) & chargers.take_turns
    if not failing.any():
        return None
    no_ceiling = np.full(len(step), np.inf)
    old = system.turn_limits or TurnLimits(
        np.zeros(room_mw.shape), np.zeros(failing.shape, bool), chargers.power_mw[asset], no_ceiling
    )
    flexible = system.storage_mw((~stores.fixed[stores.slot_store]).astype(float)) > 0
    # A vehicle's remainder would only move to another step that is as full, so those are tightened too.
    tight = ((room_mw - even_mw)[:, :, None] < chargers.min_mw) & (weights != 0)
    tight &= np.asarray(over.any(axis=0))[:, None]
    steady = old.steady | (failing | tight.any(axis=1)) & flexible & chargers.take_turns & integers
    newly_steady, extra_mw = (steady & ~old.steady).any(axis=1), np.where(over, turns_mw - even_mw, 0)
    actual_mw, ceiling_mwh = usable_mw(system, schedule), old.ceiling_mwh if forestall else no_ceiling
    lacking = np.asarray(crowded.any(axis=0))[asset]
    if forestall:
        worst_mw = extra_mw.max(axis=0)
        extra_mw = np.where(room_mw - even_mw < worst_mw, worst_mw, 0)
        ahead_mw, ahead_mwh = _taper_ahead(system, plan)
        actual_mw, ceiling_mwh = np.minimum(actual_mw, ahead_mw), np.where(lacking, ahead_mwh, ceiling_mwh)
    usable = np.where(lacking, np.minimum(actual_mw, old.usable_mw), old.usable_mw)
    usable *= 1 - _FURTHER * (crowded[step, asset] & ((usable < old.usable_mw) | ~steady[step, asset]))
    margin_mw = (1 + _FURTHER) * extra_mw * (~newly_steady[:, None] & (flexible @ (weights != 0).T))
    if not (newly_steady.any() or (usable < old.usable_mw).any() or (margin_mw > old.margin_mw).any()):
        return None
    return TurnLimits(np.maximum(old.margin_mw, margin_mw), steady, usable, ceiling_mwh)


def _taper_ahead(system: System, plan: SolvedPlan) -> tuple[Floats, Floats]:
    """A power (slot,) that each vehicle can use as long as its energy is below a ceiling, and that ceiling.

    The ceiling lets it run a little ahead of this plan, and is never below the start of its taper.
    """
    stores, chargers, store = system.stores, system.chargers, system.stores.slot_store
    asset, full_mwh, stay = stores.asset[store], stores.max_mwh[store], stores.slot_stay
    begin_s = stores.seconds(system.time.step_h)[0]
    order = store * 2 * system.time.edges_s[-1] + begin_s
    ahead = np.minimum(np.searchsorted(order, order + _AHEAD_S), np.searchsorted(stay, stay, "right") - 1)
    slope = chargers.taper_per_h(asset, full_mwh)
    tapers = np.isfinite(slope) & ~stores.fixed[store]
    slope, energy_mwh = np.where(tapers, slope, 1), np.maximum(plan.energy_mwh, plan.energy_mwh[ahead])
    power_mw = np.clip(
        slope * (full_mwh - energy_mwh), _LEAST_USABLE * chargers.power_mw[asset], chargers.power_mw[asset]
    )
    return np.where(tapers, power_mw, np.inf), np.where(
        tapers, np.maximum(full_mwh - power_mw / slope, energy_mwh), np.inf
    )
