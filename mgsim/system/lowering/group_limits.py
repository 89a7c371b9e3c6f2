"""Lowers the share cap and the spinning reserve to group limits."""

from collections.abc import Iterator

import numpy as np

from mgsim.scenario.schema import Spec
from mgsim.system.group_limits import GroupLimit, GroupLimits
from mgsim.system.sources import Sources


def lower_group_limits(spec: Spec, sources: Sources) -> GroupLimits:
    limits = list(_system_limits(spec, sources))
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
