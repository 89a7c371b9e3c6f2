"""`mgsim hosting`."""

import math
from typing import Annotated

from mgsim.cli import options
from mgsim.cli.options import option
from mgsim.cli.saving import destination, run_and_save


def command(
    scenario: options.ScenarioArgument,
    grow: Annotated[str, option("KEY", "Such as ev_fleet.vans.count or pv.roof.scale.")],
    share: Annotated[float, option("S", "The share of the sampled days that must be feasible.")] = 0.95,
    curtailment: Annotated[
        float | None,
        option("S", "The share of wind and PV that may be curtailed: 0 if they grow, and otherwise 1."),
    ] = None,
    output: options.Output = None,
    settings: options.Set = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the hosting capacity (the largest feasible value of a key) and the binding constraint."""
    search = {"share": share, "curtailment": curtailment, "changes": options.changes(settings, samples, seed)}
    folder = destination(output, scenario, "hosting")
    result = run_and_save("hosting", folder, scenario, grow, **search, workers=workers, scheduler=scheduler)
    options.exit_unless_feasible(not math.isnan(result["limit"]))
