"""Phong & Linh 2024: 6 and 15 units with prohibited zones, wind and solar."""

from collections.abc import Iterator

from mgsim.scenario.core import Scenario
from mgsim.studies.reproduce.printed import figures
from mgsim.studies.reproduce.rows import Row, minimised

NAME = "phong"
TITLE = "Phong & Linh 2024"
NOTES = (
    "It prints no unit data or loss coefficients, so Gaing's are assumed, without ramp limits.",
    "Its schedules, and its 6-unit costs, are shown only as charts.",
    "Its eq. 3 leaves out the diagonal of B. Ours uses the whole matrix.",
)


def rows() -> Iterator[Row]:
    printed = figures(NAME)
    for case in ("gaing6_renewables", "gaing15_renewables"):
        scenario, eefo = Scenario.load(case), printed.get(f"{case} EEFO")
        if goa := printed.get(f"{case} GOA"):
            yield minimised(case, "cost ($/h), GOA", goa, scenario)
        yield minimised(case, "cost ($/h), EEFO", eefo, scenario)
        lossless = scenario.with_changes({"losses.enabled": False})
        yield minimised(case, "cost ($/h), EEFO, if lossless", eefo, lossless, same_model=not eefo)
