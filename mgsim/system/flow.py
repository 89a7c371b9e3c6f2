"""AC power flow for many cases at once, in per unit on 1 MVA."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.system import flow_sweep
from mgsim.system.flow_factors import factorize

if TYPE_CHECKING:
    from mgsim.system.network import Network


@dataclass(frozen=True)
class FlowResult:
    """The state of the network in each case. A case without a solution is NaN throughout."""

    network: "Network" = field(repr=False)
    voltage: Complexes  # (case, node)
    slack: Complexes  # (case,) MW + j Mvar that the grid connections supply in all

    @cached_property
    def vm_pu(self) -> Floats:
        """(case, node)"""
        return np.abs(self.voltage)

    @cached_property
    def edge_loading(self) -> Floats:
        """(case, edge) current as a share of the rating, at the end where it is larger; 0 if unrated."""
        net = self.network
        v_from, v_to = self.voltage[:, net.from_node] / net.tap, self.voltage[:, net.to_node]
        series = (v_from - v_to) / net.z
        at_from = np.abs((series + net.y_from * v_from) / net.tap) / net.i_max_from
        loading: Floats = np.maximum(at_from, np.abs(net.y_to * v_to - series) / net.i_max_to)
        return loading


class Flow:
    def __init__(self, network: "Network") -> None:
        self.network = net = network
        y = 1 / net.z
        row_sum = net.y_shunt.copy()
        np.add.at(row_sum, net.from_node, (y * (1 - net.tap) + net.y_from) / np.abs(net.tap) ** 2)
        np.add.at(row_sum, net.to_node, y * (1 - 1 / net.tap) + net.y_to)
        slack_v = dict(zip(net.slack_nodes.tolist(), net.slack_v.tolist()))
        f = factorize(net.from_node, net.to_node, -y / net.tap.conj(), -y / net.tap, row_sum, slack_v)
        pivot = np.repeat(f.pivot, np.diff(f.first_link))
        self._lu = (
            np.argsort(f.order),
            f.first_link,
            f.later,
            np.stack([f.lower / pivot, f.upper, 1 / pivot], 1),
        )
        self._idle = f.idle_slack
        self._flat = np.ones(net.nodes, dtype=complex)
        self._flat[net.slack_nodes] = net.slack_v
        self._watched = np.setdiff1d(net.bus_node[net.bus_node >= 0], net.slack_nodes)

    def solve(self, injection: Complexes) -> FlowResult:
        """The flow for `injection` (case, node), MW + j Mvar into the net."""
        injection = np.ascontiguousarray(injection, dtype=complex)
        voltage, sent = np.empty_like(injection), np.empty(len(injection), dtype=complex)
        flow_sweep.solve_cases(injection, self._flat, *self._lu, voltage, sent)
        return FlowResult(self.network, voltage, self._idle - sent)

    def screen(
        self,
        base: Complexes,
        at: Ints,
        p: Floats,
        q: Floats,
        v_min: float,
        v_max: float,
        start: Complexes | None = None,
    ) -> tuple[Floats, Floats]:
        """Slack power in MW and excess over the limits, both (case,)."""
        injection = np.tile(base.astype(complex), (len(p), 1))
        np.add.at(injection, (slice(None), at), p + 1j * q)
        result = self.solve(injection)
        vm = result.vm_pu[:, self._watched]
        excess = np.abs(vm - vm.clip(v_min, v_max)).sum(1) + (result.edge_loading - 1).clip(0).sum(1)
        return result.slack.real, np.where(np.isnan(result.slack), np.inf, excess)
