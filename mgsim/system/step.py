"""One step's choice: what each source gives, with the stores and the commitment settled."""

from dataclasses import dataclass

from mgsim.arrays import Bools, Floats
from mgsim.compiled import kernel

# The entries of Step.trade.
TIE_LOW, TIE_HIGH, IMPORT_PRICE, EXPORT_PRICE, PEAK_MW, PEAK_PRICE = range(6)


@dataclass(frozen=True)
class Step:
    """Arrays are (source,). Costs are hourly rates of the objective."""

    low_mw: Floats
    high_mw: Floats
    zones_mw: Floats  # (source, zone, 2)
    curves: Floats  # (CURVE_ROWS, source), all 0 for a unit that is off
    is_generator: Bools
    demand_mw: float  # what the sources and the grid must give, losses aside
    trade: Floats
    local_max_mw: float  # of all sources, from the share cap
    generator_max_mw: float  # of all generators, from the reserve


@kernel
def trade_cost(trade: Floats, tie_mw: float) -> float:
    price: float = trade[IMPORT_PRICE] if tie_mw > 0 else trade[EXPORT_PRICE]
    return float(price * tie_mw + trade[PEAK_PRICE] * max(tie_mw - trade[PEAK_MW], 0.0))
