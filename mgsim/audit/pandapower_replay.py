"""pandapower's answer for a schedule.

The net is built from the user's own rows or JSON, and nothing here touches our power flow. One `runpp`
costs much the same for a small net as for many, so the steps are solved together, as disconnected copies.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from mgsim.arrays import Complexes, Floats, Ints
from mgsim.errors import InputError
from mgsim.readers.networks.files import net_from_json
from mgsim.readers.networks.pandapower_tables import (
    BRANCH_TABLES,
    Net,
    empty_net,
    load_power,
    quietly,
    stacked,
)
from mgsim.text import bus_id

BUSES_PER_RUN = 10_000  # of all copies together: enough to hide runpp's overhead, in little memory
_IMPEDANCES = (
    ("line", "r_ohm_per_km", "x_ohm_per_km"),
    ("impedance", "rft_pu", "xft_pu"),
    ("impedance", "rtf_pu", "xtf_pu"),
    ("xward", "r_ohm", "x_ohm"),
)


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
    net = empty_net()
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

    The loads are multiplied by `load_scale` (time,), and at buses that draw power also by `served` (time,).
    """
    net = base_net(spec)
    at = np.array(_positions(net, spec, buses), dtype=np.int64)
    steps, branches = len(load_scale), sum(int(net[name].in_service.sum()) for name in BRANCH_TABLES)
    result = Replay(
        np.full((steps, len(net.bus)), np.nan),
        np.full((steps, branches), np.nan),
        np.full(steps, complex(np.nan, np.nan)),
    )
    load_bus, load = load_power(net)
    draws = pd.Series(load.real).groupby(load_bus).transform("sum").to_numpy() > 0
    finite = np.flatnonzero(np.isfinite(injection).all(axis=1) & np.isfinite(load_scale * served))
    size = max(1, BUSES_PER_RUN // len(net.bus))
    waiting = [finite[first : first + size] for first in range(0, len(finite), size)]
    while waiting:
        chunk = waiting.pop()
        stack = stacked(net, len(chunk))
        scale = load_scale[chunk, None] * np.where(draws, served[chunk, None], 1.0)
        stack.load["scaling"] *= scale[:, : len(net.load)].ravel()
        stack.motor["scaling"] *= scale[:, len(net.load) :].ravel()
        _inject(stack, (np.arange(len(chunk))[:, None] * len(net.bus) + at).ravel(), injection[chunk].ravel())
        if _solved(stack):
            result.vm_pu[chunk] = stack.res_bus.vm_pu.to_numpy().reshape(len(chunk), -1)
            result.loading_percent[chunk] = np.hstack([_loading(stack, t, len(chunk)) for t in BRANCH_TABLES])
            result.slack[chunk] = _slack(stack, len(chunk))
        elif len(chunk) > 1:
            waiting += np.array_split(chunk, 2)
    return result


def _inject(net: Net, buses: Ints, power: Complexes) -> None:
    if len(buses):
        added = {"bus": buses, "p_mw": power.real, "q_mvar": power.imag, "scaling": 1.0, "in_service": True}
        own = [net.sgen[list(added)]] if len(net.sgen) else []
        net.sgen = pd.concat([*own, pd.DataFrame(added)], ignore_index=True).reindex(columns=net.sgen.columns)


def _solved(net: Net) -> bool:
    _give_reactance(net)
    with quietly():
        try:
            # pandapower compares the tolerance with a mismatch in per unit.
            pp.runpp(net, numba=False, tolerance_mva=_tolerance_mva(net) / net.sn_mva, max_iteration=20)
        except (pp.LoadflowNotConverged, FloatingPointError):
            return False
    return True


def _give_reactance(net: Net) -> None:
    """pandapower starts from a DC flow, which divides by each branch's reactance. A trace is enough."""
    for table, r, x in _IMPEDANCES:
        net[table][x] = net[table][x].mask(net[table][x] == 0, 1e-10 * net[table][r])
    vk = net.trafo.vk_percent
    net.trafo["vk_percent"] = vk.mask(vk.abs() == net.trafo.vkr_percent, vk * (1 + 1e-15))


def _tolerance_mva(net: Net) -> float:
    """As tight as rounding allows, which leaves a mismatch in step with the stiffest branches."""
    line, switch, trafo, z, kv = net.line, net.switch, net.trafo, net.impedance, net.bus.vn_kv.to_numpy()
    line_ohm = np.hypot(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km / line.parallel
    admittance_mva = np.r_[
        (kv[line.from_bus] ** 2 / line_ohm)[line.in_service],
        (kv[switch.bus] ** 2 / switch.z_ohm)[switch.z_ohm > 0],
        (100 * trafo.sn_mva * trafo.parallel / trafo.vk_percent.abs())[trafo.in_service],
        (z.sn_mva / np.hypot(z.rft_pu, z.xft_pu))[z.in_service],
    ]
    return max(1e-9, 8e-16 * float(np.sort(admittance_mva)[-4:].sum()))


def _loading(net: Net, table: str, copies: int) -> Floats:
    percent = net[f"res_{table}"].loading_percent.to_numpy(float)[net[table].in_service.to_numpy(bool)]
    return np.where(np.isfinite(percent), percent, np.nan).reshape(copies, -1)


def _slack(net: Net, copies: int) -> Complexes:
    """Slack generators are grid connections too, and so is the free Mvar of a generator beside one."""
    grid, gen = net.ext_grid, net.gen
    beside = gen.bus.isin(np.r_[grid.bus[grid.in_service], gen.bus[gen.in_service & gen.slack]])
    parts = (
        net.res_ext_grid.p_mw + 1j * net.res_ext_grid.q_mvar,
        net.res_gen.p_mw * gen.slack + 1j * net.res_gen.q_mvar * beside,
    )
    total: Complexes = np.nansum(np.hstack([p.to_numpy(complex).reshape(copies, -1) for p in parts]), axis=1)
    return total
