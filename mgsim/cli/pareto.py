"""`mgsim pareto`."""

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
    points: Annotated[int, typer.Option(metavar="N", help="Points on the front, with both its ends.")] = 11,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="caps: least cost under emission caps. moeo: the multi-objective EO."
        ),
    ] = "caps",
    output: options.Output = None,
    settings: options.Set = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the front between cost and emission, and what the emission avoided costs."""
    from mgsim.scenario.core import Scenario

    loaded = Scenario.load(scenario, options.changes(settings, seed=seed))
    folder = options.destination(output, scenario, "pareto")

    def compute(checkpoints: Path, progress: Progress) -> "xr.Dataset":
        from mgsim.studies.pareto.study import pareto

        return pareto(
            loaded,
            points,
            method=method,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=progress,
        )

    result, where = computed(folder, "pareto", compute)
    show(result)
    terminal.say("", where)
    if not result["feasible"].all():
        raise typer.Exit(options.NOT_FEASIBLE)


def show(result: "xr.Dataset") -> None:
    from mgsim.output.study_summary import pareto_cells, pareto_lines

    count = result.sizes["point"]
    terminal.say(f"{result.attrs['title']}: {count} point{'s' * (count > 1)}", "")
    if count > 1:
        terminal.say_table(pareto_cells(result), right=range(5))
        terminal.say("")
    terminal.say_table(pareto_lines(result))
    terminal.say_notes(result.attrs["notes"])
