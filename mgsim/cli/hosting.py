"""`mgsim hosting`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mgsim.cli import options, terminal
from mgsim.cli.saving import computed
from mgsim.progress import Progress

if TYPE_CHECKING:
    import xarray as xr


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
    changes = options.changes(settings, samples, seed)
    folder = options.destination(output, scenario, "hosting")

    def compute(checkpoints: Path, progress: Progress) -> "xr.Dataset":
        from mgsim.studies.hosting import hosting

        return hosting(
            scenario,
            grow,
            share=share,
            curtailment=curtailment,
            changes=changes,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=progress,
        )

    result, where = computed(folder, "hosting", compute)
    show(result)
    terminal.say_notes(result.attrs["notes"])
    terminal.say("", where)
    if math.isnan(result["limit"]):
        raise typer.Exit(options.NOT_FEASIBLE)


def show(result: "xr.Dataset") -> None:
    from mgsim.output.study_summary import hosting_lines

    terminal.say(f"{result.attrs['title']}: {result.sizes['point']} values tried", "")
    terminal.say_table(hosting_lines(result))
