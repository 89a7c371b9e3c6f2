"""The tie: the connection to the grid, with its prices and limits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.compiled import kernel
from mgsim.system.period_charges import PeriodCharge


@dataclass(frozen=True)
class Tie:
    """Arrays are (time,), with prices and emission per MWh. In an island or an outage both limits are 0."""

    present: bool
    import_price: Floats
    export_price: Floats
    emission: Floats
    connected: Bools
    import_max_mw: Floats
    export_max_mw: Floats
    charges: tuple[PeriodCharge, ...]

    def during(self, steps: slice, tie_mw: Floats, step_h: float) -> "Tie":
        """A part of the horizon, with the imports `tie_mw` (time,) of all other steps as incurred."""
        arrays = {name: value[steps] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        charges = tuple(charge.during(steps, tie_mw, step_h) for charge in self.charges)
        return replace(self, **arrays, charges=charges)  # type: ignore[arg-type]


class TieStep(NamedTuple):
    """The tie in one step, for compiled loops. Prices are per MWh, and weighted as in the objective."""

    low_mw: float  # negative if exports are allowed
    high_mw: float
    import_price: float
    export_price: float
    thresholds_mw: Floats = np.zeros(0)  # (tier,) imports above each of these also pay its surcharge
    surcharges: Floats = np.zeros(0)


@kernel
def tie_cost(tie: TieStep, tie_mw: float) -> float:
    """The hourly cost of taking `tie_mw` from the grid."""
    cost = (tie.import_price if tie_mw > 0 else tie.export_price) * tie_mw
    for tier in range(len(tie.surcharges)):
        cost += tie.surcharges[tier] * max(tie_mw - tie.thresholds_mw[tier], 0.0)
    return cost
