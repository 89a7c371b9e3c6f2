"""Period charges: prices on the peak or the sum of the imports over a set of steps."""

from dataclasses import dataclass, replace

import numpy as np

from mgsim.arrays import Bools, Floats


@dataclass(frozen=True)
class PeriodCharge:
    """A convex, piecewise-linear price on a level: the peak import in MW, or the imported energy in MWh.

    Each unit of the level above `tiers[k]` costs a further `prices[k]`. What the level costs as far as
    it was `incurred` before the horizon is not charged again.
    """

    on_peak: bool
    steps: Bools  # (time,) the steps whose imports count
    tiers: Floats  # (tier,)
    prices: Floats  # (tier,) not negative
    incurred: float = 0.0

    def level(self, tie_mw: Floats, step_h: float) -> float:
        """The level at the end of the horizon, given the grid's power (time,)."""
        imports_mw = np.maximum(tie_mw[self.steps], 0)
        if self.on_peak:
            return float(imports_mw.max(initial=self.incurred))
        return float(self.incurred + imports_mw.sum() * step_h)

    def during(self, steps: slice, tie_mw: Floats, step_h: float) -> "PeriodCharge":
        """The charge on a part of the horizon, with the imports (time,) of all other steps as incurred."""
        others_mw = tie_mw.copy()
        others_mw[steps] = 0
        return replace(self, steps=self.steps[steps], incurred=self.level(others_mw, step_h))

    def surcharges(self, step: int, tie_mw: Floats, step_h: float, planned: float) -> tuple[Floats, Floats]:
        """The imports in MW (tier,) above which one step pays more, and how much more for each MWh.

        The other steps are taken to import `tie_mw` (time,). A peak is free up to the `planned` level.
        """
        level, prices = self.level(tie_mw, step_h), self.prices * self.steps[step]
        if self.on_peak:
            return np.maximum(self.tiers, max(level, planned)), prices / step_h
        return np.maximum((self.tiers - level) / step_h + max(tie_mw[step], 0), 0), prices
