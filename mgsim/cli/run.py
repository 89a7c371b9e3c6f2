"""`mgsim run`."""

from typing import Annotated

import typer

from mgsim.cli import options
from mgsim.cli.saving import destination, run_and_save
from mgsim.scenario.bundled import DEMO


def command(
    scenario: options.ScenarioArgument = DEMO,
    output: options.Output = None,
    settings: options.Set = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    regret: Annotated[
        bool, typer.Option("--regret", help="Compare each sampled day with perfect foresight.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Schedule a day, audit it and save it.

    With no scenario, this runs the demo: the 33-bus microgrid with a battery and vehicle fleets.
    """
    loaded = options.load_scenario(scenario, settings, samples, seed)
    folder = destination(output, scenario)
    result = run_and_save("run", folder, loaded, regret=regret, workers=workers, scheduler=scheduler)
    options.exit_unless_feasible(result["feasible"])
