"""`mgsim fit`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from mgsim.cli import terminal
from mgsim.cli.options import option
from mgsim.errors import InputError

_OUTPUT = Path("outputs/fit.csv")
_SHEAR_HELP = "The exponent of the wind's growth with height."
_KEYWORD = re.compile(r'`(\w+)`|\b(date_order|decimal|stamps) = "([^"]*)"')


def command(
    context: typer.Context,
    weather: Annotated[Path, typer.Argument(metavar="WEATHER", help="A file of weather history.")],
    timezone: Annotated[
        str, option("ZONE", "The site's zone, such as Europe/Berlin. Hours are on its clock.")
    ],
    output: Annotated[Path, option("FILE.csv", "Where to write.", "--output", "-o")] = _OUTPUT,
    months: Annotated[str | None, option("LIST", "The months that count, such as 6,7,8 or 11-2.")] = None,
    hub_height_m: Annotated[float | None, option("M", "Bring the wind to this height.")] = None,
    measured_height_m: Annotated[
        float | None, option("M", "The wind's height, if the file doesn't say. 10 by default.")
    ] = None,
    shear: Annotated[float, typer.Option(metavar="X", show_default="1/7", help=_SHEAR_HELP)] = 1 / 7,
    irradiance: Annotated[str | None, option("COLUMN", "The column of irradiance.")] = None,
    wind: Annotated[str | None, option("COLUMN", "The column of wind speed.")] = None,
    temperature: Annotated[str | None, option("COLUMN", "The column of air temperature.")] = None,
    file_timezone: Annotated[str | None, option("ZONE", "The zone of stamps that have none.")] = None,
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "The order of day, month and year.")] = None,
    stamps: Annotated[str | None, option("start|end", "Which end of its interval a stamp marks.")] = None,
    sheet: Annotated[str | None, option("NAME", "The sheet of an Excel file.")] = None,
    decimal: Annotated[str | None, option(".|,", "The decimal mark.")] = None,
) -> None:
    """Turn weather history into the hourly means and standard deviations that wind and pv take."""
    from mgsim.cli.printing import print_fit
    from mgsim.commands.fit import fit
    from mgsim.output.atomic import Writer, write_files
    from mgsim.output.report.build import write_report

    if output.suffix.lower() != ".csv":
        raise InputError(f"-o {output}: the fit is written as CSV. Give a name that ends in .csv.")
    if output.resolve() == weather.resolve():
        raise InputError(f"-o {output}: that would overwrite the weather file. Give another name.")
    # But for the two files, each parameter is the keyword of `fit` that has its name.
    keywords = {name: value for name, value in context.params.items() if name not in ("weather", "output")}
    try:
        keywords["months"] = None if months is None else _months(months)
        result = fit(weather, **keywords)
    except InputError as error:
        raise InputError(*map(_with_flags, error.args)) from None
    table = result[[name for name in result.data_vars if result[name].dims == ("hour",)]].to_dataframe()
    result.attrs["understood"], page = _with_flags(result.attrs["understood"]), output.with_suffix(".html")
    writers: dict[str, Writer] = {
        output.name: lambda path: table.to_csv(path, float_format="%.6g"),
        page.name: lambda path: write_report(result, path),
    }
    write_files(output.parent, writers)
    print_fit(result)
    terminal.say("", f"Wrote {output} and {page.name}")


def _months(text: str) -> list[int]:
    months = []
    for part in text.split(","):
        match = re.fullmatch(r"(0?[1-9]|1[012])(?:-(0?[1-9]|1[012]))?", part.strip())
        if match is None:
            raise InputError(f"--months {text}: write numbers from 1 to 12, such as 6,7,8 or 11-2.")
        first, last = int(match[1]), int(match[2] or match[1])
        months += [(first - 1 + later) % 12 + 1 for later in range((last - first) % 12 + 1)]
    return months


def _with_flags(message: str) -> str:
    """Rewrite the Python keywords in a message as the flags of this command."""
    return _KEYWORD.sub(
        lambda m: f"--{(m[1] or m[2]).replace('_', '-')}" + (f" {m[3]}" if m[3] else ""), message
    )
