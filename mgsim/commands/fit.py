"""Hourly means and standard deviations of sun and wind, from weather history."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.readers.tables.table import read_table
from mgsim.readers.times import dates
from mgsim.readers.times.local_time import Timing
from mgsim.readers.times.zones import DAY, HOUR
from mgsim.readers.weather import Hours, read_weather
from mgsim.readers.words import require_choice
from mgsim.system.weather import beta_parameters, weibull_parameters
from mgsim.version import __version__

Variables = dict[str, tuple[Any, Any, dict[str, str]]]
Cdf = Callable[[Floats, Floats, Floats], Floats]

_STANDARD_HEIGHT_M = 10.0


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
    said = {key: history[key].said if key in history else "no such column, so not fitted" for key in columns}
    for key, values in list(observed.items()):
        thin = np.flatnonzero(np.isfinite(values).sum(axis=1) < 2) + 1
        if len(thin) == 24:
            del observed[key]
            said[key] += "; not fitted, as the chosen months hold less than two days of it"
        elif len(thin):
            said[key] += f"; too few values in hours {', '.join(map(str, thin))}, which are left as gaps"
    if not observed.keys() & {"irradiance", "wind"}:
        raise InputError(
            f"{path}: has less than two days of sun or wind in months {', '.join(map(str, chosen))}. "
            "Choose other `months`, or use a longer file."
        )
    variables: Variables = {}
    if "irradiance" in observed:
        variables |= _fitted(observed["irradiance"], "irradiance", "w_m2", "W m-2", "Beta", _beta_cdf)
    if "wind" in observed:
        factor, how = _to_hub(measured_height_m or history["wind"].height_m, hub_height_m, shear)
        variables |= _fitted(observed["wind"] * factor, "speed", "m_s", "m s-1", "Weibull", _weibull_cdf)
        said["wind"] += f"; {how}"
    if "temperature" in observed:
        label = {"units": "degC", "long_name": "mean air temperature"}
        variables["ambient_c"] = ("hour", _moments(observed["temperature"])[1], label)
    lines = [f"{path.name}: {table.describe()}", *(f"{key}: {text}" for key, text in said.items())]
    hour = ("hour", np.arange(1, 25), {"units": "h", "long_name": f"hour ending, in {timezone}"})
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
    """The factor on wind speed, and how it came about."""
    height = measured_m or _STANDARD_HEIGHT_M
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


def _fitted(values: Floats, name: str, suffix: str, units: str, family: str, cdf: Cdf) -> Variables:
    count, mean, std = _moments(values)
    varies = std > 1e-9
    # The Kolmogorov-Smirnov distance: the widest gap between the fitted and the observed distribution.
    fitted = cdf(np.sort(values[varies], axis=1), mean[varies], std[varies])
    rank, total = np.arange(values.shape[1]), count[varies, None]
    distance = np.full(24, np.nan)
    distance[varies] = np.nanmax(
        np.maximum(fitted - rank / total, (rank + 1) / total - fitted), axis=1, initial=0
    )
    what = "wind speed" if name == "speed" else name

    def label(units: str, long_name: str) -> dict[str, str]:
        return {"units": units, "long_name": long_name}

    return {
        f"{name}_mean_{suffix}": ("hour", mean, label(units, f"mean {what}")),
        f"{name}_std_{suffix}": ("hour", std, label(units, f"standard deviation of {what}")),
        f"{name}_count": ("hour", count, label("1", f"hours of {what} observed")),
        f"{name}_ks": ("hour", distance, label("1", f"Kolmogorov-Smirnov distance of the {family} fit")),
        f"{name}_observed_{suffix}": (
            ("hour", f"{name}_observation"),
            values,
            label(units, f"hourly {what}"),
        ),
    }


def _weibull_cdf(values: Floats, mean: Floats, std: Floats) -> Floats:
    shape, scale = (parameter[:, None] for parameter in weibull_parameters(mean, std))
    with np.errstate(over="ignore"):
        return np.asarray(-np.expm1(-((values / scale) ** shape)))


def _beta_cdf(values: Floats, mean: Floats, std: Floats) -> Floats:
    a, b, ceiling = (parameter[:, None] for parameter in beta_parameters(mean, std))
    return np.asarray(special.betainc(a, b, np.minimum(values / ceiling, 1)))
