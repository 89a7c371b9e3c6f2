"""`mgsim compare`."""

from typing import Annotated

from mgsim.cli import options
from mgsim.cli.options import option
from mgsim.cli.saving import destination, run_and_save


def command(
    scenario: options.ScenarioArgument,
    solvers: Annotated[
        str | None, option("A,B", "Some of eo, gwo, pso, de, rao, goa, eefo, omf. By default, all.")
    ] = None,
    trials: Annotated[int, option("N", "Runs of each algorithm.")] = 30,
    evaluations: Annotated[
        int | None, option("N", "The budget in each step: 20,000, unless [dispatch] sets another.")
    ] = None,
    output: options.Output = None,
    settings: options.Set = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare algorithms, without warm start or refinement, on equal budgets and paired seeds."""
    from mgsim.optimizers.registry import NAMES

    loaded = options.load_scenario(scenario, settings, seed=seed)
    chosen = {"solvers": NAMES if solvers is None else solvers, "trials": trials, "evaluations": evaluations}
    folder = destination(output, scenario, "compare")
    result = run_and_save("compare", folder, loaded, **chosen, workers=workers, scheduler=scheduler)
    options.exit_unless_feasible(result["default_feasible"])
