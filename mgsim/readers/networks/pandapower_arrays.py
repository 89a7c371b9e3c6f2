"""The nodes and edges of a pandapower net.

pandapower itself turns taps, switches and windings into its bus and branch matrices, so the model is the
one that its `runpp` solves.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower import idx_brch, idx_bus

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.readers.networks.files import net_from_json
from mgsim.readers.networks.pandapower_tables import BRANCH_TABLES, Net, as_input_error, load_power, stacked
from mgsim.text import some


@lru_cache(maxsize=4)  # every point of a study has the same net
def pandapower_arrays(text: str) -> dict[str, Any]:
    """The fields of `Network`, for a net in pandapower JSON."""
    given = net_from_json(text)
    net = stacked(given, 1)
    load_bus, load = load_power(net)
    net.load["scaling"] = net.motor["scaling"] = 0.0
    with as_input_error("pandapower can't build a power flow from this network"):
        # With no tolerance to meet, this builds the matrices and stops.
        pp.runpp(net, numba=False, init="flat", tolerance_mva=np.inf)
    ppc, lookups = net._ppc, net._pd2ppc_lookups

    # The buses with supply come first in pandapower's matrix.
    nodes = int((ppc["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE).sum())
    bus = ppc["bus"][:nodes].real
    bus_node = lookups["bus"][: len(net.bus)].astype(np.int64)
    bus_node[bus_node >= nodes] = -1
    fed = bus_node[load_bus] >= 0
    if len(cut := np.unique(load_bus[~fed & (load != 0) & net.bus.in_service.to_numpy()[load_bus]])):
        raise InputError(
            f"bus {some(given.bus.index[cut])} has load but is cut off from every grid connection. "
            "Close a switch or put a line in service, or take the load out of service."
        )
    node_load = np.zeros(nodes, dtype=complex)
    np.add.at(node_load, bus_node[load_bus[fed]], load[fed])
    generation = -(bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD])
    gen = net.gen[net.gen.in_service & ~net.gen.slack & (bus_node[net.gen.bus] >= 0)]
    np.add.at(generation, bus_node[gen.bus], (gen.p_mw * gen.scaling).to_numpy())

    live = ppc["internal"]["branch_is"]
    branch = ppc["branch"][live].real
    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)
    edge_branch, rating_ka = _ratings(net, len(live))
    rating_mva = rating_ka[live] * np.sqrt(3) * bus[ends, idx_bus.BASE_KV]
    i_max = np.nan_to_num(rating_mva, nan=np.inf, posinf=np.inf)
    y_from = (branch[:, idx_brch.BR_G] + 1j * branch[:, idx_brch.BR_B]) * net.sn_mva / 2
    y_more = (branch[:, idx_brch.BR_G_ASYM] + 1j * branch[:, idx_brch.BR_B_ASYM]) * net.sn_mva / 2
    ratio = branch[:, idx_brch.TAP]
    slack, held = (np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == kind) for kind in (idx_bus.REF, idx_bus.PV))
    reported = {name: given[name].index[given[name].in_service] for name in BRANCH_TABLES}
    return {
        "bus_ids": tuple(given.bus.index.tolist()),
        "bus_node": bus_node,
        "nodes": nodes,
        "slack_nodes": slack,
        "slack_v": bus[slack, idx_bus.VM] * np.exp(1j * np.radians(bus[slack, idx_bus.VA])),
        "held_nodes": held,
        "held_vm": bus[held, idx_bus.VM],
        "from_node": ends[:, 0].copy(),
        "to_node": ends[:, 1].copy(),
        "z": (branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X]) / net.sn_mva,
        "y_from": y_from,
        "y_to": y_from + y_more,
        "tap": np.where(ratio == 0, 1, ratio) * np.exp(1j * np.radians(branch[:, idx_brch.SHIFT])),
        "i_max_from": i_max[:, 0].copy(),
        "i_max_to": i_max[:, 1].copy(),
        "branch_names": tuple(f"{name} {index}" for name, indices in reported.items() for index in indices),
        "edge_branch": edge_branch[live],
        "y_shunt": bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS],
        "load": node_load,
        "generation": generation,
    }


def _ratings(net: Net, rows: int) -> tuple[Ints, Floats]:
    """For each row of the branch matrix: the reported branch, and the rating in kA at (from, to)."""
    line, trafo, trafo3w = net.line, net.trafo, net.trafo3w
    line_ka = line.max_i_ka * line.df * line.parallel
    trafo_mva = trafo.sn_mva * trafo.df * trafo.parallel / np.sqrt(3)
    hv, mv, lv = (trafo3w[f"sn_{s}_mva"] / trafo3w[f"vn_{s}_kv"] / np.sqrt(3) for s in ("hv", "mv", "lv"))
    star = np.full(len(trafo3w), np.inf)
    ratings = {
        "line": np.c_[line_ka, line_ka],
        "trafo": np.c_[trafo_mva / trafo.vn_hv_kv, trafo_mva / trafo.vn_lv_kv],
        "trafo3w": np.c_[np.r_[hv, star, star], np.r_[star, mv, lv]],
    }
    edge_branch, rating_ka = np.full(rows, -1, dtype=np.int64), np.full((rows, 2), np.inf)
    reported = 0
    for name in BRANCH_TABLES:
        if len(active := net[name].in_service.to_numpy()):
            first, last = net._pd2ppc_lookups["branch"][name]
            edge_branch[first:last] = np.resize(reported + active.cumsum() - 1, last - first)
            rating_ka[first:last] = ratings[name]
            reported += active.sum()
    return edge_branch, rating_ka
