"""Stores: batteries and cohorts of like vehicles as one set of arrays."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mgsim.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Stores:
    """Powers and energies are those of one battery or vehicle, and `count` multiplies them.

    A store is connected for one unbroken run of steps, each of which is a slot. A stay that wraps past
    the horizon's end is two stores: the one at the start carries on from the one at the end.
    """

    asset: Ints  # (store,) position among the batteries and fleets
    stay: Ints  # position in System.stays, or -1 for a battery
    count: Floats
    start_mwh: Floats  # NaN where it is carried
    carried_from: Ints  # the store whose last energy is this one's first, or -1
    min_mwh: Floats
    max_mwh: Floats
    end_min_mwh: Floats
    end_max_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    retention: Floats  # share of the energy that is left after one step
    wear_cost: Floats
    fixed: Bools  # follows `charge_mw` exactly
    slot_store: Ints  # (slot,) sorted by store, then by step
    slot_step: Ints
    plugged_share: Floats
    charge_mw: Floats
    discharge_mw: Floats

    def __len__(self) -> int:
        return len(self.count)

    @cached_property
    def first_slot(self) -> Ints:
        return np.searchsorted(self.slot_store, np.arange(len(self)))

    @cached_property
    def last_slot(self) -> Ints:
        return np.searchsorted(self.slot_store, np.arange(len(self)), "right") - 1

    def stored_mw(self, p_mw: Floats, store: Ints) -> Floats:
        """The rate at which these powers, positive when discharging, fill these stores."""
        return np.where(
            p_mw < 0, -p_mw * self.charge_efficiency[store], -p_mw / self.discharge_efficiency[store]
        )

    def by_step(self, slot_values: Floats, steps: int, assets: int) -> Floats:
        """Sum values of one battery or vehicle (slot,) over all of them: (time, asset)."""
        cell = self.slot_step * assets + self.asset[self.slot_store]
        total = np.bincount(cell, slot_values * self.count[self.slot_store], steps * assets)
        return total.reshape(steps, assets).astype(float)

    def slots_in(self, steps: slice) -> Bools:
        return np.asarray((steps.start <= self.slot_step) & (self.slot_step < steps.stop))

    def during(self, steps: slice, planned_mwh: Floats) -> "Stores":
        """The part in these steps. No store may be carried. Slots keep their order.

        A store that goes on after them must reach what `planned_mwh` (slot,) has at their end.
        """
        slots = self.slots_in(steps)
        kept = np.bincount(self.slot_store[slots], minlength=len(self)) > 0
        cut = (self.slot_step == steps.stop - 1) & ~slots[self.last_slot[self.slot_store]]
        end_min_mwh = self.end_min_mwh.copy()
        end_min_mwh[self.slot_store[cut]] = planned_mwh[cut]
        ends = replace(self, end_min_mwh=end_min_mwh, end_max_mwh=np.fmax(self.end_max_mwh, end_min_mwh))
        by_store = {f.name: getattr(ends, f.name)[kept] for f in fields(self) if f.name not in BY_SLOT}
        return replace(
            self,
            **by_store,
            slot_store=(np.cumsum(kept) - 1)[self.slot_store[slots]],
            slot_step=self.slot_step[slots] - steps.start,
            plugged_share=self.plugged_share[slots],
            charge_mw=self.charge_mw[slots],
            discharge_mw=self.discharge_mw[slots],
        )

    def without_drift(self, step_h: float) -> "Stores":
        """With each end that rounding has put just out of reach moved to where it can be reached."""
        start = np.clip(self.start_mwh, np.where(self.retention < 1, 0, self.min_mwh), self.max_mwh)
        rise, fall = (
            np.bincount(self.slot_store, self.stored_mw(p_mw, self.slot_store), len(self)) * step_h
            for p_mw in (-self.charge_mw, self.discharge_mw)
        )
        nearest = np.clip(self.end_min_mwh, start + np.where(self.fixed, rise, fall), start + rise)
        shift = np.where(
            np.abs(nearest - self.end_min_mwh) < 1e-6 * self.max_mwh, nearest - self.end_min_mwh, 0
        )
        return replace(
            self, start_mwh=start, end_min_mwh=self.end_min_mwh + shift, end_max_mwh=self.end_max_mwh + shift
        )

    def unwrapped(self, start_mwh: Floats) -> "Stores":
        """With the energy that is carried round the horizon settled at `start_mwh` (store,)."""
        carried = self.carried_from >= 0
        low, high = self.end_min_mwh.copy(), self.end_max_mwh.copy()
        low[self.carried_from[carried]] = high[self.carried_from[carried]] = start_mwh[carried]
        none = np.full(len(self), -1)
        return replace(self, start_mwh=start_mwh, carried_from=none, end_min_mwh=low, end_max_mwh=high)


BY_SLOT = ("slot_store", "slot_step", "plugged_share", "charge_mw", "discharge_mw")


@dataclass(frozen=True)
class Stays:
    """The cohorts of all fleets, in arrays (stay,). Hours count from the horizon's start."""

    names: tuple[str, ...]
    asset: Ints
    count: Floats  # expected, so not always whole
    arrival_h: Floats
    departure_h: Floats  # past the horizon's end where the stay wraps
    draw: Ints  # stays with the same number share their vehicles at random; -1 if the count is certain
