"""The sources' variables and constraints: limits, ramps, reactive range and convex costs."""

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.model.builder import ModelBuilder
from mgsim.planning.model.commitment import add_commitment
from mgsim.planning.solvers.program import Term
from mgsim.system.sources import CONSTANT, EXP, EXP_RATE, LINEAR, SQUARE, Sources


def reachable_mw(sources: Sources) -> tuple[Floats, Floats]:
    """The least and greatest output (time, source) while running, as far as ramps from the start allow."""
    if sources.at_full_output:
        return sources.p_max_mw, sources.p_max_mw
    steps = np.arange(1, len(sources.p_max_mw) + 1)[:, None]
    start = np.where(sources.commitment.free, np.nan, sources.p_initial_mw)
    low = np.fmax(sources.p_min_mw, start - steps * sources.ramp_down_mw)
    high = np.fmin(sources.p_max_mw, start + steps * sources.ramp_up_mw)
    low, high = sources.outside_zones(low, high)
    return np.minimum(low, high), high


class SourceModel:
    """Variables (time, source). `low_mw` and `high_mw` are the limits while running.

    `on` (time, source) fixes the commitment, if it is given.
    """

    def __init__(self, builder: ModelBuilder, on: Bools | None) -> None:
        self._builder = builder
        program, system = builder.program, builder.system
        sources = system.sources
        self.on, self._start, self._stop = add_commitment(builder, on)
        self.low_mw, self.high_mw = reachable_mw(sources)
        self.size_mw = np.minimum(sources.rated_mw, np.maximum(system.typical_mw, 2 * sources.p_min_mw))
        must, may = program.low[self.on], program.high[self.on]
        self.p = program.variables(self.low_mw * must, self.high_mw * may, self.size_mw)
        undecided = must < may
        program.rows(0, np.inf, (1, self.p[undecided]), (-self.low_mw[undecided], self.on[undecided]))
        program.rows(-np.inf, 0, (1, self.p[undecided]), (-self.high_mw[undecided], self.on[undecided]))
        self._add_ramp_limits()
        self.q = self._add_reactive_limits()

        self.curves = system.objective_curves()
        capped = np.isfinite(system.emission_max)
        self.square, self.exp = (np.full(self.p.shape, program.variables(0.0, 0.0)) for _ in range(2))
        self._squared = np.zeros(len(sources), bool)
        self.need_squares((self.curves[SQUARE] > 0) | (capped & (sources.emission[SQUARE] > 0)))
        self._add_exponentials((self.curves[EXP] > 0) | (capped & (sources.emission[EXP] > 0)))
        builder.costs += self._terms(self.curves)
        builder.costs.append(
            (
                system.cost_weight * builder.step_h * (sources.p_max_mw @ sources.curtail_cost).sum(),
                program.one,
            )
        )
        builder.emissions += self._terms(sources.emission)
        builder.tie_breaks.append((-builder.tie_break_price * ~sources.is_generator, self.p))

    def need_squares(self, units: Bools) -> None:
        """Make `square` at least p² for these sources. For the others it is 0."""
        new, program = units & ~self._squared, self._builder.program
        self.square[:, new] = program.variables(
            np.zeros(self.p[:, new].shape), np.inf, self.size_mw[new] ** 2
        )
        program.rotated_cone(self.square[:, new], self.on[:, new], self.p[:, new, None])
        self._squared |= new

    def _add_exponentials(self, units: Bools) -> None:
        rate, program = self._builder.system.sources.emission[EXP_RATE, units], self._builder.program
        middle = np.exp(rate * (self.low_mw[:, units] + self.high_mw[:, units]) / 2)
        self.exp[:, units] = program.variables(0.0, np.inf, middle)
        program.exponential(self.exp[:, units], self.p[:, units], self.on[:, units], rate)

    def _terms(self, curves: Floats) -> list[Term]:
        """The convex part of these curves (CURVE_ROWS, source) over each step, as terms of the program."""
        rates = np.array([curves[CONSTANT], curves[LINEAR], np.maximum(curves[SQUARE], 0), curves[EXP]])
        return list(zip(rates * self._builder.step_h, (self.on, self.p, self.square.copy(), self.exp)))

    def _add_ramp_limits(self) -> None:
        program, sources = self._builder.program, self._builder.system.sources
        known = np.isfinite(sources.p_initial_mw)
        first, was_on = np.nan_to_num(sources.p_initial_mw), sources.commitment.initial_on * 1.0
        p_before = np.vstack([program.variables(first, first, self.size_mw), self.p[:-1]])
        on_before = np.vstack([program.variables(was_on, was_on), self.on[:-1]])
        for ramp_mw, higher, lower, on, switch in (
            (sources.ramp_up_mw, self.p, p_before, self.on, self._start),
            (sources.ramp_down_mw, p_before, self.p, on_before, self._stop),
        ):
            limited = np.tile(ramp_mw < np.maximum(sources.rated_mw, first), (len(self.p), 1))
            limited[0] &= known & sources.commitment.free
            unit = np.nonzero(limited)[1]
            ramp, extra = ramp_mw[unit], np.maximum(sources.p_min_mw[unit] - ramp_mw[unit], 0)
            program.rows(
                -np.inf,
                0,
                (1, higher[limited]),
                (-1, lower[limited]),
                (-ramp, on[limited]),
                (-extra, switch[limited]),
            )

    def _add_reactive_limits(self) -> Ints:
        program, sources = self._builder.program, self._builder.system.sources
        able = (sources.q_per_p > 0) & (self._builder.system.network is not None)
        fixed, room = sources.fixed_q_mvar(sources.p_max_mw), able * sources.q_per_p * program.high[self.p]
        q = program.variables(fixed - room, fixed + room, self.size_mw)
        for sign in (1, -1):
            program.rows(-np.inf, 0, (sign, q[:, able]), (-sources.q_per_p[able], self.p[:, able]))
        rated = able & (sources.s_max_mva < sources.rated_mw * np.hypot(1, sources.q_per_p))
        s_max = program.variables(
            sources.s_max_mva[rated], sources.s_max_mva[rated], sources.s_max_mva[rated]
        )
        program.rotated_cone(s_max, s_max, np.stack([self.p[:, rated], q[:, rated]], axis=-1))
        return q
