"""The nodes and edges of a feeder that is given as tables of buses and lines."""

from typing import Any

import numpy as np

from mgsim.readers.networks.feeder import check_feeder
from mgsim.text import bus_id, unique_names


def feeder_arrays(buses: list[dict[str, Any]], lines: list[dict[str, Any]], base_kv: float) -> dict[str, Any]:
    """The fields of `Network` for a feeder of one voltage level. The first bus is the source, at 1.0 pu."""
    live = check_feeder(buses, lines, base_kv)
    ids = [bus_id(row["bus"]) for row in buses]
    node = {bus: number for number, bus in enumerate(bus for bus in ids if bus in live)}
    live_buses = [row for row, bus in zip(buses, ids) if bus in live]
    load_kva = [complex(row.get("p_kw", 0), row.get("q_kvar", 0)) for row in live_buses]
    ends = [(bus_id(row["from_bus"]), bus_id(row["to_bus"])) for row in lines]
    fed = [number for number, (bus, _) in enumerate(ends) if bus in live]
    z_ohm = np.array([complex(lines[n]["r_ohm"], lines[n]["x_ohm"]) for n in fed], dtype=complex)
    i_max = np.array([lines[n].get("i_max_a") or np.inf for n in fed], dtype=float) * 3**0.5 * base_kv / 1e3
    return {
        "bus_ids": tuple(ids),
        "bus_node": np.array([node.get(bus, -1) for bus in ids], dtype=np.int64),
        "nodes": len(node),
        "slack_nodes": np.zeros(1, dtype=np.int64),
        "slack_v": np.ones(1, dtype=complex),
        "held_nodes": np.zeros(0, dtype=np.int64),
        "held_vm": np.zeros(0),
        "from_node": np.array([node[ends[n][0]] for n in fed], dtype=np.int64),
        "to_node": np.array([node[ends[n][1]] for n in fed], dtype=np.int64),
        "z": z_ohm / base_kv**2,
        "y_from": np.zeros_like(z_ohm),
        "y_to": np.zeros_like(z_ohm),
        "tap": np.ones_like(z_ohm),
        "i_max_from": i_max,
        "i_max_to": i_max,
        "branch_names": tuple(unique_names(f"{a}-{b}" for a, b in ends)),
        "edge_branch": np.array(fed, dtype=np.int64),
        "y_shunt": np.zeros(len(node), dtype=complex),
        "load": np.array(load_kva, dtype=complex) / 1e3,
        "generation": np.zeros(len(node), dtype=complex),
    }
