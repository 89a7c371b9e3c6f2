"""The arguments and options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from mgsim.errors import InputError

NOT_FEASIBLE = 3

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled name.")
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="DIR", help="Where to write. By default, a folder under outputs/."
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, such as ev_fleet.vans.count=80. Repeatable."
    ),
]
Samples = Annotated[int | None, typer.Option(metavar="N", help="The number of drawn days.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of all that is random.")]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Local processes. By default, one for a small job and all cores otherwise."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="URL", help="A Dask cluster, such as tcp://HOST:8786.")
]


def changes(
    settings: list[str] | None, samples: int | None = None, seed: int | None = None
) -> dict[str, Any]:
    """The dotted keys that --set, --samples and --seed change."""
    from mgsim.scenario.merge import parse_value

    changed: dict[str, Any] = {}
    for setting in settings or ():
        key, _, text = setting.partition("=")
        if not key.strip() or not text.strip():
            raise InputError(f"--set {setting}: needs a key and a value, such as ev_fleet.vans.count=80.")
        changed.pop(key.strip(), None)
        changed[key.strip()] = parse_value(text)
    return changed | {
        key: n for key, n in (("uncertainty.samples", samples), ("seed", seed)) if n is not None
    }


def destination(output: Path | None, scenario: str, study: str = "") -> Path:
    """The folder to write into, once it is known to be writable."""
    from mgsim.output.atomic import require_writable

    name = re.sub(r"[^\w-]+", "_", Path(scenario).stem) or "scenario"
    folder = output or Path("outputs") / (f"{name}-{study}" if study else name)
    require_writable(folder)
    return folder
