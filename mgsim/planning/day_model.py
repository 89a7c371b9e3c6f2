"""The whole horizon as one program."""

from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.planning.exchange import Storage, Trade
from mgsim.planning.frame import Frame, Rank
from mgsim.planning.generation import Generation
from mgsim.planning.linear_losses import Tangent, linear_losses
from mgsim.planning.program import Solution
from mgsim.planning.relaxed_losses import Flows, branch_flow, kron_losses
from mgsim.planning.roughness import Roughness
from mgsim.system.model import Schedule, System


@dataclass(frozen=True)
class Options:
    elastic: bool = False  # limits may give way, in the order of Rank
    on: Bools | None = None  # a settled commitment
    around_mw: Floats | None = (
        None  # keep to the segments, and overstate the valve costs, around these outputs
    )
    tangent: Tangent | None = None  # true losses near a schedule, in place of convex ones
    limit_losses: bool = False


@dataclass(frozen=True)
class Answer:
    schedule: Schedule
    objective: float  # with the true curves
    bound: float
    slack: Floats  # (Rank,) in shares of the system's size
    step_slack: Floats  # (time,) the part of the last rank that is in the share cap, the reserve or imports
    loss_mw: Floats  # (time,) as the model has them
    imbalance_mw: Floats  # (time,)
    energy_mwh: Floats  # (slot,) at the step's end
    price: Floats  # (time,) rise of the objective with one more MWh of load at the source bus
    emission_shadow: float  # its fall with one more unit of the emission cap

    @property
    def gives_way(self) -> bool:
        return bool(self.slack.max() > 1e-7)

    def beats(self, other: "Answer") -> bool:
        for own, theirs in zip(self.slack, other.slack):
            if abs(own - theirs) > 1e-6 * (1 + theirs):
                return bool(own < theirs)
        return self.objective < other.objective


class DayModel:
    def __init__(self, system: System, options: Options) -> None:
        frame = self.frame = Frame(system, options.elastic)
        program = self.program = frame.program
        units = self.units = Generation(frame, options.on)
        self.roughness = Roughness(frame, units, options.around_mw)
        storage = self._storage = Storage(frame)
        trade = self._trade = Trade(frame, units.high_mw.sum(axis=1), storage)
        self._pairs = storage.either, trade.either

        self._sheddable_mw = system.sheddable.real.sum(axis=1)
        # Of two equal amounts, shed the later: it may not come to that.
        weight = self._sheddable_mw / system.typical_mw * np.linspace(1.0001, 1, frame.steps)
        self._shed = frame.slack(Rank.LOAD, (self._sheddable_mw > 0) * 1.0, 1.0, weight)
        self._loss = program.variables(-trade.most_lost_mw, trade.most_lost_mw, system.typical_mw)
        frame.nudges.append((2 * frame.nudge_price, self._loss))
        net_load_mw = system.load_mw - system.existing.real.sum()
        self._balance = program.rows(
            net_load_mw, net_load_mw, (1, trade.net), (self._sheddable_mw, self._shed), (-1, self._loss)
        )
        program.add(self._balance[:, None], (1, units.p), (1, storage.power))
        flows = Flows(units, storage.power, self._shed, self._loss)
        if options.tangent:
            linear_losses(frame, flows, options.tangent)
        elif system.network:
            branch_flow(frame, flows, system.network, options.limit_losses)
        elif system.kron:
            kron_losses(frame, flows, system.kron)

        self._cap = None
        if np.isfinite(cap := system.limits.emission_max):
            size = max(abs(cap), float(np.abs(frame.vector(frame.emissions) * program.scale).max()), 1e-12)
            self._cap_size = size
            self._cap = program.rows(
                -np.inf, cap, (-1, frame.slack(Rank.LIMITS, np.inf, size, frame.steps / size))
            )
            program.add(self._cap, *frame.emissions)

    def cheats(self, x: Floats) -> bool:
        """Whether the point breaks a choice that is either-or."""
        whole = x[self.program.integer[: len(x)]]
        fractional = np.abs(whole - np.round(whole)).max(initial=0) > 1e-9
        return bool(
            fractional or self.roughness.prohibited(x).any() or any(p.broken(x).any() for p in self._pairs)
        )

    def choose(self, x: Floats, low: Floats, high: Floats, everywhere: bool) -> None:
        """Narrow the bounds to the choices that this point leans to: where it cheats, or everywhere."""
        whole = np.flatnonzero(self.program.integer[: len(x)])
        low[whole] = high[whole] = np.round(x[whole])
        p, on, units = self.units.p, low[self.units.on], self.units
        low[p], high[p] = np.maximum(low[p], units.low_mw * on), high[p] * on
        self.roughness.keep_in_segments(x[p], low, high, everywhere | self.roughness.prohibited(x))
        for pairs in self._pairs:
            pairs.choose(x, high, everywhere | pairs.broken(x))

    def tighten(self, x: Floats, valves: bool) -> bool:
        """Add the binaries that rule this point out. False if it needs none."""
        changes = [self.roughness.tighten(x, valves), *(pairs.tighten(x) for pairs in self._pairs)]
        return any(changes)

    def answer(self, solution: Solution, bound: float) -> Answer:
        frame, system, x = (
            self.frame,
            self.frame.system,
            np.r_[solution.x, np.zeros(len(self.program) - len(solution.x))],
        )
        imbalance_mw = self._trade.imbalance_mw(x, system.tie.connected)
        on = x[self.units.on] > 0.5
        schedule = Schedule(
            p_mw=x[self.units.p] * on,
            q_mvar=x[self.units.q] * on,
            on=on,
            slot_mw=self._storage.slot_mw(x),
            start_mwh=x[self._storage.start],
            tie_mw=(x[self._trade.net] - imbalance_mw) * system.tie.connected,
            unserved_mw=np.where(x[self._shed] > 1e-8, x[self._shed], 0) * self._sheddable_mw,
        )
        duals = np.full(len(self.program.row_low), np.nan) if solution.duals is None else solution.duals
        return Answer(
            schedule=schedule,
            objective=float(frame.vector(frame.costs) @ x + self.roughness.understated(x).sum()),
            bound=bound - frame.most_nudged(),
            slack=np.array([frame.vector(frame.slacks[rank]) @ x for rank in Rank]),
            step_slack=x[frame.step_slack].sum(axis=0) / system.typical_mw,
            loss_mw=x[self._loss],
            imbalance_mw=imbalance_mw,
            energy_mwh=x[self._storage.energy],
            price=duals[self._balance] / frame.step_h,
            emission_shadow=0.0
            if self._cap is None
            else _shadow(float(duals[self._cap]), self._cap_size / frame.size),
        )


def _shadow(dual: float, scale: float) -> float:
    """A limit's price, with the solver's noise taken as 0."""
    return -dual if -dual * scale > 1e-6 else 0.0
