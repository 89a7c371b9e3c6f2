"""`mgsim compare`."""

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
    solvers: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Some of eo, gwo, pso, de, rao, goa, eefo, omf. By default, all."),
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Runs of each algorithm.")] = 30,
    evaluations: Annotated[
        int | None,
        typer.Option(metavar="N", help="The budget in each step: 20,000, unless [dispatch] sets another."),
    ] = None,
    output: options.Output = None,
    settings: options.Set = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare bare algorithms on equal budgets and paired seeds."""
    from mgsim.scenario.core import Scenario

    loaded = Scenario.load(scenario, options.changes(settings, seed=seed))
    folder = options.destination(output, scenario, "compare")

    def compute(checkpoints: Path, progress: Progress) -> "xr.Dataset":
        from mgsim.optimizers.registry import NAMES
        from mgsim.studies.compare.study import compare

        return compare(
            loaded,
            NAMES if solvers is None else solvers,
            trials=trials,
            evaluations=evaluations,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=progress,
        )

    result, where = computed(folder, "compare", compute)
    show(result)
    terminal.say("", where)
    if not result["default_feasible"]:
        raise typer.Exit(options.NOT_FEASIBLE)


def show(result: "xr.Dataset") -> None:
    from mgsim.studies.compare import tables

    trials, bound = result.sizes["trial"], tables.objective_text(float(result["lower_bound"]))
    budget = f"{int(result['evaluations'][-1]):,} evaluations a step, population {result.attrs['population']}"
    terminal.say(
        f"{result.attrs['title']}: {trials:,} trial{'s' * (trials > 1)} of {budget}",
        f"Objective ({result['objective'].attrs['units']}) over the feasible trials. Lower bound: {bound}",
        "",
    )
    terminal.say_table(tables.summary_cells(result), right=range(1, 12))
    terminal.say("  * mgsim's default method. It is not held to the budget, and is left out of the tests.")
    if (solvers := result.sizes["solver"]) > 1:
        terminal.say("", "Wilcoxon signed-rank p, with Holm's correction (* below 0.05):")
        terminal.say_table(tables.wilcoxon_cells(result), right=range(1, solvers))
        terminal.say("", *tables.verdicts(result))
    if notes := result.attrs["notes"]:
        terminal.say("", notes)
