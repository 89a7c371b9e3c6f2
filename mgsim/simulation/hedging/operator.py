"""The hedged operator: decides each step against the cost-to-go, and plans again only if that fails."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from mgsim.arrays import Floats
from mgsim.dispatch.dispatcher import Decision, Settings, dispatch
from mgsim.planning.turns.layout import charging_profiles, swing_mw
from mgsim.simulation.hedging.cost_to_go import CostToGo, cost_to_go, source_caps
from mgsim.simulation.hedging.merit import later_costs
from mgsim.simulation.hedging.pool import Pool, PoolStep, free_slots, moves
from mgsim.simulation.hedging.starts import starts_of
from mgsim.simulation.hedging.step import HedgedStep, decide
from mgsim.simulation.operator import Operator
from mgsim.simulation.reference_plan import ReferencePlan
from mgsim.system.model import System
from mgsim.system.tie import TieStep

_MOST_UNIT_STATES = 4000  # times the steps; at this the table takes some seconds and 60 MB
_NO_LIMIT = 1e3  # times all of the system's ratings stands for a grid without a limit
_LOSS_ROUNDS = 6  # of deciding a step again with its true losses; each gains about a digit
# Each plan's held swing and cost-to-go are found on its first sampled day in a process, and serve all.
_BUILT: WeakKeyDictionary[ReferencePlan, tuple[Floats, CostToGo | None]] = WeakKeyDictionary()


class HedgedOperator(Operator):
    """Once it has had to plan again, it follows that plan for the rest of the day, as its base class does."""

    def __init__(
        self, system: System, reference: ReferencePlan, settings: Settings, rng: np.random.Generator
    ) -> None:
        super().__init__(system, reference, settings, rng)
        stored_mw = system.storage_mw(system.stores.charge_mw).sum(axis=1).max()
        self._no_limit_mw = _NO_LIMIT * (system.typical_mw + system.sources.rated_mw.sum() + stored_mw)
        if reference in _BUILT:
            self._held_swing_mw, self._policy = _BUILT[reference]
        else:
            self._held_swing_mw = self._held_swing()
            starts = starts_of(system, _MOST_UNIT_STATES // system.time.steps)
            self._policy = (
                cost_to_go(self.system, reference.answer, starts, self._curves, self._tie) if starts else None
            )
            _BUILT[reference] = self._held_swing_mw, self._policy
        self._units_state = 0
        self._ahead_mwh = np.zeros(len(self._policy.pool.members) if self._policy else 0)

    @property
    def _looks_ahead(self) -> bool:
        """While it hedges, it follows no plan."""
        return self._policy is None and super()._looks_ahead

    def _held_swing(self) -> Floats:
        """The swing (time, moment limit) of the slots that keep to the plan, and of one more turn."""
        system, free = self.system, free_slots(self.system)
        if not self._base.limits_moments:
            return self._swing_mw
        held = replace(self.schedule, slot_mw=self.schedule.slot_mw * ~free)
        turn_mw = (system.storage_mw(free.astype(float)) > 0) * system.chargers.min_mw
        return np.asarray(
            swing_mw(system, held, charging_profiles(system, held)) + turn_mw @ (system.moment_weights < 0).T
        )

    def _tie(self, t: int) -> TieStep:
        tie, most_mw = self.tie_step(t, self._held_swing_mw[t]), self._no_limit_mw
        return tie._replace(low_mw=max(tie.low_mw, -most_mw), high_mw=min(tie.high_mw, most_mw))

    def run_step(self, t: int) -> None:
        policy = self._policy
        if policy and not self._held_fleet_is_off_plan(t) and self._hedge(t, policy):
            return
        self._policy = None
        if policy and self._replan(t):
            self._carry_out(t, self._dispatch(t, off_plan=False)[1])
        else:
            super().run_step(t)

    def _held_fleet_is_off_plan(self, t: int) -> bool:
        """Whether the arrivals in a fleet that only the planner can move may break a limit later."""
        assert self._policy is not None
        held = ~self.system.stores.fixed
        held[self._policy.pool.members] = False
        return bool((held & (self.known.count != self._checked_count)).any() and self._overrun(t))

    def _hedge(self, t: int, policy: CostToGo) -> bool:
        """Decide the step, and carry it out if that breaks no limit."""
        pool, starts, free = policy.pool, policy.starts, self.system.sources.commitment.free
        table, members_mw = moves(
            pool.steps[t], self.known.count[pool.members], self._ahead_mwh, self.system.time.step_h
        )
        step, start = self._step(t, policy, table)
        # A unit may not stop from further above its minimum than one ramp.
        fall_mw = self.system.sources.ramp_limits_mw(self._state.on, ~self._state.on)[1]
        can_stop = ~(self._state.p_mw > fall_mw + step.tolerance_mw) | ~self._state.on
        following = starts.following[self._units_state]
        allowed = starts.on[(following >= 0) & (starts.on | can_stop).all(axis=1)][:, free]
        may_run = np.array([allowed.all(axis=0), allowed.any(axis=0)], float)
        for _ in range(_LOSS_ROUNDS):
            decision, choice, draw_mw = decide(
                step, may_run, start, policy.penalty, self._settings, self._rng
            )
            if decision.broken:
                return False
            ahead_mwh = self._move_pool(t, pool, _between(draw_mw, table[0], members_mw))
            self.schedule.on[t], self.schedule.p_mw[t] = starts.on[choice], decision.p_mw
            if not (decision := self._on_the_true_system(t, decision, step, pool.steps[t])).broken:
                self._units_state, self._ahead_mwh = following[choice], ahead_mwh
                self._carry_out(t, decision)
                return True
            # The losses or the swing differ from what was assumed, by more than the sources could make up.
            tie = self.tie_step(t, self._swing_mw[t])
            if not abs(lack_mw := decision.tie_mw - np.clip(decision.tie_mw, tie.low_mw, tie.high_mw)) > 0:
                break
            step = step._replace(demand_mw=float(step.demand_mw + lack_mw))
        return False

    def _step(self, t: int, policy: CostToGo, table: Floats) -> tuple[HedgedStep, Floats]:
        """The step's problem on one bus, given the pool's moves, and the plan's point as a candidate."""
        sources, known, state, h = self.system.sources, self.known, self._state, self.system.time.step_h
        slots, starts, tie = self._slots_by_step[t], policy.starts, self._tie(t)
        fed_mw = self.schedule.slot_mw[slots] * known.count[self.system.stores.slot_store[slots]]
        load_mw, free = known.load_factor[t] * self._base.load_mw[t], policy.pool.free[slots]
        worth = policy.after(t, load_mw - known.available_mw[t] @ ~sources.is_generator - fed_mw.sum())
        demand_mw = float(load_mw + policy.other_mw[t] - fed_mw @ ~free)
        rise_mw, fall_mw = sources.ramp_limits_mw(state.on, np.ones(len(sources), bool))
        high_mw = np.fmin(known.available_mw[t], state.p_mw + rise_mw)
        low_mw = np.minimum(np.fmax(sources.p_min_mw, state.p_mw - fall_mw), high_mw)
        rooms_mw = tie.high_mw + starts.on @ high_mw - demand_mw
        ends = zip(starts.following[self._units_state], rooms_mw)
        later = np.array(
            [later_costs(table, worth[end], h, room_mw, policy.penalty) for end, room_mw in ends]
        )
        later += starts.cost[self._units_state, :, None] / h
        weight, cap_mw = source_caps(self._base, t, known.load_factor[t : t + 1], starts.on)
        supply, tolerance_mw = (self._curves, low_mw, high_mw, starts.on, tie), self._base.tolerance_mw / 5
        step = HedgedStep(*supply, demand_mw, table[0].copy(), later, tolerance_mw, weight, cap_mw[0])
        return step, np.concatenate(
            [high_mw, [-fed_mw @ free], state.on[sources.commitment.free]], dtype=float
        )

    def _on_the_true_system(self, t: int, decision: Decision, step: HedgedStep, moving: PoolStep) -> Decision:
        """With its stores and units kept, and the sources set for the losses, the network and the swing."""
        system = self._base
        swings = system.chargers.take_turns.any() or moving.swing.any() or self._held_swing_mw[t].any()
        swings = swings or self._swing_mw[t].any()
        if not (system.network or system.kron or swings or len(system.groups) > len(step.weight)):
            return decision
        if swings and self._lay_out()[t].any():
            return replace(decision, broken=True)
        settings = self._settings
        if settings.refine:  # a refinement needs no second search
            settings = replace(settings, evaluations=settings.population)
        problem = self.problem(t, off_plan=True)
        planned = problem.candidate(decision.p_mw, self.schedule.q_mvar[t])
        true = dispatch(problem, planned, None, settings, self._rng)
        return replace(true, decided_by=max(true.decided_by, decision.decided_by))

    def _move_pool(self, t: int, pool: Pool, draw_mw: Floats) -> Floats:
        """Give each member its mean draw (member,). Returns how far each is then ahead of the plan."""
        step, stores, slots = pool.steps[t], self.system.stores, self._slots_by_step[t]
        slots = slots[pool.free[slots]]
        member = np.searchsorted(pool.members, stores.slot_store[slots])
        self.schedule.slot_mw[slots] = (
            -draw_mw[member] * stores.plugged_share[slots] / pool.plugged_share[t, member]
        )
        gain_mwh = np.where(draw_mw > 0, draw_mw * step.into, draw_mw / step.out) * self.system.time.step_h
        return np.asarray(step.retention * self._ahead_mwh + gain_mwh - step.planned_mwh)


def _between(value: float, known: Floats, rows: Floats) -> Floats:
    """The row that lies between the given ones as `value` does between the `known` (row,), which rise."""
    place = float(np.interp(value, known, np.arange(len(known))))
    low = int(place)
    return np.asarray(rows[low] + (place - low) * (rows[min(low + 1, len(rows) - 1)] - rows[low]))
