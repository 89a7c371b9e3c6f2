"""`mgsim audit`."""

from pathlib import Path
from typing import Annotated

import typer

from mgsim.cli import options
from mgsim.cli.run import show


def command(
    scenario: options.ScenarioArgument,
    schedule: Annotated[
        Path,
        typer.Argument(metavar="SCHEDULE", help="A table with a row per step, and a column of MW per asset."),
    ],
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="MW", help="The least error that counts. By default, what four decimals can cause."
        ),
    ] = None,
    settings: options.Set = None,
) -> None:
    """Cost anyone's schedule, and list each constraint that it breaks."""
    from mgsim.commands.audit import audit_schedule
    from mgsim.scenario.core import Scenario

    result = audit_schedule(
        Scenario.load(scenario, options.changes(settings)), schedule, tolerance_mw=tolerance
    )
    show(result, of_a_kind=None)
    if not result["feasible"]:
        raise typer.Exit(options.NOT_FEASIBLE)
