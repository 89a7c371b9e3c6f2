"""Lowers batteries and fleets to stores."""

from typing import Any

import numpy as np

from mgsim import limits
from mgsim.arrays import Floats
from mgsim.errors import Problems
from mgsim.scenario.assets import Battery, Fleet, Storage
from mgsim.scenario.schema import Spec
from mgsim.system.lowering.cohorts import Cohort, charger_limits, cohorts
from mgsim.system.stores import BY_SLOT, Stays, Stores
from mgsim.timegrid import TimeGrid

_TYPES = {"asset": int, "stay": int, "carried_from": int, "fixed": bool, "slot_store": int, "slot_step": int}


class StorageBuilder:
    """`stores` and `stays` hold the scenario's batteries and then its fleets."""

    def __init__(self, spec: Spec, problems: Problems) -> None:
        self.notes: list[str] = []
        self._time: TimeGrid = spec.time
        self._columns: dict[str, list[Any]] = {name: [] for name in Stores.__dataclass_fields__}
        self._cohorts: list[tuple[int, Cohort]] = []
        self._slots = 0
        for asset, battery in enumerate(spec.battery.values()):
            self._battery(asset, battery)
        for asset, (name, fleet) in enumerate(spec.ev_fleet.items(), len(spec.battery)):
            with problems.at(f"ev_fleet.{name}"):
                self.notes += [f"ev_fleet.{name}: {note}" for note in self._fleet(asset, fleet)]
        arrays: dict[str, Any] = {
            name: np.asarray(
                np.concatenate(parts) if parts and name in BY_SLOT else parts, _TYPES.get(name, float)
            )
            for name, parts in self._columns.items()
        }
        self.stores, self.stays = Stores(**arrays), self._stays()

    def _add(
        self,
        storage: Storage,
        first: int,
        share: Floats,
        charge_mw: Floats,
        discharge_mw: Floats,
        **values: float,
    ) -> None:
        self._slots += len(charge_mw)
        limits.require_within(self._slots, limits.DAY_CELLS, "steps of vehicle stays", "Shorten the horizon.")
        row = values | {
            "charge_efficiency": storage.charge_efficiency,
            "discharge_efficiency": storage.discharge_efficiency,
            "wear_cost": storage.wear_cost_per_mwh,
            "slot_store": np.full(len(charge_mw), len(self._columns["count"])),
            "slot_step": first + np.arange(len(charge_mw)),
            "plugged_share": share,
            "charge_mw": charge_mw,
            "discharge_mw": discharge_mw,
        }
        for name, column in self._columns.items():
            column.append(row[name])

    def _battery(self, asset: int, battery: Battery) -> None:
        size, power = (
            battery.energy_mwh,
            np.full(self._time.steps, battery.p_max_mw * (battery.energy_mwh > 0)),
        )
        final = battery.soc_initial if battery.soc_final is None else battery.soc_final
        self._add(
            battery,
            0,
            np.ones(len(power)),
            power,
            power,
            asset=asset,
            stay=-1,
            count=1,
            start_mwh=size * battery.soc_initial,
            carried_from=-1,
            min_mwh=size * battery.soc_min,
            max_mwh=size * battery.soc_max,
            end_min_mwh=size * final,
            end_max_mwh=np.inf,
            retention=(1 - battery.self_discharge_per_h) ** self._time.step_h,
            fixed=False,
        )

    def _fleet(self, asset: int, fleet: Fleet) -> list[str]:
        found, notes = cohorts(fleet, self._time)
        cut = [self._cohort(asset, fleet, cohort) for cohort in found if cohort.count > 0]
        if any(cut):
            notes.append("the horizon holds only part of some stays; what can't be charged in it is left out")
        return notes

    def _cohort(self, asset: int, fleet: Fleet, cohort: Cohort) -> bool:
        """Add its stores, and say whether the horizon cuts its stay."""
        parts = charger_limits(fleet, cohort, self._time)
        cut = any(end > self._time.horizon_h + 1e-9 for _, end in cohort.spans_h)
        possible_mwh = sum(power.sum() for *_, power in parts) * self._time.step_h * fleet.charge_efficiency
        need_mwh = min(cohort.need_mwh, possible_mwh) if cut else cohort.need_mwh
        target = cohort.battery_mwh * fleet.departure_soc
        for position, (first, share, power) in enumerate(parts):
            leaves = position == len(parts) - 1
            self._add(
                fleet,
                first,
                share,
                power,
                power * (fleet.strategy == "v2g"),
                asset=asset,
                stay=len(self._cohorts),
                count=cohort.count,
                start_mwh=np.nan if position else target - need_mwh,
                carried_from=len(self._columns["count"]) - 1 if position else -1,
                # A vehicle that arrives below soc_min is never taken below what it came with.
                min_mwh=min(cohort.battery_mwh * fleet.soc_min, target - need_mwh),
                max_mwh=cohort.battery_mwh,
                end_min_mwh=target if leaves else -np.inf,
                end_max_mwh=target if leaves else np.inf,
                retention=1,
                fixed=fleet.strategy in ("uncontrolled", "leveling"),
            )
        if parts:
            self._cohorts.append((asset, cohort))
        return cut

    def _stays(self) -> Stays:
        found = [cohort for _, cohort in self._cohorts]
        draws: dict[tuple[int, int], int] = {}
        arrival_h = np.array([cohort.spans_h[0][0] for cohort in found], float)
        return Stays(
            names=tuple(cohort.name for cohort in found),
            asset=np.array([asset for asset, _ in self._cohorts], int),
            count=np.array([cohort.count for cohort in found], float),
            arrival_h=arrival_h,
            departure_h=arrival_h + [cohort.stay_h for cohort in found],
            draw=np.array(
                [-1 if c.day is None else draws.setdefault((a, c.day), len(draws)) for a, c in self._cohorts],
                int,
            ),
        )
