"""A plan as the operator uses it."""

import numpy as np

from mgsim.arrays import Floats
from mgsim.planning.losses.linearisation import network_state, true_state
from mgsim.planning.model.builder import RelaxationRank
from mgsim.planning.model.horizon import SolvedPlan
from mgsim.system.model import System
from mgsim.system.sources import curve_values


class ReferencePlan:
    """A plan, with what the operator needs of it in arrays (time,) from the step at which it was made."""

    def __init__(self, system: System, answer: SolvedPlan, made_at: int = 0) -> None:
        schedule, tie = answer.schedule, system.tie
        self.answer, self.made_at = answer, made_at
        self.stop = made_at + system.time.steps
        self.peak_mw = max(float(schedule.tie_mw.max()), tie.peak_paid_mw)
        self.offered_mw = system.sources.p_max_mw.copy()
        self.excess = np.zeros(system.time.steps)
        self.breaches = np.zeros(system.time.steps, bool)  # steps in which it found no way to keep a limit
        if answer.slack[RelaxationRank.LIMITS] > 1e-7:
            self.excess = np.nan_to_num(true_state(system, schedule)[1])
            self.breaches = (self.excess > 1e-6) | (answer.step_slack > 1e-6)
        burnt = (curve_values(system.sources.emission, schedule.p_mw) * schedule.on).sum(axis=1)
        self.emission = (burnt + tie.emission * np.maximum(schedule.tie_mw, 0)) * system.time.step_h
        self.later_emission = self.emission[::-1].cumsum()[::-1] - self.emission
        stores = system.stores
        could_charge = (schedule.slot_mw > -stores.charge_mw * (1 - 1e-6)) & (
            stores.stay[stores.slot_store] >= 0
        )
        waiting = np.bincount(stores.slot_step, could_charge, system.time.steps) > 0
        # Steps in which better weather should be used to take back what the plan gave up.
        self.sacrifices = (schedule.unserved_mw > 0) | (np.abs(answer.imbalance_mw) > system.tolerance_mw)
        self.sacrifices |= waiting & (answer.slack[RelaxationRank.VEHICLES] > 1e-7)
        self._room_mw = _room_mw(system, answer)
        self._injection = system.injection(schedule)

    def carries(self, system: System, steps: slice, fed_mw: Floats) -> bool:
        """Whether these steps keep their limits if the stores feed `fed_mw` (step, asset) more."""
        own = slice(steps.start - self.made_at, steps.stop - self.made_at)
        if np.any(-fed_mw.sum(axis=1) > self._room_mw[own] + system.tolerance_mw):
            return False
        if system.network is None:
            return True
        injection = self._injection[own] + system.fed_in(np.pad(fed_mw, ((0, 0), (len(system.sources), 0))))
        return bool(np.all(network_state(system, injection)[1] <= self.excess[own] + 1e-6))


def _room_mw(system: System, answer: SolvedPlan) -> Floats:
    """What the grid and the running sources could add (time,), ramps aside."""
    schedule, limits, load_mw = answer.schedule, system.limits, np.maximum(system.load_mw, 0)
    spare_mw = (system.sources.p_max_mw * schedule.on - schedule.p_mw).sum(axis=1)
    spare_mw -= limits.reserve_share * load_mw
    if limits.dg_share_max < np.inf:
        spare_mw = np.minimum(spare_mw, limits.dg_share_max * load_mw - schedule.p_mw.sum(axis=1))
    return np.asarray(spare_mw.clip(0) + (system.tie.import_max_mw - schedule.tie_mw).clip(0))
