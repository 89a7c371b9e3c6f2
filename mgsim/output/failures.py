"""Says, beside a mean cost, on how many of its days demand went unmet, since such days look cheap."""

import json
from typing import NamedTuple

import xarray as xr

from mgsim.arrays import Floats


class Failure(NamedTuple):
    words: str
    heading: str
    price_key: str  # in the scenario's `objective`; empty if it can't be priced


# By the audit's kind of violation.
FAILURES = {
    "unserved load": Failure("load was shed", "Days with load shed", "unserved_cost_per_mwh"),
    "vehicle shortfall": Failure(
        "vehicles left short", "Days with vehicles short", "ev_shortfall_cost_per_mwh"
    ),
    "power balance": Failure("supply did not match demand", "Days out of balance", ""),
}


def shares(figures: xr.Dataset) -> dict[str, Floats]:
    """The share of days (point,) with each failure that occurs, from the risk figures of a run or a study."""
    if "violation_probability" not in figures:
        return {}
    found = {kind: figures["violation_probability"].sel(check=kind).to_numpy().ravel() for kind in FAILURES}
    return {kind: share for kind, share in found.items() if (share > 0).any()}


def beside_mean(result: xr.DataTree) -> str:
    """The clause that follows a run's mean cost. It is empty if all demand was met."""
    risk, prices = result["risk"].to_dataset(), json.loads(result.attrs["scenario"]).get("objective", {})
    days = int(risk["days"])
    clauses = [
        f"{FAILURES[kind].words} on {round(share[0] * days):,} of {days:,} days"
        + (", at its price" if prices.get(FAILURES[kind].price_key) else ", at no cost")
        for kind, share in shares(risk).items()
    ]
    return "".join(f"; {clause}" for clause in clauses)


def caption(study: xr.Dataset) -> str:
    """The sentence that goes with a study's mean costs. It is empty if all demand was met."""
    if not (kinds := shares(study)):
        return ""
    what = " or ".join(FAILURES[kind].words for kind in kinds)
    return f" The sampled costs include days on which {what}, which is free unless `objective` prices it."
