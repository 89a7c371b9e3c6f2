"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mgsim
from mgsim.errors import InputError

_NOT_FEASIBLE = 3  # the exit status


def option(metavar: str, description: str, *flags: str) -> object:
    return typer.Option(*flags, metavar=metavar, help=description)


ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled name.")
]
Output = Annotated[
    Path | None, option("DIR", "Where to write. By default, a folder under outputs/.", "--output", "-o")
]
Set = Annotated[
    list[str] | None,
    option("KEY=VALUE", "Change a key, such as ev_fleet.vans.count=80. Repeatable.", "--set"),
]
Samples = Annotated[int | None, option("N", "The number of Monte Carlo samples.")]
Seed = Annotated[int | None, option("N", "The seed of all random numbers.")]
Workers = Annotated[
    int | None, option("N", "Local processes. By default, one for a small job and all cores otherwise.")
]
Scheduler = Annotated[str | None, option("URL", "A Dask cluster, such as tcp://HOST:8786.")]


def exit_unless_feasible(feasible: object) -> None:
    if not feasible:
        raise typer.Exit(_NOT_FEASIBLE)


def changes(
    settings: list[str] | None, samples: int | None = None, seed: int | None = None
) -> dict[str, Any]:
    """The dotted keys that --set, --samples and --seed change."""
    from mgsim.scenario.core import sampling_keys
    from mgsim.scenario.merge import parse_value

    changed: dict[str, Any] = {}
    for setting in settings or ():
        key, _, text = setting.partition("=")
        if not key.strip() or not text.strip():
            raise InputError(f"--set {setting}: needs a key and a value, such as ev_fleet.vans.count=80.")
        changed.pop(key.strip(), None)
        changed[key.strip()] = parse_value(text)
    return changed | sampling_keys(samples, seed)


def load_scenario(
    scenario: str, settings: list[str] | None, samples: int | None = None, seed: int | None = None
) -> "mgsim.Scenario":
    """Load a scenario with these changes. Bad input is thus refused before the solvers are imported."""
    return mgsim.Scenario.load(scenario, changes(settings, samples, seed))
