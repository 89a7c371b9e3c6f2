"""The constraints of the group limits."""

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.planning.model.builder import ModelBuilder, RelaxationRank
from mgsim.planning.model.sources import SourceModel
from mgsim.planning.model.stores import StoreModel


def add_group_limits(builder: ModelBuilder, units: SourceModel, storage: StoreModel, shed: Ints) -> None:
    """`shed` (time,) holds the variables for the share of the load that is shed."""
    program, system, groups = builder.program, builder.system, builder.system.groups
    forced_mw = _forced_excess_mw(builder, units, storage)
    for group, limit in enumerate(groups.limits):
        excess = builder.power_slack(RelaxationRank.LIMITS, forced_mw[:, group] if limit.firm else np.inf)
        rows = program.rows(
            -np.inf,
            groups.high_mw[:, group] - system.group_load_mw[:, group],
            (-1, excess),
            (-system.group_sheddable_mw[:, group], shed),
        )
        program.add(
            rows[:, None],
            (groups.output[group], units.p),
            (groups.running[group], units.on),
            (groups.storage[group], storage.power),
        )


def _forced_excess_mw(builder: ModelBuilder, units: SourceModel, storage: StoreModel) -> Floats:
    """The excess (time, group) with the sources at their least output and the flexible stores idle."""
    system, groups = builder.system, builder.system.groups
    assets_mw = builder.program.low[units.p] @ groups.output.T - storage.fixed_mw @ groups.storage.T
    return np.asarray(np.maximum(system.group_load_mw + assets_mw - groups.high_mw, 0))
