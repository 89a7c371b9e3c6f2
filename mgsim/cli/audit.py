"""`mgsim audit`."""

from pathlib import Path
from typing import Annotated

import typer

import mgsim
from mgsim.cli import options


def command(
    scenario: options.ScenarioArgument,
    schedule: Annotated[
        Path,
        typer.Argument(metavar="SCHEDULE", help="A table with a row per step, and a column of MW per asset."),
    ],
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="MW",
            help="The least violation that counts. By default, that of 4 decimals.",
        ),
    ] = None,
    settings: options.Set = None,
) -> None:
    """Cost anyone's schedule, and list each constraint that it breaks."""
    from mgsim.cli.printing import print_notes, print_run

    result = mgsim.audit_schedule(options.load_scenario(scenario, settings), schedule, tolerance_mw=tolerance)
    print_run(result, of_a_kind=None)
    print_notes(result)
    if not result["feasible"]:
        raise typer.Exit(options.NOT_FEASIBLE)
