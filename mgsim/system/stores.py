"""Stores: batteries and cohorts of like vehicles as one set of arrays."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mgsim.arrays import Bools, Floats, Ints

_DRIFT = 1e-6  # share of a store's size that rounding can add or lose over a day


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
    end_max_mwh: Floats  # a plan reaches this too if it can, unless it is infinite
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
        store, low, high = self.slot_store[cut], self.end_min_mwh.copy(), self.end_max_mwh.copy()
        low[store] = planned_mwh[cut]
        high[store] = np.where(self.stay[store] < 0, np.inf, np.maximum(low, self.start_mwh)[store])
        ends = replace(self, end_min_mwh=low, end_max_mwh=high)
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
        most = start + self._gain_mwh(-self.charge_mw, step_h)
        least = np.where(self.fixed, most, start + self._gain_mwh(self.discharge_mw, step_h))

        def reachable(end_mwh: Floats) -> Floats:
            nearest = np.clip(end_mwh, least, most)
            return np.where(np.abs(nearest - end_mwh) < _DRIFT * self.max_mwh, nearest, end_mwh)

        low, high = reachable(self.end_min_mwh), reachable(self.end_max_mwh)
        return replace(self, start_mwh=start, end_min_mwh=np.minimum(low, high), end_max_mwh=high)

    def unwrapped(self, start_mwh: Floats, step_h: float) -> "Stores":
        """With the energy that is carried round the horizon settled at `start_mwh` (store,).

        The part before the horizon's end aims at that energy again, but needs only what lets it finish.
        """
        carried = self.carried_from >= 0
        enough = np.clip(self.end_min_mwh - self._gain_mwh(-self.charge_mw, step_h), 0, start_mwh)
        low, high = self.end_min_mwh.copy(), self.end_max_mwh.copy()
        low[self.carried_from[carried]] = np.where(self.fixed, start_mwh, enough)[carried]
        high[self.carried_from[carried]] = start_mwh[carried]
        none = np.full(len(self), -1)
        return replace(self, start_mwh=start_mwh, carried_from=none, end_min_mwh=low, end_max_mwh=high)

    def _gain_mwh(self, slot_mw: Floats, step_h: float) -> Floats:
        gain_mw = np.bincount(self.slot_store, self.stored_mw(slot_mw, self.slot_store), len(self))
        return np.asarray(gain_mw * step_h, float)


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
