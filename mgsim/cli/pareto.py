"""`mgsim pareto`."""

from typing import Annotated

from mgsim.cli import options
from mgsim.cli.options import option
from mgsim.cli.saving import destination, run_and_save


def command(
    scenario: options.ScenarioArgument,
    points: Annotated[int, option("N", "Points on the front, with both its ends.")] = 11,
    method: Annotated[
        str, option("NAME", "caps: least cost under emission caps. moeo: the multi-objective EO.")
    ] = "caps",
    output: options.Output = None,
    settings: options.Set = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the Pareto front between cost and emission, and the cost of abatement."""
    loaded = options.load_scenario(scenario, settings, seed=seed)
    folder = destination(output, scenario, "pareto")
    chosen = {"points": points, "method": method}
    result = run_and_save("pareto", folder, loaded, **chosen, workers=workers, scheduler=scheduler)
    options.exit_unless_feasible(result["feasible"].all())
