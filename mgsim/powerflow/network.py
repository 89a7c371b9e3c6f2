"""A network as frozen arrays, in per unit on 1 MVA."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.errors import InputError
from mgsim.text import bus_id, some


@dataclass(frozen=True, eq=False)
class Network:
    """Buses are the user's; nodes and edges are what the power flow sees.

    Closed bus switches merge buses into one node, and a three-winding transformer or a line that is open
    at one end adds a node. An edge is a pi model behind an ideal tap on its from side:

        I_from = ((1/z + y_from) V_from / tap - V_to / z) / conj(tap)
        I_to = (1/z + y_to) V_to - V_from / tap / z
    """

    bus_ids: tuple[int | str, ...]
    bus_node: Ints  # (bus,) -1 for a dead bus
    nodes: int
    slack_nodes: Ints  # every grid connection
    slack_v: Complexes
    held_nodes: Ints  # PV nodes, where the network's own generators hold the voltage
    held_vm: Floats
    from_node: Ints  # (edge,)
    to_node: Ints
    z: Complexes
    y_from: Complexes
    y_to: Complexes
    tap: Complexes
    i_max_from: Floats  # (edge,) current at 100 % loading, inf if unrated
    i_max_to: Floats
    branch_names: tuple[str, ...]
    edge_branch: Ints  # (edge,) -1 if not reported
    y_shunt: Complexes  # (node,)
    load: Complexes  # (node,) MW + j Mvar of the network's own loads
    generation: Complexes  # (node,) fixed injections, which `load_scale` leaves alone

    @cached_property
    def regulated_nodes(self) -> Ints:
        """The nodes with a voltage set point: the slack nodes, and then the held (PV) nodes."""
        return np.concatenate([self.slack_nodes, self.held_nodes])

    @cached_property
    def monitored_nodes(self) -> Ints:
        """The nodes to which voltage limits apply: those of live buses without a set point."""
        return np.setdiff1d(self.bus_node[self.bus_node >= 0], self.regulated_nodes)

    @cached_property
    def _nodes_by_id(self) -> dict[int | str, int]:
        return dict(zip(self.bus_ids, self.bus_node.tolist()))

    def node_of(self, bus: int | str) -> int:
        """The node of a bus; 18 and "18" are the same."""
        node = self._nodes_by_id.get(bus_id(bus))
        if node is not None and node >= 0:
            return node
        live = [name for name, node in self._nodes_by_id.items() if node >= 0]
        cause = "is not in the network" if node is None else "is cut off from the grid connection"
        raise InputError(f"bus {bus} {cause}. Choose one of {some(live)}.")

    def describe(self) -> str:
        load, generation = self.load.sum(), self.generation.real.sum()
        unit, size = ("kW", 1e3) if max(abs(load.real), abs(generation)) < 1 else ("MW", 1)
        pairs = {(min(ends), max(ends)) for ends in zip(self.from_node.tolist(), self.to_node.tolist())}
        meshed = sum(a != b for a, b in pairs) > self.nodes - len(self.slack_nodes)
        sources = [bus for bus, node in self._nodes_by_id.items() if node in self.slack_nodes]
        parts = [
            f"buses: {len(self.bus_ids)}, branches: {len(self.branch_names)}",
            "meshed" if meshed else "radial",
            f"grid connection at bus {some(sources)}",
            f"load {load.real * size:.6g} {unit} and {load.imag * size:.6g} {unit[0]}var",
        ]
        if generation:
            parts.append(f"existing generation {generation * size:.6g} {unit}")
        if dead := [bus for bus, node in self._nodes_by_id.items() if node < 0]:
            parts.append(f"no supply at bus {some(dead)}")
        return "; ".join(parts)
