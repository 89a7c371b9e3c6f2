"""A printed result beside ours, and the verdict that the numbers give."""

import math
from dataclasses import dataclass
from enum import StrEnum

from mgsim.scenario.core import Scenario
from mgsim.simulation.result import day_ahead_result
from mgsim.studies.reproduce.printed import Audited, Printed


class Verdict(StrEnum):
    MATCHED = "matched"
    IMPROVED = "improved"
    INFEASIBLE = "printed result infeasible"
    DIFFERENT = "different model"
    UNPUBLISHED = "data not published"
    NOT_REACHED = "not reached"


MEANINGS = {
    Verdict.MATCHED: "Ours agrees to the last printed digit, or to one part in a million.",
    Verdict.IMPROVED: "Ours is feasible and lower, on the same model.",
    Verdict.INFEASIBLE: "The printed schedule breaks a limit of the system. The note gives the worst breach.",
    Verdict.DIFFERENT: "The printed figure is below our bound, or rests on other inputs or another formula.",
    Verdict.UNPUBLISHED: "The paper gives no number, or not the data behind it.",
    Verdict.NOT_REACHED: "The printed figure may be possible, and ours is above it.",
}


@dataclass(frozen=True)
class Row:
    """One quantity of a paper beside ours. A number that does not exist is NaN."""

    case: str
    quantity: str
    verdict: Verdict
    printed: Printed | None
    from_schedule: float = math.nan
    ours: float = math.nan
    bound: float = math.nan
    note: str = ""


def minimised(
    case: str,
    quantity: str,
    printed: Printed | None,
    scenario: Scenario,
    schedule: Audited | None = None,
    same_model: bool = True,
    note: str = "",
) -> Row:
    """Solve the scenario, and set its objective beside the printed figure."""
    result = day_ahead_result(scenario)
    ours, bound = float(result["objective"]), float(result["lower_bound"])
    if not result["feasible"]:
        ours, note = math.nan, "Our schedule failed its audit."
    if schedule and schedule.breach:
        verdict, note = Verdict.INFEASIBLE, f"{schedule.breach} {note}".strip()
    else:
        verdict = judge(printed, ours, bound) if same_model else Verdict.DIFFERENT
    from_schedule = schedule.objective if schedule else math.nan
    return Row(case, quantity, verdict, printed, from_schedule, ours, bound, note)


def judge(printed: Printed | None, ours: float, bound: float) -> Verdict:
    if printed is None:
        return Verdict.UNPUBLISHED
    if printed.agrees_with(ours):
        return Verdict.MATCHED
    if ours < printed.value:
        return Verdict.IMPROVED
    return Verdict.DIFFERENT if printed.value < bound else Verdict.NOT_REACHED


def observed(case: str, quantity: str, printed: Printed, ours: float, note: str = "") -> Row:
    """A row for a quantity that is not minimised, so that it can only match or differ."""
    verdict = Verdict.MATCHED if printed.agrees_with(ours) else Verdict.DIFFERENT
    return Row(case, quantity, verdict, printed, ours=ours, note=note)
