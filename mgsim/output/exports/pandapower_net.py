"""A pandapower net set to one step of a schedule."""

import json
import os
from numbers import Integral
from typing import Any

import numpy as np
import pandapower as pp
import xarray as xr

from mgsim.audit.pandapower_replay import base_net, bus_index
from mgsim.errors import InputError
from mgsim.output.netcdf import Result, loaded_run
from mgsim.readers.networks.pandapower_tables import Net, load_power
from mgsim.scenario.core import Scenario, spec_of
from mgsim.system.lowering.lower import lower


def to_pandapower(result: Result | str | os.PathLike[str], step: int, *, sample: int | None = None) -> Net:
    """The network with the loads and outputs of a step, counted from 0, ready for `pandapower.runpp`.

    Sources become `sgen` rows, and batteries and fleets `storage` rows, under their names. `sample` picks a
    sampled day in place of the day-ahead schedule.
    """
    tree = loaded_run(result)
    scenario = json.loads(tree.attrs["scenario"])
    if "vm_pu" not in tree:
        raise InputError("The result has no network, so there is no net to set.")
    now = _select(tree.to_dataset(), "time", step, "step")
    spec = spec_of(Scenario(scenario))
    system, expected_mw = lower(spec), float(now["load_mw"])
    if sample is not None:
        if "samples" not in tree.children:
            raise InputError("The result has no Monte Carlo samples. Leave out `sample`.")
        now = _select(tree["samples"].to_dataset(), "sample", sample, "sample").isel(time=step)
        if now["load_mw"].isnull():
            raise InputError(f"The sampled day {sample} has no schedule. Choose another `sample`.")
    # A sampled day has all loads higher or lower by one factor, and shedding takes one share of each.
    factor = float(now["load_mw"]) / expected_mw if expected_mw else 1.0
    served = 1 - float(now["unserved_mw"]) / max(factor * system.sheddable[step].real.sum(), 1e-300)

    net = base_net(scenario["network"])
    _scale_loads(net, factor * system.loads.scale[step], served)
    for name, bus, power in zip(spec.load, system.loads.buses, factor * system.loads.site[step]):
        scaling = served if power.real > 0 else 1.0
        at = bus_index(net, scenario["network"], bus)
        pp.create_load(net, at, power.real, power.imag, name=name, scaling=scaling)
    links = system.connections
    for asset, bus, share in zip(links.asset, links.buses, links.share):
        one, at = now.isel(asset=asset), bus_index(net, scenario["network"], bus)
        p_mw, q_mvar = (share * float(one[name]) for name in ("p_mw", "q_mvar"))
        labels = {"name": str(one["asset"].item()), "type": str(one["kind"].item())}
        if asset < len(system.sources):
            pp.create_sgen(net, at, p_mw, q_mvar, **labels)
        else:
            capacity_mwh = share * np.nan_to_num(tree["capacity_mwh"].to_numpy()[step, asset])
            pp.create_storage(net, at, -p_mw, capacity_mwh, **labels)
    return net


def _select(days: xr.Dataset, dimension: str, position: Any, keyword: str) -> xr.Dataset:
    size = days.sizes[dimension]
    if not isinstance(position, Integral) or not -size <= int(position) < size:
        raise InputError(f"`{keyword}` is {position!r}. Give a whole number from 0 to {size - 1}.")
    return days.isel({dimension: position})


def _scale_loads(net: Net, scale: float, served: float) -> None:
    buses, power = load_power(net)
    _, place = np.unique(buses, return_inverse=True)
    factors = scale * np.where(np.bincount(place, power.real)[place] > 0, served, 1.0)
    net.load["scaling"] *= factors[: len(net.load)]
    net.motor["scaling"] *= factors[len(net.load) :]
