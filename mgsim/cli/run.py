"""`mgsim run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mgsim.cli import options, terminal
from mgsim.cli.saving import computed
from mgsim.progress import Progress
from mgsim.scenario.bundled import DEMO

if TYPE_CHECKING:
    import xarray as xr


def command(
    scenario: options.ScenarioArgument = DEMO,
    output: options.Output = None,
    settings: options.Set = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    regret: Annotated[
        bool, typer.Option("--regret", help="Compare each drawn day with perfect foresight.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Schedule a day, audit it and save it.

    With no scenario, this runs the demo: the 33-bus microgrid with a battery and vehicle fleets.
    """
    from mgsim.scenario.core import Scenario

    loaded = Scenario.load(scenario, options.changes(settings, samples, seed))
    folder = options.destination(output, scenario)

    def compute(checkpoints: Path, progress: Progress) -> "xr.DataTree":
        from mgsim.commands.run import run

        return run(
            loaded,
            regret=regret,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=progress,
        )

    result, where = computed(folder, "run", compute)
    show(result)
    terminal.say("", where)
    if not result["feasible"]:
        raise typer.Exit(options.NOT_FEASIBLE)


def show(result: "xr.DataTree", of_a_kind: int | None = 3) -> None:
    from mgsim.output.study_summary import risk_lines
    from mgsim.output.summary import problems, summary

    steps = result.sizes["time"]
    terminal.say(
        f"{result.attrs['title']}: {steps} step{'s' * (steps > 1)} of {result.attrs['step_minutes']:g} min",
        "",
    )
    drawn = risk_lines(result)
    terminal.say_table([*summary(result), *[("", "")] * bool(drawn), *drawn])
    if broken := problems(result, of_a_kind):
        terminal.say("", *broken)
    terminal.say_notes(result.attrs["notes"])
