"""From a valid scenario to a System."""

import math
from functools import partial

import numpy as np

from mgsim import limits
from mgsim.arrays import Bools, Floats
from mgsim.errors import Problems
from mgsim.powerflow.network import Network
from mgsim.scenario.schema import ASSETS, Grid, Spec
from mgsim.system.group_limits import GroupLimits
from mgsim.system.lowering.emission_price import emission_price
from mgsim.system.lowering.group_limits import lower_group_limits
from mgsim.system.lowering.sources import by_step, lower_sources
from mgsim.system.lowering.stores import StorageBuilder
from mgsim.system.model import Connections, Kron, Loads, System
from mgsim.system.period_charges import PeriodCharge
from mgsim.system.sources import Sources
from mgsim.system.tie import Tie

_LOAD_REACH = 4  # standard deviations by which a sampled load may be off; further is one step in 15,000


def lower(spec: Spec, origin: str = "") -> System:
    """`origin` names the scenario's file in messages."""
    problems = Problems(origin)
    network = Network(**spec.network_arrays) if spec.network_arrays else None
    with problems.at("time.steps"):
        assets = sum(len(getattr(spec, kind)) for kind in ASSETS)
        cells = spec.time.steps * (assets + (network.nodes if network else 1))
        limits.require_within(cells, limits.DAY_CELLS, "steps times assets and buses", "Shorten the horizon.")
        states = spec.time.steps * spec.uncertainty.states * (len(spec.wind) + len(spec.pv))
        limits.require_within(states, limits.WEATHER_STATES, "weather states", "Lower uncertainty.states.")
    problems.raise_any()
    notes: list[str] = []
    sources, weather = lower_sources(spec, notes)
    loads, connections = _loads(spec, network, problems), _connections(spec, network, problems)
    tie, groups = _tie(spec), lower_group_limits(spec, sources)
    may_bind = partial(_may_bind, spec, network, sources, loads, tie, groups)
    storage = StorageBuilder(spec, tie.connected, may_bind, problems)
    price = spec.objective.emission_price
    if isinstance(price, str):
        own_mw = network.load.real.sum() if network else 0.0
        with problems.at("objective.emission_price"):
            price = emission_price(price, sources, (own_mw * loads.scale + loads.site.real.sum(axis=1)).max())
    problems.raise_any()
    if network and not tie.connected.all():
        notes.append(
            "without the grid, the source bus is taken to hold the voltage and balance reactive power"
        )
    return System(
        time=spec.time,
        sources=sources,
        stores=storage.stores,
        stays=storage.stays,
        chargers=storage.chargers,
        storage_names=(*spec.battery, *spec.ev_fleet),
        storage_kinds=("battery",) * len(spec.battery) + ("ev_fleet",) * len(spec.ev_fleet),
        tie=tie,
        loads=loads,
        connections=connections,
        network=network,
        v_min_pu=spec.network.v_min_pu if spec.network else 0.0,
        v_max_pu=spec.network.v_max_pu if spec.network else math.inf,
        kron=_kron(spec, len(sources)),
        groups=groups,
        emission_max=spec.limits.emission_max,
        cost_weight=spec.objective.cost_weight,
        emission_weight=spec.objective.emission_weight * float(price),
        emission_price=float(price),
        emission_unit=spec.header.emission_unit,
        weather=weather,
        uncertainty=spec.uncertainty,
        notes=(*spec.notes, *notes, *storage.notes),
        slots_exact=storage.slots_exact,
        confidence=spec.limits.confidence,
        unserved_cost=spec.objective.unserved_cost_per_mwh,
        ev_shortfall_cost=spec.objective.ev_shortfall_cost_per_mwh,
    )


def _may_bind(
    spec: Spec,
    network: Network | None,
    sources: Sources,
    loads: Loads,
    tie: Tie,
    groups: GroupLimits,
    draw_mw: Floats,
    feed_mw: Floats,
) -> Bools:
    """The steps (time,) in which a limit that holds at every moment could be reached.

    `draw_mw` and `feed_mw` (time, asset) are the most that the batteries and fleets can draw and feed.
    """
    spread_mw = _LOAD_REACH * spec.uncertainty.load_std_share * np.abs(loads.site.real)
    least_mw, most_mw = loads.site.real - spread_mw, loads.site.real + spread_mw
    imports_mw = most_mw.sum(axis=1) + draw_mw.sum(axis=1)
    exports_mw = sources.rated_mw.sum() + feed_mw.sum(axis=1) - least_mw.sum(axis=1)
    if network or spec.losses:  # the losses have no simple limit
        imports_mw = exports_mw = np.full(len(imports_mw), np.inf)
    binding = tie.connected & ((imports_mw > tie.import_max_mw) | (exports_mw > tie.export_max_mw))
    for group in np.flatnonzero([limit.every_moment for limit in groups.limits]):
        storage, load = groups.storage[group], groups.loads[group]
        total_mw = np.maximum(storage * feed_mw, -storage * draw_mw).sum(axis=1)
        total_mw += np.maximum(load * most_mw, load * least_mw).clip(0).sum(axis=1)
        binding |= total_mw + sources.rated_mw @ groups.output[group].clip(0) > groups.high_mw[:, group]
    return np.asarray(binding)


def _node(network: Network | None, bus: int | str, place: str, problems: Problems) -> int:
    with problems.at(f"{place}.bus"):
        return network.node_of(bus) if network else 0
    return 0


def _loads(spec: Spec, network: Network | None, problems: Problems) -> Loads:
    time = spec.time
    site = np.zeros((time.steps, len(spec.load)), complex)
    for column, load in zip(site.T, spec.load.values()):
        p_mw = by_step(load.p_mw, time)
        q_mvar = (
            p_mw * math.tan(math.acos(load.power_factor))
            if load.q_mvar is None
            else by_step(load.q_mvar, time)
        )
        column[:] = (p_mw + 1j * q_mvar) * load.scale
    buses = tuple(load.bus or 0 for load in spec.load.values())
    nodes = [_node(network, bus, f"load.{name}", problems) for name, bus in zip(spec.load, buses)]
    scale = by_step(spec.network.load_scale if spec.network else 1.0, time)
    return Loads(scale, site, np.array(nodes, int), buses)


def _connections(spec: Spec, network: Network | None, problems: Problems) -> Connections:
    assets = [
        (f"{kind}.{name}", asset.bus if isinstance(asset.bus, tuple) else (asset.bus or 0,))
        for kind in ("generator", "wind", "pv", "battery", "ev_fleet")
        for name, asset in getattr(spec, kind).items()
        if asset.enabled
    ]
    return Connections(
        asset=np.array([index for index, (_, buses) in enumerate(assets) for _ in buses], int),
        node=np.array(
            [_node(network, bus, place, problems) for place, buses in assets for bus in buses], int
        ),
        share=np.array([1 / len(buses) for _, buses in assets for _ in buses], float),
        buses=tuple(bus for _, buses in assets for bus in buses),
    )


def _tie(spec: Spec) -> Tie:
    grid, time = spec.grid or Grid(available=0), spec.time
    available = by_step(grid.available, time)
    # With no limit to scale, an outage in any part of a step takes all of it.
    connected = available > (1 - 1e-9 if math.isinf(grid.import_max_mw) else 0)
    share = np.where(connected, available, 1.0)
    prices = np.array([grid.demand_charge_per_mw])
    demand_charge = PeriodCharge(True, np.ones(time.steps, bool), np.zeros(1), prices, grid.peak_paid_mw)
    return Tie(
        present=spec.grid is not None,
        import_price=by_step(grid.import_price_per_mwh, time),
        export_price=by_step(grid.export_price_per_mwh, time),
        emission=by_step(grid.emission_per_mwh, time),
        connected=connected,
        import_max_mw=np.where(connected, grid.import_max_mw * share, 0.0),
        export_max_mw=np.where(connected, grid.export_max_mw * share, 0.0),
        charges=(demand_charge,) if grid.demand_charge_per_mw else (),
    )


def _kron(spec: Spec, sources: int) -> Kron | None:
    if spec.losses is None:
        return None
    size, b, b0 = len(spec.generator), np.zeros((sources, sources)), np.zeros(sources)
    b[:size, :size], b0[:size] = spec.losses.b_per_mw or 0.0, spec.losses.b0 or 0.0
    return Kron((b + b.T) / 2, b0, spec.losses.b00_mw)
