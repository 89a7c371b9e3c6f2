"""Losses, voltages and currents as the true flow gives them near a schedule.

The convex losses can be larger than the true ones: under negative prices, against an upper voltage limit,
in a mesh, or with a surplus to lose. A schedule then comes from a few solves of this model.
"""

from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.planning.losses.relaxation import COLLAPSE_PU
from mgsim.planning.model.builder import ModelBuilder, RelaxationRank
from mgsim.planning.model.horizon import BalanceVariables
from mgsim.system.model import Schedule, System

_NEAR_PU, _NEAR_LOADING = 0.03, 0.6


@dataclass(frozen=True)
class OperatingPoint:
    """The schedule to linearise about, and how hard to hold the answer near it."""

    schedule: Schedule
    trust_weight: float


def true_state(system: System, schedule: Schedule) -> tuple[Floats, Floats]:
    """The losses (time,), and the sum (time,) of all excesses over network limits. NaN without a flow."""
    if system.network is None:
        none = np.zeros(system.time.steps)
        return (system.kron.loss_mw(schedule.p_mw) if system.kron else none), none
    return network_state(system, system.injection(schedule))


def network_state(system: System, injection: Complexes) -> tuple[Floats, Floats]:
    """The same on a network, for any injections (step, node)."""
    loss_mw, vm_pu, loading, _ = _observed(system, injection)
    outside = np.abs(vm_pu - np.clip(vm_pu, system.v_min_pu, system.v_max_pu))
    return loss_mw, outside.sum(axis=1) + np.maximum(loading - 1, 0).sum(axis=1)


def marginal_losses(system: System, schedule: Schedule) -> Floats:
    """The rise of the losses with each source's output: (time, source)."""
    if system.network is None or not len(system.sources):
        return system.kron.gradient(schedule.p_mw) if system.kron else np.zeros(schedule.p_mw.shape)
    nodes, of_source = np.unique(system.connections.node[: len(system.sources)], return_inverse=True)
    directions = np.broadcast_to(np.eye(system.nodes)[nodes][:, None], (len(nodes), *system.demand.shape))
    slopes = _differences(system, system.injection(schedule), directions.astype(complex))[0]
    return np.nan_to_num(slopes[0].T[:, of_source])


def linear_losses(builder: ModelBuilder, flows: BalanceVariables, point: OperatingPoint) -> None:
    program, system, schedule = builder.program, builder.system, point.schedule
    if system.kron:
        used = system.sources.is_generator
        b = system.kron.b[np.ix_(used, used)]
        change = _changes(builder, np.broadcast_to(b, (builder.steps, *b.shape)), point.trust_weight)
        program.rows(
            schedule.p_mw[:, used], schedule.p_mw[:, used], (1, flows.units.p[:, used]), (-1, change)
        )
        loss_mw, slope = system.kron.loss_mw(schedule.p_mw), system.kron.gradient(schedule.p_mw)[:, used]
    else:
        change, loss_mw, slope = _network(builder, flows, point)
    program.add(program.rows(loss_mw, loss_mw, (1, flows.loss))[:, None], (-slope, change))


def _changes(builder: ModelBuilder, curvature: Floats, trust_weight: float) -> Ints:
    """Variables (time, move) for the moves from the schedule, in MW.

    They cost `trust_weight` times d'Cd, for the losses' curvature C (time, move, move). With a weight of 1,
    each solve is a Newton step.
    """
    program, size, shape = builder.program, builder.system.typical_mw, curvature.shape[:2]
    change = program.variables(np.full(shape, -np.inf), np.inf, size)
    if trust_weight:
        values, vectors = np.linalg.eigh(curvature)
        turned = program.variables(np.full(shape, -np.inf), np.inf, size)
        program.add(program.rows(0, 0, (-1, turned))[:, None], (vectors, change[..., None]))
        square = program.variables(np.zeros(shape), np.inf, size**2)
        program.product(square, program.one, turned[..., None])
        builder.trust_region.append((trust_weight * np.maximum(np.abs(values), 1e-5 / size) / size, square))
    return change


def _network(
    builder: ModelBuilder, flows: BalanceVariables, point: OperatingPoint
) -> tuple[Ints, Floats, Floats]:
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
    for _ in range(30):  # without a flow at the schedule, look from a point nearer to an idle network
        slopes, curvature, (loss_mw, vm_pu, loading, _) = _differences(system, injection, directions)
        lost = np.isnan(slopes[0].sum(axis=0))
        if not lost.any():
            break
        retreat = 0.2 * lost[:, None] * (np.eye(len(directions))[-1] * sheddable_mw[:, None] - at)
        at, injection = at + retreat, injection + np.einsum("tk,ktn->tn", retreat, directions)

    change = _changes(builder, np.nan_to_num(curvature), point.trust_weight)
    rows = program.rows(at, at, (-1, change))
    program.add(rows[:, p_move], (links.share, np.hstack([flows.units.p, flows.storage])[:, links.asset]))
    program.add(rows[:, len(p_nodes) + q_move], (1, flows.units.q[:, able]))
    program.add(rows[:, -1], (sheddable_mw, flows.shed))
    for value, slope, limit, near, soft in (
        (vm_pu, slopes[1], system.v_max_pu, _NEAR_PU, True),
        (-vm_pu, -slopes[1], -system.v_min_pu, _NEAR_PU, True),
        (loading, slopes[2], 1.0, 1 - _NEAR_LOADING, True),
        (-vm_pu, -slopes[1], -COLLAPSE_PU, 0.3, False),
    ):
        step, place = np.nonzero(value > limit - near)
        excess = builder.slack(RelaxationRank.LIMITS, np.full(len(step), np.inf if soft else 0), 0.1, 1.0)
        limited = program.rows(-np.inf, limit - value[step, place], (-1, excess))
        program.add(limited[:, None], (np.nan_to_num(slope[:, step, place].T), change[step]))
    return change, np.nan_to_num(loss_mw), np.nan_to_num(slopes[0].T)


def _observed(system: System, injection: Complexes) -> list[Floats]:
    """For injections (case, node): the losses, the voltages that can move, the rated edges' loading, and
    the edges' currents, weighted so that their squares sum to the losses in them."""
    net = system.network
    assert net is not None
    flow = system.power_flow.solve(injection)
    watched = np.setdiff1d(net.bus_node[net.bus_node >= 0], np.r_[net.slack_nodes, net.held_nodes])
    rated = np.isfinite(np.minimum(net.i_max_from, net.i_max_to))
    loading = flow.edge_loading[:, rated] if rated.any() else np.zeros((len(injection), 0))
    drop = flow.voltage[:, net.from_node] / net.tap - flow.voltage[:, net.to_node]
    current = drop / net.z * np.sqrt(np.abs(net.z.real))
    loss_mw = flow.slack.real + injection.real.sum(axis=1)
    return [loss_mw, flow.vm_pu[:, watched], loading, np.hstack([current.real, current.imag])]


def _differences(
    system: System, injection: Complexes, directions: Complexes
) -> tuple[list[Floats], Floats, list[Floats]]:
    """The slopes of what is observed along directions (move, time, node), the losses' curvature
    (time, move, move), and what is observed at the injection itself."""
    step, slopes = 1e-3 * system.typical_mw, []
    for direction in directions:
        up, down = (_observed(system, injection + size * direction) for size in (step, -step))
        slopes.append([(a - b) / (2 * step) for a, b in zip(up, down)])
    stacked = [np.array(part) for part in zip(*slopes)]
    currents = stacked[3].transpose(1, 0, 2)
    return stacked, currents @ currents.transpose(0, 2, 1), _observed(system, injection)
