"""Price penalty factors, which put emission on the scale of cost."""

import numpy as np

from mgsim.errors import InputError
from mgsim.system.sources import VALVE, Sources, curve_values


def emission_price(rule: str, sources: Sources, peak_load_mw: float) -> float:
    """The price of Zaoui & Belmadani 2022, eq. 8 and Table 1, or the fixed scales of "normalized"."""
    units = sources.is_generator
    cost = sources.cost[:, units]
    cost[VALVE] = 0
    ends = {"min": sources.p_min_mw[units], "max": sources.rated_mw[units]}
    costs = {end: curve_values(cost, p) for end, p in ends.items()}
    emissions = {end: curve_values(sources.emission[:, units], p) for end, p in ends.items()}
    if rule == "normalized":
        emitted = emissions["max"].sum()
        price = costs["max"].sum() / emitted if emitted > 0 else np.nan
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = {
                f"{a}-{b}": costs[a] / np.where(emissions[b] > 0, emissions[b], 0) for a in ends for b in ends
            }
        ratios["average"] = np.mean(list(ratios.values()), axis=0)
        ratios["common"] = ratios["average"] / max(units.sum(), 1)
        # Units are taken in the order of their ratios until they cover the peak. Clean ones come first.
        ratio = np.where(np.isfinite(ratios[rule]), ratios[rule], -np.inf)
        order = np.argsort(ratio, kind="stable")
        last = max(np.searchsorted(ends["max"][order].cumsum(), peak_load_mw), np.isinf(ratio).sum())
        price = ratio[order[min(last, len(order) - 1)]] if len(order) else np.nan
    if not price >= 0:
        raise InputError(
            f'the rule "{rule}" divides cost by emission at a generator\'s limit, and no generator has both '
            "there. Give their curves, or a number as the price."
        )
    return float(price)
