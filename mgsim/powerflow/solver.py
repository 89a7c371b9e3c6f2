"""AC power flow for many cases at once, in per unit on 1 MVA."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.powerflow import newton, sweep
from mgsim.powerflow.factors import factorize
from mgsim.powerflow.network import Network


@dataclass(frozen=True)
class FlowResult:
    """The state of the network in each case. A case without a solution is NaN throughout."""

    network: Network = field(repr=False)
    voltage: Complexes  # (case, node)
    slack: Complexes  # (case,) MW + j Mvar that the grid connections supply in all

    @cached_property
    def vm_pu(self) -> Floats:
        """(case, node)"""
        return np.abs(self.voltage)

    @cached_property
    def series_current(self) -> Complexes:
        """(case, edge) current through the series impedance, towards the to node."""
        net = self.network
        return (self.voltage[:, net.from_node] / net.tap - self.voltage[:, net.to_node]) / net.z

    @cached_property
    def edge_loading(self) -> Floats:
        """(case, edge) current as a share of the rating, at the end where it is larger; 0 if unrated."""
        net, series = self.network, self.series_current
        v_from, v_to = self.voltage[:, net.from_node] / net.tap, self.voltage[:, net.to_node]
        at_from = np.abs((series + net.y_from * v_from) / net.tap) / net.i_max_from
        return np.asarray(np.maximum(at_from, np.abs(net.y_to * v_to - series) / net.i_max_to))


def limit_excess(vm_pu: Floats, loading: Floats, v_min: float, v_max: float) -> Floats:
    """The sum (case,) of each voltage's distance outside its limits and each edge's loading above 1."""
    outside = np.abs(vm_pu - vm_pu.clip(v_min, v_max))
    return np.asarray(outside.sum(axis=1) + np.maximum(loading - 1, 0).sum(axis=1))


class PowerFlow:
    """Solves by the backward/forward sweep, or by Newton's method where generators hold a voltage."""

    def __init__(self, network: Network) -> None:
        self.network = net = network
        y = 1 / net.z
        y_from_to, y_to_from = -y / net.tap.conj(), -y / net.tap
        from_sum = (y * (1 - net.tap) + net.y_from) / np.abs(net.tap) ** 2
        to_sum = y * (1 - 1 / net.tap) + net.y_to
        row_sum = net.y_shunt.copy()
        np.add.at(row_sum, np.r_[net.from_node, net.to_node], np.r_[from_sum, to_sum])
        self._factors = factors = factorize(net, y_from_to, y_to_from, row_sum)
        self._flat = _flat_start(net)
        self._screened = np.setdiff1d(net.bus_node[net.bus_node >= 0], net.slack_nodes)  # PV nodes included
        ends = factors.rank[np.c_[net.from_node, net.to_node]]

        if len(net.held_nodes):
            apart = np.tile(net.from_node != net.to_node, 2)
            rows, columns = ends.T.ravel()[apart], ends.T[::-1].ravel()[apart]
            blocks, fill = newton.block_plan(factors, rows, columns)
            held = np.isin(factors.order, net.held_nodes)
            entries = (np.c_[rows, columns, blocks], np.r_[y_from_to, y_to_from][apart])
            self._newton = (held, row_sum[factors.order], *entries, fill, factors)
            return
        rated = np.isfinite(net.i_max_from) | np.isfinite(net.i_max_to)
        at_from = np.c_[from_sum - y_from_to, y_from_to] / net.i_max_from[:, None]
        at_to = np.c_[y_to_from, to_sum - y_to_from] / net.i_max_to[:, None]
        limits = factors.rank[self._screened], ends[rated], np.stack([at_from, at_to], axis=1)[rated]
        links = factors.first_link, factors.later, factors.gains
        self._screen = self._flat, factors.idle_slack, factors.rank, *links, *limits

    def solve(self, injection: Complexes) -> FlowResult:
        """Solve the flow for `injection` (case, node), in MW + j Mvar into the network."""
        injection = np.array(injection, dtype=complex, order="C", copy=None)
        if injection.ndim != 2 or injection.shape[1] != self.network.nodes:
            raise ValueError(f"injection is {injection.shape}, not (case, {self.network.nodes})")
        if len(self.network.held_nodes):
            return self._solve_newton(injection, self._flat)
        voltage, slack = np.empty_like(injection), np.empty(len(injection), dtype=complex)
        sweep.solve_cases(injection, voltage, slack, self._flat, self._factors)
        return FlowResult(self.network, voltage, slack)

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
        """Return the slack power in MW and the `limit_excess`, both (case,); NaN and inf without a solution.

        `p` in MW and `q` in Mvar, both (case, k), are injected at the nodes `at` (k,), on top of `base`
        (node,). `start` (node,) is the complex voltage of a similar case, as a warm start.
        """
        start = self._flat if start is None else start
        if not (len(base) == len(start) == len(self._flat) and p.shape == q.shape == (len(p), len(at))):
            raise ValueError("base and start must be (node,), and p and q (case, k)")
        if len(self.network.held_nodes):
            return self._screen_newton(base, at, p + 1j * q, v_min, v_max, start)
        slack_mw, excess = np.empty(len(p)), np.empty(len(p))
        # Any other layout would be compiled anew.
        p, q = np.ascontiguousarray(p), np.ascontiguousarray(q)
        sweep.screen_cases(base, at, p, q, v_min, v_max, start, slack_mw, excess, *self._screen)
        return slack_mw, excess

    def _solve_newton(self, injection: Complexes, start: Complexes) -> FlowResult:
        order, rank = self._factors.order, self._factors.rank
        voltage = np.tile(start[order], (len(injection), 1))
        slack = np.empty(len(injection), dtype=complex)
        newton.solve_cases(injection.take(order, axis=1), voltage, slack, *self._newton)
        voltage[np.isnan(slack)] = np.nan
        return FlowResult(self.network, voltage.take(rank, axis=1), slack)

    def _screen_newton(
        self, base: Complexes, at: Ints, power: Complexes, v_min: float, v_max: float, start: Complexes
    ) -> tuple[Floats, Floats]:
        injection = np.tile(base.astype(complex), (len(power), 1))
        np.add.at(injection.T, at, power.T)
        net, start = self.network, np.where(np.isnan(start), self._flat, start)
        start[net.slack_nodes] = net.slack_v
        start[net.held_nodes] *= net.held_vm / np.abs(start[net.held_nodes])
        result = self._solve_newton(injection, start)
        excess = limit_excess(result.vm_pu[:, self._screened], result.edge_loading, v_min, v_max)
        return result.slack.real, np.where(np.isnan(result.slack), np.inf, excess)


@lru_cache(maxsize=4)
def solver_for(network: Network) -> PowerFlow:
    """The network's solver, factorised once however many days and plans use it."""
    return PowerFlow(network)


def _flat_start(net: Network) -> Complexes:
    """Voltages (node,) at their set point or 1 pu, turned by the phase shifts on the way from the grid."""
    shifts: list[list[tuple[int, float]]] = [[] for _ in range(net.nodes)]
    for i, j, shift in zip(net.from_node.tolist(), net.to_node.tolist(), np.angle(net.tap).tolist()):
        shifts[i].append((j, -shift))
        shifts[j].append((i, shift))
    angle = dict(zip(net.slack_nodes.tolist(), np.angle(net.slack_v).tolist()))
    reached = list(angle)
    for node in reached:
        for other, shift in shifts[node]:
            if other not in angle:
                angle[other] = angle[node] + shift
                reached.append(other)
    flat: Complexes = np.exp(1j * np.array([angle[node] for node in range(net.nodes)]))
    flat[net.held_nodes] *= net.held_vm
    flat[net.slack_nodes] = net.slack_v
    return flat
