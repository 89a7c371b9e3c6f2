"""`mgsim sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mgsim.cli import options, terminal
from mgsim.cli.saving import computed
from mgsim.errors import InputError
from mgsim.progress import Progress

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS, _MOST_PROBLEMS = 60, 10


def command(
    scenario: options.ScenarioArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A list (smart,v2g) or a range (0..200:50, 2025-03-01..2025-03-31). Repeatable.",
        ),
    ],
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
    folder = options.destination(output, scenario, "sweep")

    def compute(checkpoints: Path, progress: Progress) -> "xr.Dataset":
        from mgsim.studies.sweep import sweep

        return sweep(
            scenario,
            axes,
            changes=changes,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=progress,
        )

    result, where = computed(folder, "sweep", compute)
    show(result)
    terminal.say_notes(result.attrs["notes"])
    terminal.say("", where)


def show(result: "xr.Dataset") -> None:
    from mgsim.output.study_summary import sweep_cells, sweep_lines, sweep_problems

    cells, problems = sweep_cells(result), sweep_problems(result)
    terminal.say(f"{result.attrs['title']}: {sweep_lines(result)[0][1]}", "")
    terminal.say_table(cells[: _MOST_ROWS + 1], right=range(result["status"].ndim, len(cells[0]) - 1))
    if problems:
        terminal.say("", *problems[:_MOST_PROBLEMS])
    if len(cells) > _MOST_ROWS + 1 or len(problems) > _MOST_PROBLEMS:
        terminal.say("", "The other points, and their reasons, are in sweep.csv.")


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
