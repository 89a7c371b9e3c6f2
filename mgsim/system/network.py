"""A network as frozen arrays, in per unit on 1 MVA."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.errors import InputError
from mgsim.readers.feeder import bus_id, check_feeder, some
from mgsim.system.flow import Flow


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
    held_nodes: Ints  # where the network's own generators hold the voltage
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
    def flow(self) -> Flow:
        return Flow(self)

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


def network_from_tables(buses: list[dict[str, Any]], lines: list[dict[str, Any]], base_kv: float) -> Network:
    """A feeder of one voltage level. The first bus is the source, at 1.0 pu."""
    live = check_feeder(buses, lines, base_kv)
    ids = [bus_id(row["bus"]) for row in buses]
    node = {bus: number for number, bus in enumerate(bus for bus in ids if bus in live)}
    load_kva = [
        complex(row.get("p_kw", 0), row.get("q_kvar", 0)) for row, bus in zip(buses, ids) if bus in live
    ]
    ends = [(bus_id(row["from_bus"]), bus_id(row["to_bus"])) for row in lines]
    fed = [number for number, (bus, _) in enumerate(ends) if bus in live]
    z_ohm = np.array([complex(lines[n]["r_ohm"], lines[n]["x_ohm"]) for n in fed], dtype=complex)
    i_max = np.array([lines[n].get("i_max_a") or np.inf for n in fed], dtype=float) * 3**0.5 * base_kv / 1e3
    return Network(
        bus_ids=tuple(ids),
        bus_node=np.array([node.get(bus, -1) for bus in ids], dtype=np.int64),
        nodes=len(node),
        slack_nodes=np.zeros(1, dtype=np.int64),
        slack_v=np.ones(1, dtype=complex),
        held_nodes=np.zeros(0, dtype=np.int64),
        held_vm=np.zeros(0),
        from_node=np.array([node[ends[n][0]] for n in fed], dtype=np.int64),
        to_node=np.array([node[ends[n][1]] for n in fed], dtype=np.int64),
        z=z_ohm / base_kv**2,
        y_from=np.zeros_like(z_ohm),
        y_to=np.zeros_like(z_ohm),
        tap=np.ones_like(z_ohm),
        i_max_from=i_max,
        i_max_to=i_max,
        branch_names=_numbered([f"{a}-{b}" for a, b in ends]),
        edge_branch=np.array(fed, dtype=np.int64),
        y_shunt=np.zeros(len(node), dtype=complex),
        load=np.array(load_kva, dtype=complex) / 1e3,
        generation=np.zeros(len(node), dtype=complex),
    )


def network_from_json(text: str) -> Network:
    """The network that pandapower would solve for this JSON text."""
    from mgsim.system.network_pandapower import network_fields  # pandapower takes seconds to import

    return Network(**network_fields(text))


def _numbered(names: list[str]) -> tuple[str, ...]:
    """Tell parallel lines apart: "1-2", "1-2 (2)"."""
    copies: Counter[str] = Counter()
    unique: dict[str, None] = {}
    for name in names:
        label = name
        while label in unique:
            copies[name] += 1
            label = f"{name} ({copies[name] + 1})"
        unique[label] = None
    return tuple(unique)
