"""Shares a fleet's total power among its vehicles, for a schedule that gives only the total."""

from dataclasses import fields, replace

import numpy as np
from scipy import sparse

from mgsim.arrays import Floats
from mgsim.errors import SolverError
from mgsim.system.model import System
from mgsim.system.stores import Stores

# The costs in the linear program, each ten or more times the one before: moving power at all, leaving
# short, breaking the range of the state of charge, and missing the fleet's total.
_MOVE_COST, _SHORT_COST, _RANGE_COST, _MISS_COST = 1e-2, 10, 100, 1e3


def split(system: System, storage_mw: Floats) -> tuple[System, Floats]:
    """The powers (slot,) that sum to `storage_mw` (time, asset) and break the vehicles' limits least.

    The system gains a store for each asset that may do nothing, to hold what no vehicle can.
    """
    stores, steps, assets = system.stores, *storage_mw.shape
    cell = stores.slot_step * assets + stores.asset[stores.slot_store]
    count = stores.count[stores.slot_store]
    slot_mw = storage_mw.ravel()[cell] / count
    shared = np.unique(stores.asset[stores.slot_store[np.bincount(cell)[cell] > 1]])
    if len(shared):
        chosen = np.isin(stores.asset[stores.slot_store], shared)
        slot_mw[chosen] = _best_shares(system, cell, storage_mw.ravel())[chosen]
        # What vehicles pass to each other is lost in part, and the total doesn't show it.
        passing = np.isin(stores.asset, shared) & (
            np.add.reduceat(stores.discharge_mw, stores.first_slot) > 0
        )
        stores = replace(stores, end_max_mwh=np.where(passing, np.inf, stores.end_max_mwh))
    rest_mw = (storage_mw - system.storage_mw(slot_mw)).T.ravel()
    return replace(system, stores=_with_idle(stores, steps, assets)), np.r_[slot_mw, rest_mw]


def _best_shares(system: System, cell: np.ndarray, total_mw: Floats) -> Floats:
    """A linear program over charge, discharge, energy and slack, in units of each vehicle's charger."""
    from scipy.optimize import linprog

    stores, store, h = system.stores, system.stores.slot_store, system.time.step_h
    # The two parts of a stay that wraps share a size, since one hands its energy to the other.
    slots, size = len(store), np.maximum.reduceat(stores.charge_mw, stores.first_slot).clip(1e-9)
    carried = np.flatnonzero(stores.carried_from >= 0)
    giver = stores.carried_from[carried]
    size[carried] = size[giver] = np.maximum(size[carried], size[giver])
    weight = (stores.count * size)[store] / (stores.count * size).max()
    before = np.arange(slots) - 1
    before[stores.first_slot] = np.where(stores.carried_from >= 0, stores.last_slot[stores.carried_from], -1)
    linked = np.flatnonzero(before >= 0)
    carry = sparse.csr_array((stores.retention[store[linked]], (linked, before[linked])), (slots, slots))
    given = np.where(before < 0, (stores.start_mwh * stores.retention / size)[store], 0)
    into, out = (
        sparse.diags_array(h * a[store]) for a in (stores.charge_efficiency, 1 / stores.discharge_efficiency)
    )
    sums = sparse.csr_array((weight, (cell, np.arange(slots))), (len(total_mw), slots))
    one, each = sparse.eye_array(slots), sparse.eye_array(len(total_mw))
    change = one - carry
    # The true energy is the part within limits, less what lies below them, plus what lies above.
    matrix = sparse.block_array(
        [[-into, out, change, -change, change, None, None], [-sums, sums, None, None, None, each, -each]]
    )
    low = stores.min_mwh[store].copy()
    low[stores.last_slot] = np.maximum(stores.min_mwh, stores.end_min_mwh)
    limits = [(0 * low, stores.charge_mw), (0 * low, stores.discharge_mw), (low, stores.max_mwh[store])]
    bounds = [np.column_stack(pair) / size[store, None] for pair in limits]
    leaving = np.isin(np.arange(slots), stores.last_slot)
    breach = weight * np.where(leaving, _SHORT_COST, _RANGE_COST) / h
    found = linprog(
        np.r_[
            np.tile(_MOVE_COST * weight, 2),
            0 * weight,
            breach,
            breach,
            np.full(2 * len(total_mw), _MISS_COST),
        ],
        A_eq=matrix,
        b_eq=np.r_[given, total_mw / (stores.count * size).max()],
        bounds=np.vstack([*bounds, np.tile([0, np.inf], (2 * slots + 2 * len(total_mw), 1))]),
        options={"primal_feasibility_tolerance": 1e-9},
    )
    if not found.success:
        raise SolverError(f"The fleets' power could not be shared among their vehicles: {found.message}")
    return np.asarray((found.x[slots : 2 * slots] - found.x[:slots]) * size[store])


def _with_idle(stores: Stores, steps: int, assets: int) -> Stores:
    by_store = {"stay": -1, "carried_from": -1, "start_mwh": 0, "wear_cost": 0, "fixed": False}
    by_store |= {"count": 1, "charge_efficiency": 1, "discharge_efficiency": 1, "retention": 1}
    limits = {"min_mwh": -np.inf, "end_min_mwh": -np.inf, "max_mwh": np.inf, "end_max_mwh": np.inf}
    added = {name: np.full(assets, value) for name, value in {**by_store, **limits}.items()}
    added |= {name: np.zeros(assets * steps) for name in ("plugged_share", "charge_mw", "discharge_mw")}
    added["asset"], added["slot_step"] = np.arange(assets), np.tile(np.arange(steps), assets)
    added["slot_store"] = len(stores) + np.repeat(np.arange(assets), steps)
    return Stores(**{f.name: np.r_[getattr(stores, f.name), added[f.name]] for f in fields(stores)})
