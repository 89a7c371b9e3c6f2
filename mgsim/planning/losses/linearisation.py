"""Losses, voltages and currents linearised at an operating point of the AC power flow.

The convex losses can be larger than the true ones: under negative prices, against an upper voltage limit,
in a mesh, or with a surplus to lose. A schedule then comes from a few solves of this model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.planning.losses.relaxation import COLLAPSE_PU, LIMIT_SLACK_SCALE
from mgsim.planning.model.builder import ModelBuilder, RelaxationRank
from mgsim.planning.model.horizon import BalanceVariables
from mgsim.powerflow.solver import limit_excess
from mgsim.system.model import Schedule, System

# A limit is modelled only where the operating point is near it. Wider margins cost rows; with narrower ones
# a solve may cross a limit unseen, which costs a round.
_NEAR_VOLTAGE_PU = 0.03
_NEAR_LOADING = 0.4  # as a share of the rating
_NEAR_COLLAPSE_PU = 0.3  # wider, since voltage falls ever faster towards collapse
_LEAST_CURVATURE = 1e-5  # per typical power; keeps the trust region closed in directions that have no losses
_DIFFERENCE_STEP = 1e-3  # share of the typical power: trades truncation error against the flow's tolerance
_RETREAT = 0.2  # share of the way to an idle network, from an operating point that has no power flow
_RETREATS = 30  # this many leave about 0.1 % of the way


@dataclass(frozen=True)
class OperatingPoint:
    """The schedule to linearise about, and the weight of the trust-region penalty on leaving it."""

    schedule: Schedule
    trust_weight: float


class _FlowQuantities(NamedTuple):
    """Results of the power flow in each step, or their sensitivities with a leading axis for the move."""

    loss_mw: Floats  # (time,)
    vm_pu: Floats  # (time, monitored node)
    loading: Floats  # (time, rated edge)
    weighted_current: Floats  # (time, 2 × edge) real and imaginary parts, whose squares sum to the I²R losses


def losses_and_excess(system: System, schedule: Schedule) -> tuple[Floats, Floats]:
    """Return the losses in MW and the `limit_excess`, both (time,). They are NaN without a power flow."""
    if system.network is None:
        none = np.zeros(system.time.steps)
        return (system.kron.loss_mw(schedule.p_mw) if system.kron else none), none
    return network_losses_and_excess(system, system.injection(schedule))


def network_losses_and_excess(system: System, injection: Complexes) -> tuple[Floats, Floats]:
    """Like `losses_and_excess`, for injections (time, node) in MW + j Mvar."""
    flow = _solve_flow(system, injection)
    return flow.loss_mw, limit_excess(flow.vm_pu, flow.loading, system.v_min_pu, system.v_max_pu)


def marginal_losses(system: System, schedule: Schedule) -> Floats:
    """The sensitivity (time, source) of the losses to each source's output, in MW per MW."""
    if system.network is None or not len(system.sources):
        return system.kron.gradient(schedule.p_mw) if system.kron else np.zeros(schedule.p_mw.shape)
    nodes, of_source = np.unique(system.connections.node[: len(system.sources)], return_inverse=True)
    directions = np.broadcast_to(np.eye(system.nodes)[nodes][:, None], (len(nodes), *system.demand.shape))
    sensitivity = _sensitivities(system, system.injection(schedule), directions.astype(complex))
    return np.nan_to_num(sensitivity.loss_mw.T[:, of_source])


def add_linearised_losses(builder: ModelBuilder, flows: BalanceVariables, point: OperatingPoint) -> None:
    """Constrain the losses, and a network's voltages and currents, by their tangents at `point`."""
    program, system, schedule = builder.program, builder.system, point.schedule
    if system.kron:
        used = system.sources.is_generator
        b = system.kron.b[np.ix_(used, used)]
        change = _add_trust_region(builder, np.broadcast_to(b, (builder.steps, *b.shape)), point.trust_weight)
        at = schedule.p_mw[:, used]
        program.rows(at, at, (1, flows.units.p[:, used]), (-1, change))
        loss_mw, slope = system.kron.loss_mw(schedule.p_mw), system.kron.gradient(schedule.p_mw)[:, used]
    else:
        change, loss_mw, slope = _add_network_limits(builder, flows, point)
    program.add(program.rows(loss_mw, loss_mw, (1, flows.loss))[:, None], (-slope, change))


def _add_trust_region(builder: ModelBuilder, curvature: Floats, trust_weight: float) -> Ints:
    """Add variables d (time, move) for the moves from the operating point, in MW, and return them.

    Their penalty is `trust_weight` times d'Cd, for the losses' curvature C (time, move, move). With a weight
    of 1, each solve is a Newton step.
    """
    program, size, shape = builder.program, builder.system.typical_mw, curvature.shape[:2]
    change = program.variables(np.full(shape, -np.inf), np.inf, size)
    if trust_weight:
        values, vectors = np.linalg.eigh(curvature)
        rotated = program.variables(np.full(shape, -np.inf), np.inf, size)
        program.add(program.rows(0, 0, (-1, rotated))[:, None], (vectors, change[..., None]))
        square = program.variables(np.zeros(shape), np.inf, size**2)
        program.rotated_cone(square, program.one, rotated[..., None])
        penalty = trust_weight * np.maximum(np.abs(values), _LEAST_CURVATURE / size) / size
        builder.trust_region.append((penalty, square))
    return change


def _add_network_limits(
    builder: ModelBuilder, flows: BalanceVariables, point: OperatingPoint
) -> tuple[Ints, Floats, Floats]:
    """Add the linearised network limits. Return the moves, the losses in MW, and their sensitivities."""
    program, system, links = builder.program, builder.system, builder.system.connections
    schedule, sources = point.schedule, len(system.sources)
    # The moves: active power at each node with an asset, reactive power likewise, and shedding.
    p_nodes, p_move = np.unique(links.node, return_inverse=True)
    able = np.flatnonzero(system.sources.q_per_p > 0)
    q_nodes, q_move = np.unique(links.node[:sources][able], return_inverse=True)
    sheddable_mw = system.sheddable.real.sum(axis=1)
    directions = np.zeros((len(p_nodes) + len(q_nodes) + 1, *system.demand.shape), complex)
    directions[np.arange(len(p_nodes)), :, p_nodes] = 1
    directions[len(p_nodes) + np.arange(len(q_nodes)), :, q_nodes] = 1j
    directions[-1] = system.sheddable / np.maximum(sheddable_mw, 1e-300)[:, None]

    at = np.zeros((builder.steps, len(directions)))
    powers = np.hstack([schedule.p_mw, system.storage_mw(schedule.slot_mw)])
    np.add.at(at.T, p_move, (powers[:, links.asset] * links.share).T)
    np.add.at(at.T, len(p_nodes) + q_move, schedule.q_mvar[:, able].T)
    at[:, -1] = schedule.unserved_mw
    injection = system.injection(schedule)
    for _ in range(_RETREATS):
        flow, sensitivity = _solve_flow(system, injection), _sensitivities(system, injection, directions)
        unsolved = np.isnan(sensitivity.loss_mw.sum(axis=0))
        if not unsolved.any():
            break
        retreat = _RETREAT * unsolved[:, None] * (np.eye(len(directions))[-1] * sheddable_mw[:, None] - at)
        at, injection = at + retreat, injection + np.einsum("tk,ktn->tn", retreat, directions)

    currents = sensitivity.weighted_current.transpose(1, 0, 2)
    curvature = currents @ currents.transpose(0, 2, 1)
    change = _add_trust_region(builder, np.nan_to_num(curvature), point.trust_weight)
    rows = program.rows(at, at, (-1, change))
    program.add(rows[:, p_move], (links.share, np.hstack([flows.units.p, flows.storage])[:, links.asset]))
    program.add(rows[:, len(p_nodes) + q_move], (1, flows.units.q[:, able]))
    program.add(rows[:, -1], (sheddable_mw, flows.shed))
    for value, slope, limit, near, most_slack in (
        (flow.vm_pu, sensitivity.vm_pu, system.v_max_pu, _NEAR_VOLTAGE_PU, np.inf),
        (-flow.vm_pu, -sensitivity.vm_pu, -system.v_min_pu, _NEAR_VOLTAGE_PU, np.inf),
        (flow.loading, sensitivity.loading, 1.0, _NEAR_LOADING, np.inf),
        (-flow.vm_pu, -sensitivity.vm_pu, -COLLAPSE_PU, _NEAR_COLLAPSE_PU, 0),
    ):
        step, place = np.nonzero(value > limit - near)
        excess = builder.slack(RelaxationRank.LIMITS, np.full(len(step), most_slack), LIMIT_SLACK_SCALE, 1.0)
        limited = program.rows(-np.inf, limit - value[step, place], (-1, excess))
        program.add(limited[:, None], (np.nan_to_num(slope[:, step, place].T), change[step]))
    return change, np.nan_to_num(flow.loss_mw), np.nan_to_num(sensitivity.loss_mw.T)


def _solve_flow(system: System, injection: Complexes) -> _FlowQuantities:
    flow = system.power_flow.solve(injection)
    net = flow.network
    rated = np.isfinite(np.minimum(net.i_max_from, net.i_max_to))
    current = flow.series_current * np.sqrt(np.abs(net.z.real))
    return _FlowQuantities(
        loss_mw=flow.slack.real + injection.real.sum(axis=1),
        vm_pu=flow.vm_pu[:, net.monitored_nodes],
        loading=flow.edge_loading[:, rated] if rated.any() else np.zeros((len(injection), 0)),
        weighted_current=np.hstack([current.real, current.imag]),
    )


def _sensitivities(system: System, injection: Complexes, directions: Complexes) -> _FlowQuantities:
    """Central differences per MW, at `injection` (time, node) along `directions` (move, time, node)."""
    step, slopes = _DIFFERENCE_STEP * system.typical_mw, []
    for direction in directions:
        up, down = (_solve_flow(system, injection + size * direction) for size in (step, -step))
        slopes.append([(a - b) / (2 * step) for a, b in zip(up, down)])
    return _FlowQuantities(*(np.array(part) for part in zip(*slopes)))
