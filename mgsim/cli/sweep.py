"""`mgsim sweep`."""

from typing import Annotated

from mgsim.cli import options
from mgsim.cli.options import option
from mgsim.cli.saving import destination, run_and_save
from mgsim.errors import InputError

_VARY_HELP = "A list (smart,v2g) or a range (0..200:50, 2025-03-01..2025-03-31). Repeatable."


def command(
    scenario: options.ScenarioArgument,
    vary: Annotated[list[str], option("KEY=VALUES", _VARY_HELP)],
    output: options.Output = None,
    settings: options.Set = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Schedule every combination of some keys' values.

    A point that is infeasible or fails is recorded with its reason, and the others go on.
    """
    axes, changes = _axes(vary), options.changes(settings, samples, seed)
    folder = destination(output, scenario, "sweep")
    run_and_save("sweep", folder, scenario, axes, changes=changes, workers=workers, scheduler=scheduler)


def _axes(vary: list[str]) -> dict[str, str]:
    axes: dict[str, str] = {}
    for one in vary:
        key, _, values = (part.strip() for part in one.partition("="))
        if not key or not values:
            raise InputError(f"--vary {one}: needs a key and values, such as ev_fleet.vans.count=0,40,80.")
        if key in axes:
            raise InputError(f"--vary {key}: is given twice. List all its values in one place.")
        axes[key] = values
    return axes
