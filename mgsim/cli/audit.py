"""`mgsim audit`."""

from pathlib import Path
from typing import Annotated

import typer

import mgsim
from mgsim.cli import options
from mgsim.cli.options import option


def command(
    scenario: options.ScenarioArgument,
    schedule: Annotated[
        Path,
        typer.Argument(metavar="SCHEDULE", help="A table with a row per step, and a column of MW per asset."),
    ],
    tolerance: Annotated[
        float | None,
        option("MW", "The smallest violation that counts. By default, rounding to 4 decimals passes."),
    ] = None,
    settings: options.Set = None,
) -> None:
    """Compute the cost of any schedule, and list each constraint that it violates."""
    from mgsim.cli.printing import print_notes, print_run

    result = mgsim.audit_schedule(options.load_scenario(scenario, settings), schedule, tolerance_mw=tolerance)
    print_run(result, of_a_kind=None)
    print_notes(result)
    options.exit_unless_feasible(result["feasible"])
