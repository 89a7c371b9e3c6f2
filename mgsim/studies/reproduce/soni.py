"""Soni & Bhattacharjee 2023: a day on 10 and 20 units, with vehicles, wind and solar."""

from collections.abc import Iterator
from typing import Any

from mgsim.scenario import bundled
from mgsim.scenario.core import Scenario
from mgsim.studies.reproduce.printed import Printed, audited, figures
from mgsim.studies.reproduce.rows import Row, Verdict, minimised

NAME = "soni"
TITLE = "Soni & Bhattacharjee 2023"
NOTES = (
    "It prints no unit data. The costs and emissions of its schedules identify the units of Kazarlis et "
    "al. 1996 and Su & Lin 2000, and the breaches are of those units' limits.",
    "A row runs on the printed load, which has the vehicles in it, unless it says real fleet. "
    "Its 10-unit V2G load has no energy for driving; a real fleet draws 411 MWh for it.",
    "For a compromise, ours is the least cost at no more than the printed emission.",
    "Its 20-unit schedules also weigh emission, by coefficients that it does not print. Ours minimise "
    "cost. The total of its Table 12 is not the sum of that table's rows.",
)
# The paper has the vehicles inside its load. These are its columns in each system's hourly.csv.
_PRINTED_LOADS = {
    "soni10": "load_mw",
    "soni10_leveling": "load_leveling_mw",
    "soni10_v2g": "load_v2g_mw",
    "soni10_v2g_renewables": "load_v2g_mw",
    "soni20": "load_mw",
    "soni20_leveling": "load_leveling_mw",
    "soni20_v2g_renewables": "thermal_with_ev_res_mw",
}


def rows() -> Iterator[Row]:
    printed = figures(NAME)
    for case in _PRINTED_LOADS:
        cases = _ten_units if case.startswith("soni10") else _twenty_units
        yield from cases(case, _on_printed_load(case), printed)
        if "_" in case:
            cost = printed.get(f"{case} least cost") or printed[f"{case} cost"]
            yield minimised(case, "least cost ($), real fleet", cost, Scenario.load(case), same_model=False)


def _on_printed_load(case: str) -> Scenario:
    base, _, variant = case.partition("_")
    column = {"file": bundled.PROFILES / base / "hourly.csv", "column": _PRINTED_LOADS[case]}
    changes: dict[str, Any] = {"load.demand.p_mw": column}
    if base == "soni10" and variant:  # keeps the wind and solar, which the 20-unit loads are net of
        return Scenario.load(case, changes | {"ev_fleet.cars.enabled": False})
    return Scenario.load(base, changes)


def _ten_units(case: str, scenario: Scenario, printed: dict[str, Printed]) -> Iterator[Row]:
    cleanest = scenario.with_changes({"objective.cost_weight": 0, "objective.emission_price": 1})
    yield minimised(case, "least cost ($)", printed[f"{case} least cost"], scenario)
    yield minimised(case, "least emission (t)", printed[f"{case} least emission"], cleanest)
    capped = scenario.with_changes({"limits.emission_max": printed[f"{case} emission"].value})
    schedule = audited(NAME, case, scenario)
    yield minimised(case, "compromise cost ($)", printed[f"{case} cost"], capped, schedule)


def _twenty_units(case: str, scenario: Scenario, printed: dict[str, Printed]) -> Iterator[Row]:
    yield minimised(case, "cost ($)", printed[f"{case} cost"], scenario, audited(NAME, case, scenario))
    yield Row(case, "emission (t)", Verdict.UNPUBLISHED, printed[f"{case} emission"])
