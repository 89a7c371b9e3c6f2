"""Mouwafi et al. 2025: ten cases on 10 to 140 units."""

from collections.abc import Iterator
from typing import Any

from mgsim.scenario import bundled
from mgsim.scenario.core import Scenario, spec_of
from mgsim.studies.reproduce.printed import Printed, audited, figures
from mgsim.studies.reproduce.rows import Row, Verdict, minimised

NAME = "mouwafi"
TITLE = "Mouwafi et al. 2025"
NOTES = (
    "Its emissions are 0.01 of the polynomial plus the exponential term. Its 40- and 80-unit costs are "
    "those of a G7 constant of 278.71, not 287.71. Both are in the rows marked its formula.",
    "Its weighted sum changes with the population, so it has no fixed optimum. For a compromise, ours "
    "is the least cost at no more than the printed schedule's emission.",
    "It prints no emission coefficients for the 140 units, which leaves out cases 8 to 10.",
)
_POLYNOMIAL = "emission_per_h", "emission_per_mwh", "emission_per_mw2h"
_LEAST_COST = {"objective.cost_weight": 1, "objective.emission_price": 0}


def rows() -> Iterator[Row]:
    printed = figures(NAME)
    for case in dict.fromkeys(key.split()[0] for key in printed):
        cost, emission = printed.get(f"{case} cost"), printed.get(f"{case} emission")
        quantity = "emission" if not cost else "compromise cost ($/h)" if emission else "cost ($/h)"
        if case not in bundled.paths():
            yield Row(case, quantity, Verdict.UNPUBLISHED, cost or emission)
            continue
        standard = Scenario.load(case, _LEAST_COST if cost else None)
        if changes := _as_computed(case, standard, bool(cost), bool(emission)):
            yield _row(case, f"{quantity}, its formula", standard.with_changes(changes), cost, emission, True)
            quantity += ", standard"
        yield _row(case, quantity, standard, cost, emission, not changes)


def _row(
    case: str, quantity: str, scenario: Scenario, cost: Printed | None, emission: Printed | None, same: bool
) -> Row:
    schedule, note = audited(NAME, case, scenario), ""
    if cost and emission and schedule:
        scenario = scenario.with_changes({"limits.emission_max": schedule.emission})
        note = f"The printed schedule emits {schedule.emission:,.2f}; the paper prints {emission.digits:,f}."
    return minimised(case, quantity, cost or emission, scenario, schedule, same, note)


def _as_computed(case: str, scenario: Scenario, cost: bool, emission: bool) -> dict[str, Any]:
    """The changes under which the printed schedule gives the printed figures."""
    changes: dict[str, Any] = {}
    for name, unit in spec_of(scenario).generator.items():
        if emission:
            changes |= {f"generator.{name}.{key}": 0.01 * getattr(unit, key) for key in _POLYNOMIAL}
        if cost and case.startswith("sinha") and name in ("G7", "G7_2"):
            changes[f"generator.{name}.cost_per_h"] = 278.71
    return changes
