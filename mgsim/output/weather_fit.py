"""The weather quantities that `mgsim fit` fits, their distributions, and the table of a fit."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mgsim.arrays import Floats
from mgsim.output.summary import Columns, Table, column
from mgsim.system.weather import beta_parameters, weibull_parameters

MIN_STD = 1e-9  # an hour with less spread, such as one at night, has no distribution to fit
_KS_CRITICAL = 1.36  # over √n, the Kolmogorov-Smirnov test's critical value at 5 %


class Quantity(NamedTuple):
    suffix: str  # the unit, as the names of the variables end
    name: str
    unit: str
    family: str


QUANTITIES = {
    "irradiance": Quantity("w_m2", "Irradiance", "W/m²", "Beta"),
    "speed": Quantity("m_s", "Wind speed", "m/s", "Weibull"),
}


def quantities_of(fit: xr.Dataset) -> dict[str, Quantity]:
    return {key: quantity for key, quantity in QUANTITIES.items() if f"{key}_count" in fit}


def cdf(key: str, values: Floats, mean: Floats, std: Floats) -> Floats:
    """The fitted distribution function at `values` (hour, value), given each hour's `mean` and `std`."""
    if key == "speed":
        shape, scale = (parameter[:, None] for parameter in weibull_parameters(mean, std))
        with np.errstate(over="ignore"):
            return np.asarray(-np.expm1(-((values / scale) ** shape)))
    a, b, ceiling = (parameter[:, None] for parameter in beta_parameters(mean, std))
    return np.asarray(special.betainc(a, b, np.minimum(values / ceiling, 1)))


def ks_passes(fit: xr.Dataset, key: str) -> tuple[int, int]:
    """The number of hours that pass the Kolmogorov-Smirnov test, and the number that were fitted."""
    distance = fit[f"{key}_ks"]
    return int((distance * fit[f"{key}_count"] ** 0.5 < _KS_CRITICAL).sum()), int(distance.count())


def fit_table(fit: xr.Dataset) -> Table:
    columns: Columns = [("Hour", [f"{hour:02d}:00–{hour + 1:02d}:00" for hour in range(24)])]
    for key, (suffix, name, unit, family) in quantities_of(fit).items():
        columns.append((f"{name}, {unit}", column(fit[f"{key}_mean_{suffix}"].to_numpy(), 3)))
        columns.append((f"Std, {unit}", column(fit[f"{key}_std_{suffix}"].to_numpy(), 3)))
        columns.append((f"{family} KS", column(fit[f"{key}_ks"].to_numpy(), 2)))
    if "ambient_c" in fit:
        columns.append(("Air, °C", column(fit["ambient_c"].to_numpy(), 3)))
    caption = (
        "KS, the Kolmogorov-Smirnov distance, is the widest gap between the fitted and the observed "
        f"distribution; 0 is a perfect fit. An hour of n values passes below {_KS_CRITICAL}/√n, a lenient "
        "5 % limit."
    )
    return Table("Hour by hour", columns, caption)
