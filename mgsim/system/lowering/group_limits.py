"""Lowers the share cap, the spinning reserve and the circuits to group limits."""

from collections.abc import Iterator

import numpy as np

from mgsim.scenario.schema import Spec
from mgsim.system.group_limits import GroupLimit, GroupLimits
from mgsim.system.lowering.sources import by_step
from mgsim.system.sources import Sources


def lower_group_limits(spec: Spec, sources: Sources) -> GroupLimits:
    limits = [*_system_limits(spec, sources), *_circuits(spec, sources)]
    storage = len(spec.battery) + len(spec.ev_fleet)
    return GroupLimits.of(limits, spec.time.steps, len(sources), storage, len(spec.load))


def _system_limits(spec: Spec, sources: Sources) -> Iterator[GroupLimit]:
    zero_mw, generators = np.zeros(spec.time.steps), np.flatnonzero(sources.is_generator).tolist()
    if np.isfinite(spec.limits.dg_share_max):
        yield GroupLimit(
            "share cap",
            "local generation",
            "is {amount} above its {limit}",
            zero_mw,
            output=dict.fromkeys(range(len(sources)), 1.0),
            total_load=-spec.limits.dg_share_max,
        )
    if spec.limits.reserve_share:
        yield GroupLimit(
            "reserve",
            "the generators' headroom",
            "is {amount} short of the {limit} required",
            zero_mw,
            output=dict.fromkeys(generators, 1.0),
            running={unit: -sources.rated_mw[unit] for unit in generators},
            total_load=spec.limits.reserve_share,
        )


def _circuits(spec: Spec, sources: Sources) -> Iterator[GroupLimit]:
    storage = [f"{kind}.{name}" for kind in ("battery", "ev_fleet") for name in getattr(spec, kind)]
    generation = [f"{kind}.{name}" for kind, name in zip(sources.kinds, sources.names)]
    loads = [f"load.{name}" for name in spec.load]
    for name, circuit in spec.circuit.items():
        outputs, stores, drawing = (
            [place for place, asset in enumerate(assets) if asset in circuit.assets]
            for assets in (generation, storage, loads)
        )
        # Sources and stores count what they feed in, and loads what they draw.
        for sign, verb, limit_mw in (
            (1, "draws", circuit.import_max_mw),
            (-1, "feeds in", circuit.export_max_mw),
        ):
            if np.isfinite(limit_mw).any():
                yield GroupLimit(
                    "circuit",
                    name,
                    verb + " {amount} more than its {limit}",
                    by_step(limit_mw, spec.time),
                    output=dict.fromkeys(outputs, -sign),
                    storage=dict.fromkeys(stores, -sign),
                    loads=dict.fromkeys(drawing, sign),
                    firm=True,
                    every_moment=True,
                )
