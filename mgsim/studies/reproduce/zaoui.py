"""Zaoui & Belmadani 2022: cost, emission and their priced sum, on 6, 10 and 40 units."""

from collections.abc import Iterator
from typing import Any

from mgsim.scenario.core import Scenario, spec_of
from mgsim.studies.reproduce.printed import audited, figures
from mgsim.studies.reproduce.rows import Row, minimised

NAME = "zaoui"
TITLE = "Zaoui & Belmadani 2022"
NOTES = (
    "Its 6-unit emissions are those of the polynomial alone, without the exponential term of its eq. 3.",
    "Its 40-unit schedules give its costs if G15 and G16 have G14's cost coefficients and G5's "
    "quadratic one is 0.00114, not 0.0114. Those are the inferred costs.",
    "The 6- and 40-unit priced sums use the weights and prices that its totals imply.",
    "Its 10-unit total implies a price of 52.017692, where the max-max rule gives 52.018053.",
    "Our copy of the paper lacks its 10-unit schedules.",
)
_QUANTITIES = {"cost": "cost ($/h)", "emission": "emission", "objective": "priced sum ($/h)"}


def rows() -> Iterator[Row]:
    for key, printed in figures(NAME).items():
        case, kind = key.split()
        standard, quantity = Scenario.load(case), _QUANTITIES[kind]
        if variant := _variant(case, kind, standard):
            label, changes = variant
            scenario = standard.with_changes(changes)
            yield minimised(case, f"{quantity}, {label}", printed, scenario, audited(NAME, case, scenario))
            quantity += ", standard"
        yield minimised(case, quantity, printed, standard, audited(NAME, case, standard), not variant)


def _variant(case: str, kind: str, scenario: Scenario) -> tuple[str, dict[str, Any]] | None:
    """The changes under which the printed figures agree with each other."""
    if case.startswith("ieee30") and kind != "cost":
        return "no exponential term", {"generator.units.emission_exp_per_h": 0}
    if case == "basu10_combined":
        return "inferred price", {"objective.emission_price": 52.017692}
    if case.startswith("sinha40") and kind != "emission":
        g14 = spec_of(scenario).generator["G14"]
        keys = "cost_per_h", "cost_per_mwh", "cost_per_mw2h"
        changes = {f"generator.{unit}.{key}": getattr(g14, key) for unit in ("G15", "G16") for key in keys}
        return "inferred costs", changes | {"generator.G5.cost_per_mw2h": 0.00114}
    return None
