"""`mgsim export`."""

from pathlib import Path
from typing import Annotated

import typer

from mgsim.cli import terminal

ResultArgument = Annotated[Path, typer.Argument(metavar="RESULT", help="A saved .nc file, or its folder.")]


def command(
    result: ResultArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="A file or a folder. By default, the result's."),
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="csv, xlsx, json, ocpp16, ocpp201 or ocpp21. By default, the file's ending.",
        ),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="kW|MW|W|A", help="Tables are in MW, or kW; OCPP is in W, or A.")
    ] = None,
    hourly: Annotated[
        bool, typer.Option("--hourly", help="By the hour, in place of the run's step.")
    ] = False,
    max_periods: Annotated[
        int | None, typer.Option(metavar="N", help="OCPP: the most periods of a profile.")
    ] = None,
    fleet: Annotated[str | None, typer.Option(metavar="NAME", help="OCPP: this fleet alone.")] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="OCPP: the day of an undated run.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="OCPP: the zone of that day.")] = None,
) -> None:
    """Write a saved result as CSV, Excel, JSON or OCPP charging profiles."""
    from mgsim.output.exports.export import export_with_notes
    from mgsim.output.netcdf import kind_of, load

    saved = load(result)
    path = output or (result if result.is_dir() else result.parent)
    options = {"unit": unit, "hourly": hourly, "max_periods": max_periods, "fleet": fleet}
    file, notes = export_with_notes(saved, path, form, options | {"date": date, "timezone": timezone})
    terminal.say(f"Wrote {file}", *(f"Note: {note.removesuffix('.')}." for note in notes))
    if kind_of(saved) == "run" and not saved["feasible"]:
        terminal.say("Note: this schedule failed its audit. The report says why.")
