"""`mgsim hosting`."""

import math
from typing import Annotated

import typer

from mgsim.cli import options
from mgsim.cli.saving import destination, run_and_save


def command(
    scenario: options.ScenarioArgument,
    grow: Annotated[str, typer.Option(metavar="KEY", help="Such as ev_fleet.vans.count or pv.roof.scale.")],
    share: Annotated[
        float, typer.Option(metavar="S", help="The share of the drawn days that must be feasible.")
    ] = 0.95,
    curtailment: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="The share of a day's wind and PV that may go unused: 0 if they are what grows, and else 1.",
        ),
    ] = None,
    output: options.Output = None,
    settings: options.Set = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the largest value of a key that is feasible, and the limit that binds."""
    search = {"share": share, "curtailment": curtailment, "changes": options.changes(settings, samples, seed)}
    folder = destination(output, scenario, "hosting")
    result = run_and_save("hosting", folder, scenario, grow, **search, workers=workers, scheduler=scheduler)
    if math.isnan(result["limit"]):
        raise typer.Exit(options.NOT_FEASIBLE)
