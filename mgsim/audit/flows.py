"""The power flow of a schedule, from pandapower or by checking voltages against Kirchhoff's laws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mgsim.arrays import Complexes, Floats
from mgsim.system.model import Schedule, System

# A voltage that the grid or a generator holds may miss its set point by the flow's tolerance, in per unit.
_SLACK_PU, _HELD_PU = 1e-8, 1e-7


@dataclass(frozen=True)
class Flows:
    """NaN in a step without a solution."""

    supplied: Complexes  # (time,) what the source bus must give
    vm_pu: Floats  # (time, bus)
    loading_percent: Floats  # (time, branch)


def without_network(system: System, schedule: Schedule) -> Flows:
    loss_mw, p = np.zeros(system.time.steps), schedule.p_mw
    if kron := system.kron:
        loss_mw = np.einsum("ti,ij,tj->t", p, kron.b, p, optimize=True) + p @ kron.b0 + kron.b00_mw
    none = np.zeros((system.time.steps, 0))
    return Flows(loss_mw - system.injection(schedule)[:, 0], none, none)


def by_pandapower(system: System, schedule: Schedule, network: Mapping[str, Any]) -> Flows:
    """`network` is the scenario's own table, so nothing of our network model is relied on."""
    from mgsim.audit.pandapower_replay import replay  # pandapower takes seconds to import

    loads, links, served = system.loads, system.connections, 1 - system.shed_share(schedule)
    power = np.hstack([schedule.p_mw + 1j * schedule.q_mvar, system.storage_mw(schedule.slot_mw)])
    site = loads.site * np.where(loads.site.real > 0, served[:, None], 1)
    injection = np.hstack([power[:, links.asset] * links.share, -site])
    found = replay(network, loads.scale, (*links.buses, *loads.buses), injection, served)
    return Flows(found.slack, found.vm_pu, found.loading_percent)


def by_residual(system: System, schedule: Schedule, voltage: Complexes, tolerance_mw: float) -> Flows:
    """Accept voltages (time, node) only where the power that they imply is the schedule's."""
    net = system.network
    assert net is not None
    v_from, v_to = voltage[:, net.from_node] / net.tap, voltage[:, net.to_node]
    series = (v_from - v_to) / net.z
    i_from, i_to = (series + net.y_from * v_from) / net.tap.conj(), net.y_to * v_to - series
    current = net.y_shunt * voltage
    np.add.at(current.T, net.from_node, i_from.T)
    np.add.at(current.T, net.to_node, i_to.T)
    residual = voltage * current.conj() - system.injection(schedule)
    supplied = residual[:, net.slack_nodes].sum(axis=1)
    residual[:, net.held_nodes] = residual[:, net.held_nodes].real
    residual[:, net.slack_nodes] = 0
    # The last digit of a voltage drives a current through a line of almost no impedance.
    solved = np.abs(residual).max(axis=1) <= tolerance_mw + 1e-14 / np.abs(net.z).min(initial=1)
    solved &= np.abs(voltage[:, net.slack_nodes] - net.slack_v).max(axis=1) <= _SLACK_PU
    solved &= np.abs(np.abs(voltage[:, net.held_nodes]) - net.held_vm).max(axis=1, initial=0) <= _HELD_PU

    rated = (net.edge_branch >= 0) & np.isfinite(np.minimum(net.i_max_from, net.i_max_to))
    edge_loading = 100 * np.maximum(np.abs(i_from) / net.i_max_from, np.abs(i_to) / net.i_max_to)
    loading = np.full((len(voltage), len(net.branch_names)), np.nan)
    np.fmax.at(loading.T, net.edge_branch[rated], edge_loading[:, rated].T)
    vm_pu = np.where(net.bus_node >= 0, np.abs(voltage[:, net.bus_node]), np.nan)
    vm_pu[~solved] = loading[~solved] = supplied[~solved] = np.nan
    return Flows(supplied, vm_pu, loading)
