"""Hourly means and standard deviations of sun and wind, from weather history."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.output.weather_fit import MIN_STD, QUANTITIES, cdf
from mgsim.readers.tables.table import read_table
from mgsim.readers.times import dates
from mgsim.readers.times.local_time import Timing
from mgsim.readers.times.zones import DAY, HOUR
from mgsim.readers.weather import STANDARD_HEIGHT_M, Hours, read_weather
from mgsim.readers.words import require_choice
from mgsim.version import __version__


def fit(
    weather: str | Path,
    *,
    timezone: str,
    months: Iterable[int] | None = None,
    hub_height_m: float | None = None,
    measured_height_m: float | None = None,
    shear: float = 1 / 7,
    irradiance: str | None = None,
    wind: str | None = None,
    temperature: str | None = None,
    file_timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """The weather of each hour of the day in `timezone`, as the keys of `wind` and `pv` take it.

    `hour` runs from 1 to 24 and names each hour by its end. Only `months` (1 to 12) count, if given.
    Wind is brought from `measured_height_m` (the file's, or 10) to `hub_height_m` by the power law with the
    exponent `shear`. `irradiance`, `wind` and `temperature` name columns. `file_timezone` is the zone of
    stamps that have none, if it is not `timezone`. The other keywords are those of a series in a scenario.
    """
    path = Path(weather)
    chosen = list(range(1, 13) if months is None else months)
    if not chosen or any(month not in range(1, 13) for month in chosen):
        raise InputError(f"`months` must be numbers from 1 to 12, such as 6, 7, 8, but is {chosen}.")
    for key, height in (("hub_height_m", hub_height_m), ("measured_height_m", measured_height_m)):
        if height is not None and not 0.5 <= height <= 500:
            raise InputError(f"`{key}` must be from 0.5 to 500 metres, but is {height:g}.")
    if not 0 <= shear <= 1:
        raise InputError(f"`shear` must be from 0 to 1, such as 0.14 over open land, but is {shear:g}.")
    require_choice(path, "date_order", date_order, dates.ORDERS)
    require_choice(path, "stamps", stamps, ("start", "end"))
    table = read_table(path, sheet=sheet, decimal=decimal)
    columns = {"irradiance": irradiance, "wind": wind, "temperature": temperature}
    history = read_weather(table, Timing(timezone, file_timezone, date_order, stamps), columns, hub_height_m)
    observed = {key: _by_hour(hours, chosen) for key, hours in history.items()}
    understood = dict.fromkeys(columns, "no such column, so not fitted")
    understood |= {key: hours.said for key, hours in history.items()}
    for key, values in list(observed.items()):
        sparse = np.flatnonzero(np.isfinite(values).sum(axis=1) < 2) + 1
        if len(sparse) == 24:
            del observed[key]
            understood[key] += "; not fitted, as the chosen months hold less than two days of it"
        elif len(sparse):
            hours = ", ".join(map(str, sparse))
            understood[key] += f"; too few values in hours {hours}, which are left as gaps"
    if not observed.keys() & {"irradiance", "wind"}:
        cause = f"has less than two days of sun or wind in months {', '.join(map(str, chosen))}"
        raise InputError(f"{path}: {cause}. Choose other `months`, or use a longer file.")
    variables: dict[str, xr.Variable] = {}
    if "irradiance" in observed:
        variables |= _fitted(observed["irradiance"], "irradiance", "W m-2")
    if "wind" in observed:
        factor, how = _to_hub(measured_height_m or history["wind"].height_m, hub_height_m, shear)
        variables |= _fitted(observed["wind"] * factor, "speed", "m s-1")
        understood["wind"] += f"; {how}"
    if "temperature" in observed:
        mean_c = _moments(observed["temperature"])[1]
        variables["ambient_c"] = _variable("hour", mean_c, "mean air temperature", "degC")
    lines = [f"{path.name}: {table.describe()}", *(f"{key}: {text}" for key, text in understood.items())]
    hour = _variable("hour", np.arange(1, 25), f"hour ending, in {timezone}", "h")
    attrs = {"study": "fit", "understood": "\n".join(lines), "source": path.name, "timezone": timezone}
    attrs |= {"months": " ".join(map(str, sorted(set(chosen)))), "version": __version__}
    return xr.Dataset(variables, {"hour": hour}, attrs)


def _by_hour(hours: Hours, months: list[int]) -> Floats:
    """The values (hour of the day, observation) in these months, in order of time and padded with NaN."""
    counts = np.isin(dates.calendar(hours.wall)[1], months) & np.isfinite(hours.values)
    groups = [hours.values[counts & (hours.wall % DAY // HOUR == hour)] for hour in range(24)]
    most = max(map(len, groups))
    return np.array([np.pad(group, (0, most - len(group)), constant_values=np.nan) for group in groups])


def _to_hub(measured_m: float | None, hub_m: float | None, shear: float) -> tuple[float, str]:
    """The factor that brings wind speed to hub height, and a description of it."""
    height = measured_m or STANDARD_HEIGHT_M
    said = f"measured at {height:g} m" + " (assumed; see `measured_height_m`)" * (measured_m is None)
    if hub_m is None:
        return 1.0, f"{said} and left there (see `hub_height_m`)"
    factor = (hub_m / height) ** shear
    return factor, f"{said}, times {factor:.3f} for {hub_m:g} m with a shear exponent of {shear:.3g}"


def _moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Count, mean and sample standard deviation (hour,). The last two are NaN with fewer than two values."""
    count = np.isfinite(values).sum(axis=1)
    enough = np.where(count > 1, count, np.nan)
    mean = np.nansum(values, axis=1) / enough
    return count, mean, np.sqrt(np.nansum((values - mean[:, None]) ** 2, axis=1) / (enough - 1))


def _fitted(values: Floats, key: str, units: str) -> dict[str, xr.Variable]:
    """The variables of one of the QUANTITIES, from its `values` (hour, observation)."""
    count, mean, std = _moments(values)
    varies = std > MIN_STD
    # The Kolmogorov-Smirnov distance: the widest gap between the fitted and the observed distribution.
    fitted = cdf(key, np.sort(values[varies], axis=1), mean[varies], std[varies])
    rank, total = np.arange(values.shape[1]), count[varies, None]
    gaps = np.maximum(fitted - rank / total, (rank + 1) / total - fitted)
    distance = np.full(24, np.nan)
    distance[varies] = np.nanmax(gaps, axis=1, initial=0)
    suffix, name, _, family = QUANTITIES[key]
    what, both = name.lower(), ("hour", f"{key}_observation")
    return {
        f"{key}_mean_{suffix}": _variable("hour", mean, f"mean {what}", units),
        f"{key}_std_{suffix}": _variable("hour", std, f"standard deviation of {what}", units),
        f"{key}_count": _variable("hour", count, f"hours of {what} observed"),
        f"{key}_ks": _variable("hour", distance, f"Kolmogorov-Smirnov distance of the {family} fit"),
        f"{key}_observed_{suffix}": _variable(both, values, f"hourly {what}", units),
    }


def _variable(dims: str | tuple[str, str], values: Any, long_name: str, units: str = "1") -> xr.Variable:
    return xr.Variable(dims, values, {"units": units, "long_name": long_name})
