"""pandapower's answer for a schedule.

The net is built from the user's own rows or JSON, and nothing here touches our power flow. One `runpp`
costs much the same for a small net as for many, so the steps are solved together, as disconnected copies.
"""

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from mgsim.arrays import Complexes, Floats
from mgsim.errors import InputError
from mgsim.readers.feeder import bus_id
from mgsim.readers.network import BRANCH_TABLES, Net, net_from_json

BUSES_PER_RUN = 10_000
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


@dataclass(frozen=True)
class Replay:
    """A step that doesn't converge is NaN throughout."""

    vm_pu: Floats  # (time, bus)
    loading_percent: Floats  # (time, branch), NaN if unrated
    slack: Complexes  # (time,) MW + j Mvar that the grid connections supply in all


def base_net(spec: Mapping[str, Any]) -> Net:
    """A fresh net from {"net": JSON text} or {"buses": rows, "lines": rows, "base_kv": kV}."""
    if spec.get("net"):
        return net_from_json(spec["net"])
    buses, lines = spec["buses"], spec["lines"]
    ids = [bus_id(row["bus"]) for row in buses]
    usable = all(isinstance(bus, int) and 0 <= bus < 1e6 for bus in ids)
    index = dict(zip(ids, ids if usable else range(len(ids))))
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, len(ids), spec["base_kv"], index=list(index.values()), name=[str(b) for b in ids])
    pp.create_ext_grid(net, index[ids[0]])
    if loaded := [row for row in buses if row.get("p_kw") or row.get("q_kvar")]:
        pp.create_loads(
            net,
            [index[bus_id(row["bus"])] for row in loaded],
            p_mw=[row.get("p_kw", 0) / 1e3 for row in loaded],
            q_mvar=[row.get("q_kvar", 0) / 1e3 for row in loaded],
        )
    if lines:
        pp.create_lines_from_parameters(
            net,
            [index[bus_id(row["from_bus"])] for row in lines],
            [index[bus_id(row["to_bus"])] for row in lines],
            length_km=1.0,
            r_ohm_per_km=[row["r_ohm"] for row in lines],
            x_ohm_per_km=[row["x_ohm"] for row in lines],
            c_nf_per_km=0.0,
            max_i_ka=[(row.get("i_max_a") or np.nan) / 1e3 for row in lines],
        )
    return net


def bus_index(net: Net, spec: Mapping[str, Any], bus: int | str) -> int:
    """The index in `net.bus` of one of the user's bus ids."""
    return int(net.bus.index[_positions(net, spec, [bus])[0]])


def _positions(net: Net, spec: Mapping[str, Any], buses: Sequence[int | str]) -> list[int]:
    position = {bus_id(bus): n for n, bus in enumerate(net.bus.index if spec.get("net") else net.bus.name)}
    try:
        return [position[bus_id(bus)] for bus in buses]
    except KeyError as error:
        raise InputError(f"bus {error.args[0]} is not in the network.") from None


def replay(
    spec: Mapping[str, Any],
    load_scale: Floats,
    buses: Sequence[int | str],
    injection: Complexes,
    served: Floats,
) -> Replay:
    """Solve every step with the net's own loads and `injection` (time, k) at `buses` (k,).

    The loads are multiplied by `load_scale` (time,), and those that draw power also by `served` (time,).
    """
    net = base_net(spec)
    at = _positions(net, spec, buses)
    steps, branches = len(load_scale), sum(int(net[name].in_service.sum()) for name in BRANCH_TABLES)
    result = Replay(
        np.full((steps, len(net.bus)), np.nan),
        np.full((steps, branches), np.nan),
        np.full(steps, complex(np.nan, np.nan)),
    )
    scale = load_scale[:, None] * np.where(net.load.p_mw * net.load.scaling > 0, served[:, None], 1.0)
    finite = np.flatnonzero(np.isfinite(injection).all(axis=1) & np.isfinite(load_scale * served))
    size = max(1, BUSES_PER_RUN // len(net.bus))
    waiting = [finite[first : first + size] for first in range(0, len(finite), size)]
    while waiting:
        chunk = waiting.pop()
        stack = _stacked(net, len(chunk))
        stack.load["scaling"] *= scale[chunk].ravel()
        _inject(stack, (np.arange(len(chunk))[:, None] * len(net.bus) + at).ravel(), injection[chunk].ravel())
        if _solved(stack):
            result.vm_pu[chunk] = stack.res_bus.vm_pu.to_numpy().reshape(len(chunk), -1)
            result.loading_percent[chunk] = np.hstack([_loading(stack, t, len(chunk)) for t in BRANCH_TABLES])
            result.slack[chunk] = _slack(stack, len(chunk))
        elif len(chunk) > 1:
            waiting += np.array_split(chunk, 2)
    return result


def _stacked(net: Net, copies: int) -> Net:
    """`copies` disconnected copies of the net, each table numbered from 0."""
    stack = copy.copy(net)

    def renumber(table: str, ids: Any, rows: int) -> Any:
        return net[table].index.get_indexer(ids) + np.arange(copies).repeat(rows) * len(net[table])

    for name, table in net.items():
        if not isinstance(table, pd.DataFrame):
            continue
        columns = [column for column in _BUS_COLUMNS if column in table]
        if table.empty or not (columns or name == "bus"):
            stack[name] = table.copy()
            continue
        stack[name] = tiled = table.iloc[np.tile(np.arange(len(table)), copies)].reset_index(drop=True)
        for column in columns:
            tiled[column] = renumber("bus", tiled[column], len(table))
        if name == "switch":
            tiled["element"] = np.select(
                [tiled.et == kind for kind in _SWITCHED],
                [renumber(target, tiled.element, len(table)) for target in _SWITCHED.values()],
            )
    return stack


def _inject(net: Net, buses: Any, power: Complexes) -> None:
    if len(buses):
        added = {"bus": buses, "p_mw": power.real, "q_mvar": power.imag, "scaling": 1.0, "in_service": True}
        own = [net.sgen[list(added)]] if len(net.sgen) else []
        net.sgen = pd.concat([*own, pd.DataFrame(added)], ignore_index=True).reindex(columns=net.sgen.columns)


def _solved(net: Net) -> bool:
    line = net.line
    z_ohm = np.hypot(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km / line.parallel
    y_mva = (net.bus.vn_kv.to_numpy()[line.from_bus] ** 2 / z_ohm)[line.in_service].to_numpy()
    # Rounding leaves a mismatch in step with the stiffest line. pandapower applies this in per unit.
    tolerance = max(1e-9, 2e-15 * y_mva.max(initial=0)) / net.sn_mva
    init = "dc" if len(net.trafo) or len(net.trafo3w) else "flat"
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            pp.runpp(net, numba=False, init=init, tolerance_mva=tolerance, max_iteration=20)
        except pp.LoadflowNotConverged:
            return False
    return True


def _loading(net: Net, table: str, copies: int) -> Floats:
    percent = net[f"res_{table}"].loading_percent.to_numpy(float)[net[table].in_service.to_numpy(bool)]
    return np.where(np.isfinite(percent), percent, np.nan).reshape(copies, -1)


def _slack(net: Net, copies: int) -> Complexes:
    power = (net.res_ext_grid.p_mw + 1j * net.res_ext_grid.q_mvar).to_numpy(complex)
    total: Complexes = np.nansum(power.reshape(copies, -1), axis=1)
    return total
