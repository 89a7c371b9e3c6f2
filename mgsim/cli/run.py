"""`mgsim run`."""

from typing import TYPE_CHECKING

import typer

from mgsim.cli import options, terminal
from mgsim.scenario.bundled import DEMO

if TYPE_CHECKING:
    import xarray as xr


def command(
    scenario: options.ScenarioArgument = DEMO,
    output: options.Output = None,
    settings: options.Set = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
) -> None:
    """Schedule a day, audit it and save it.

    With no scenario, this runs the demo: the 33-bus microgrid with a battery and vehicle fleets.
    """
    from mgsim.scenario.core import Scenario

    loaded = Scenario.load(scenario, options.changes(settings, samples, seed))
    folder = options.destination(output, scenario)
    with terminal.progress() as progress:
        from mgsim.output.save import save
        from mgsim.studies.run import run

        result = run(loaded, progress=progress)
        progress("Saving", 0, 0)
        paths = save(result, folder)
    show(result)
    terminal.say("", f"Saved in {folder}: {', '.join(path.name for path in paths)}")
    if not result["feasible"]:
        raise typer.Exit(options.NOT_FEASIBLE)


def show(result: "xr.DataTree", of_a_kind: int | None = 3) -> None:
    from mgsim.output.summary import problems, summary

    steps = result.sizes["time"]
    terminal.say(
        f"{result.attrs['title']}: {steps} step{'s' * (steps > 1)} of {result.attrs['step_minutes']:g} min",
        "",
    )
    terminal.say_table(summary(result))
    notes = [f"Note: {note}." for note in result.attrs["notes"].splitlines()]
    for block in (problems(result, of_a_kind), notes):
        if block:
            terminal.say("", *block)
