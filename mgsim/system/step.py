"""The economic dispatch problem of one step, with the stores and the commitment already decided."""

from dataclasses import dataclass

from mgsim.arrays import Bools, Floats
from mgsim.system.tie import TieStep


@dataclass(frozen=True)
class Step:
    """Arrays are (source,) unless they say otherwise. Costs are hourly rates of the objective."""

    low_mw: Floats
    high_mw: Floats
    zones_mw: Floats  # (source, zone, 2)
    curves: Floats  # (CURVE_ROWS, source), all 0 for a unit that is off
    is_generator: Bools
    demand_mw: float  # what the sources and the grid must give, losses aside
    tie: TieStep
    group_weight: Floats  # (group, source)
    group_max_mw: Floats  # (group,) what each group limit leaves for the sources' weighted outputs
