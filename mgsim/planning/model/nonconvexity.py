"""A generator's non-convexities: valve points, concave costs and prohibited zones.

The model starts from each curve's convex envelope, and cuts a unit's range into pieces, a binary each,
only where an answer needs it. Around a given schedule it uses convex over-estimators instead.
"""

from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.model import cost_curves
from mgsim.planning.model.builder import ModelBuilder
from mgsim.planning.model.sources import SourceModel
from mgsim.planning.solvers.program import Term
from mgsim.system.sources import EXP, SQUARE, VALVE, VALVE_FROM, VALVE_RATE, curve_values

_PIECES_PER_ARC = 2  # one chord between valve points would miss the whole arc; two also meet its top
_ZONE_TOLERANCE = 1e-8  # share of a unit's size; an output less deep in a zone is solver residual
_COST_TOLERANCE = 1e-8  # share of a step's typical cost; a smaller understatement is not worth a binary
_NARROWEST_PIECE = 1e-6  # share of a unit's size; a split nearer to a piece's end would gain almost nothing
_TANGENT_BUDGET = 1600  # for the envelopes of all units and steps: trades tightness against rows
_FEWEST_TANGENTS = 24  # for one envelope, so that it keeps its shape on a large system
_MOST_TANGENTS = 160  # caps the budget on a small one


@dataclass(frozen=True)
class _Piece:
    """A range of output in MW, with variables for its binary, its output and its non-convex cost."""

    low: float
    high: float
    chosen: int
    p: int
    cost: int


class NonConvexity:
    def __init__(self, builder: ModelBuilder, generation: SourceModel, around_mw: Floats | None) -> None:
        self._builder, self._units = builder, generation
        self._zones = builder.system.sources.zones_mw
        self._nonlinear = cost_curves.nonlinear_part(generation.curves)
        self._concave = cost_curves.concave_part(generation.curves)
        self._pieces: dict[tuple[int, int], list[_Piece]] = {}
        self.units = cost_curves.is_nonconvex(generation.curves)
        self._floor = self._concave[SQUARE] * generation.high_mw**2
        size = self._concave[VALVE] - self._floor
        self.cost = builder.program.variables(self._floor, np.where(self.units, np.inf, 0), size)
        builder.costs.append((builder.step_h, self.cost))
        if around_mw is None:
            self._add_envelope_cuts()
        else:
            self._add_overestimators(around_mw)
            self.keep_in_segments(around_mw, builder.program.low, builder.program.high)

    def nonlinear_terms(self, unit: Ints | int, step: Ints | slice) -> list[Term]:
        """What the model pays per hour for a unit, beyond the constant and the linear term."""
        square, exp = np.maximum(self._nonlinear[SQUARE, unit], 0), self._nonlinear[EXP, unit]
        return [
            (1, self.cost[step, unit]),
            (square, self._units.square[step, unit]),
            (exp, self._units.exp[step, unit]),
        ]

    def understated(self, x: Floats) -> Floats:
        """The true objective less the model's, by (time, source)."""
        step, unit = np.nonzero(np.broadcast_to(self.units, self.cost.shape))
        terms = self.nonlinear_terms(unit, step)
        modelled = sum(np.multiply(factor, x[variable]) for factor, variable in terms)
        p_mw, on = x[self._units.p[step, unit]], x[self._units.on[step, unit]]
        true = curve_values(self._nonlinear[:, unit], p_mw) * on
        difference = np.zeros(self.cost.shape)
        difference[step, unit] = (true - modelled) * self._builder.step_h
        return difference

    def prohibited(self, x: Floats) -> Bools:
        """Which running units (time, source) are inside a prohibited zone at the point `x`."""
        inside = cost_curves.in_zone(self._zones, x[self._units.p], _ZONE_TOLERANCE * self._units.size_mw)
        return inside & (x[self._units.on] > 0.5)

    def keep_in_segments(self, p_mw: Floats, low: Floats, high: Floats, where: Bools | bool = True) -> None:
        """Narrow the bounds of running units to the allowed segment that is nearest to these outputs."""
        p, running = self._units.p, low[self._units.on] > 0.5
        for bottom, top in self._zones.transpose(1, 2, 0):
            above = np.where(bottom < low[p], True, np.where(top > high[p], False, 2 * p_mw > bottom + top))
            cut = where & running & (bottom < high[p]) & (low[p] < top)
            low[p], high[p] = np.where(cut & above, top, low[p]), np.where(cut & ~above, bottom, high[p])

    def tighten(self, x: Floats, valves: bool) -> bool:
        """Add binaries where `x` is in a zone or, with `valves`, understates a cost. True if any were."""
        prohibited, changed = self.prohibited(x), False
        cheap = valves & (self.understated(x) > _COST_TOLERANCE * self._builder.size)
        # The understated cost would only move to a unit that is not yet split, so split them all at once.
        whole = np.broadcast_to(self.units & cheap.any(), cheap.shape)
        for step, unit in np.argwhere(prohibited | whole).tolist():
            if (step, unit) not in self._pieces:
                self._split_whole(step, unit, valves)
                changed = True
            elif valves:
                changed |= self._split_again(step, unit, x[self._units.p[step, unit]], cheap[step, unit])
        return changed

    def _add_envelope_cuts(self) -> None:
        """Keep each unit's nonlinear cost above the tangents of its convex envelope."""
        units, known = self._units, {}
        cuts: list[tuple[Ints, Ints, Floats, Floats]] = []
        envelopes = max(self.units.sum() * self._builder.steps, 1)
        tangents = int(np.clip(_TANGENT_BUDGET / envelopes, _FEWEST_TANGENTS, _MOST_TANGENTS))
        for unit in np.flatnonzero(self.units):
            ranges = units.low_mw[:, unit] + 1j * units.high_mw[:, unit]
            for span in np.unique(ranges):
                key = (self._nonlinear[:, unit].tobytes(), self._zones[unit].tobytes(), span)
                if key not in known:
                    known[key] = cost_curves.envelope(
                        self._nonlinear[:, unit], self._zones[unit], span.real, span.imag, tangents
                    )
                parts = np.broadcast_arrays(np.flatnonzero(ranges == span)[:, None], unit, *known[key])
                cuts.append(tuple(part.ravel() for part in parts))  # type: ignore[arg-type]
        if cuts:
            steps, owner, slope, offset = map(np.concatenate, zip(*cuts))
            line = (-slope, units.p[steps, owner]), (-offset, units.on[steps, owner])
            self._builder.program.rows(0, np.inf, *self.nonlinear_terms(owner, steps), *line)

    def _add_overestimators(self, around_mw: Floats) -> None:
        """Keep the non-convex cost above convex over-estimators that are exact at `around_mw`."""
        program, nonconvex = self._builder.program, self._concave[:, self.units]
        at, p, on = around_mw[:, self.units], self._units.p[:, self.units], self._units.on[:, self.units]
        angle = nonconvex[VALVE_RATE] * (at - nonconvex[VALVE_FROM])
        nearest = np.pi * np.round(angle / np.pi)
        sine, cosine = np.sin(angle - nearest), np.cos(angle - nearest)
        side = np.where(sine < 0, -1, 1)
        # On the far side of the nearest valve point, the tangent there takes over.
        lines = [(side * sine, side * cosine), (-side * (angle - nearest), -side)]
        for height, slope in lines:
            slope = nonconvex[VALVE] * nonconvex[VALVE_RATE] * slope + 2 * nonconvex[SQUARE] * at
            offset = nonconvex[VALVE] * height + nonconvex[SQUARE] * at**2 - slope * at
            program.rows(0, np.inf, (1, self.cost[:, self.units]), (-slope, p), (-offset, on))

    def _split_whole(self, step: int, unit: int, valves: bool) -> None:
        units = self._units
        on, p = units.on[step, unit], units.p[step, unit]
        root = _Piece(units.low_mw[step, unit], units.high_mw[step, unit], on, p, self.cost[step, unit])
        self._pieces[step, unit] = [root]
        self._split(step, unit, root, self._spans(unit, root, valves))

    def _split_again(self, step: int, unit: int, p_mw: float, cheap: bool) -> bool:
        changed = False
        for piece in list(self._pieces[step, unit]):
            margin = _NARROWEST_PIECE * self._units.size_mw[unit]
            if len(cost_curves.valve_points(self._concave[:, unit], piece.low, piece.high)):
                spans = self._spans(unit, piece, valves=True)
            elif cheap and piece.low + margin < p_mw < piece.high - margin:
                spans = np.array([[piece.low, p_mw], [p_mw, piece.high]])
            else:
                continue
            self._split(step, unit, piece, spans)
            changed = True
        return changed

    def _spans(self, unit: int, piece: _Piece, valves: bool) -> Floats:
        """The allowed parts (part, 2) of a piece, split at valve points too if asked."""
        zones = self._zones[unit]
        points = cost_curves.corners(self._concave[:, unit] * valves, zones, piece.low, piece.high)
        parts = _PIECES_PER_ARC if valves and self.units[unit] else 1
        allowed = ~cost_curves.in_zone(zones, (points[:-1] + points[1:]) / 2)
        edges = np.linspace(points[:-1], points[1:], parts + 1).T[allowed]
        alone = np.setdiff1d(points, edges)
        return np.column_stack([np.r_[edges[:, :-1].ravel(), alone], np.r_[edges[:, 1:].ravel(), alone]])

    def _split(self, step: int, unit: int, parent: _Piece, spans: Floats) -> None:
        """Replace a piece by one for each of `spans` (part, 2) in MW, of which one is chosen if it was."""
        program, curve = self._builder.program, self._concave[:, unit]
        (low, high), floor = spans.T, self._floor[step, unit]
        chosen = program.variables(np.zeros(len(spans)), 1.0, integer=True)
        p = program.variables(0.0, high, program.scale[parent.p])
        cost = program.variables(
            np.full(len(spans), floor), program.high[parent.cost], program.scale[parent.cost]
        )
        program.add(program.rows(0, 0, (1, np.asarray(parent.chosen))), (-1, chosen))
        program.add(program.rows(0, 0, (1, np.asarray(parent.p))), (-1, p))
        program.add(program.rows(0, np.inf, (1, np.asarray(parent.cost))), (-1, cost))
        program.rows(0, np.inf, (1, p), (-low, chosen))
        program.rows(-np.inf, 0, (1, p), (-high, chosen))
        # A chord lies below the non-convex part only between two valve points.
        one_arc = np.array([not len(cost_curves.valve_points(curve, a, b)) for a, b in spans])
        at_low, at_high = (np.where(one_arc, curve_values(curve, end), floor) for end in (low, high))
        slope = (at_high - at_low) / np.where(high > low, high - low, 1)
        program.rows(0, np.inf, (1, cost), (-slope, p), (slope * low - at_low, chosen))
        self._pieces[step, unit].remove(parent)
        self._pieces[step, unit] += map(_Piece, low, high, chosen, p, cost)
