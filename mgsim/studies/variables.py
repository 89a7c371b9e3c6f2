"""The variables that studies add to those of a run: dimensions beyond the points', units and names."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from mgsim.simulation.variables import VARIABLES
from mgsim.studies.risk import PERCENTILES

_MONEY, _EMISSION, _PRICE = "{currency}", "{emission}", "{currency}/{emission}"
_UNITS = {unit.lower(): unit for unit in ("kW", "MW", "kWh", "MWh", "kvar", "Mvar", "kVA", "MVA", "h")}
_UNITS |= {"pu": "1", "minutes": "min"}


def _with_interval(name: str, units: str, words: str) -> dict[str, tuple[tuple[str, ...], str, str]]:
    return {
        name: ((), units, words),
        f"{name}_low": ((), units, f"{words}: low end of its 95 % confidence interval"),
        f"{name}_high": ((), units, f"{words}: high end of its 95 % confidence interval"),
    }


LABELS: dict[str, tuple[tuple[str, ...], str, str]] = {
    **VARIABLES,
    "foresight_objective": ((), _MONEY, "objective had the day been known a day ahead"),
    "regret": ((), _MONEY, "objective above that with perfect foresight; NaN if a violation has no price"),
    # Risk
    "days": ((), "1", "number of Monte Carlo samples"),
    "failed_days": ((), "1", "sampled days for which the solvers gave no schedule"),
    **_with_interval("cost_mean", _MONEY, "mean cost of the sampled days"),
    "cost_std": ((), _MONEY, "standard deviation of a sampled day's cost"),
    **{f"cost_p{p:02d}": ((), _MONEY, f"{p} % quantile of a sampled day's cost") for p in PERCENTILES},
    "cost_cvar": ((), _MONEY, "conditional value at risk (CVaR): mean cost of the costliest 5 % of days"),
    "emission_mean": ((), _EMISSION, "mean emission of the sampled days"),
    **_with_interval("feasible_share", "1", "share of the sampled days that pass the audit"),
    "violation_probability": (("check",), "1", "share of the sampled days with this kind of violation"),
    "expected_unserved_mwh": ((), "MWh", "mean unserved energy of the sampled days"),
    "expected_curtailed_mwh": ((), "MWh", "mean curtailment of the sampled days"),
    "expected_ev_shortfall_mwh": ((), "MWh", "mean vehicle shortfall of the sampled days"),
    **_with_interval("regret_mean", _MONEY, "mean regret against perfect foresight"),
    # A point
    "status": ((), "1", "feasible, infeasible or failed"),
    "reason": ((), "1", "why the point is not feasible, or does not reach its confidence"),
    "peak_import_mw": ((), "MW", "peak import"),
    "loss_mwh": ((), "MWh", "losses"),
    "lowest_voltage_pu": ((), "1", "lowest voltage, per unit"),
    "renewable_share": ((), "1", "wind and PV used, over all supply"),
    "curtailed_mwh": ((), "MWh", "available wind and PV that is curtailed"),
    "curtailed_share": ((), "1", "share of the available wind and PV that is curtailed"),
    "unserved_mwh": ((), "MWh", "unserved energy"),
    "step_h": ((), "h", "length of a step"),
    "vm_min_pu": (("time",), "1", "lowest voltage at any bus, per unit"),
    "time_utc": (("time",), "", "start of the step"),  # NetCDF gives times their units
    # Hosting
    "accepted": ((), "1", "the value can be hosted"),
    "refusal": ((), "1", "why the value is refused"),
    "binding": ((), "1", "the kind of the binding constraint"),
    "binding_reason": ((), "1", "what happens just past the hosting capacity"),
    # The cost-emission front
    "avoided_cost": ((), _PRICE, "cost of the emission avoided since the point before"),
    "mean_avoided_cost": ((), _PRICE, "cost of the emission avoided since the cheapest point"),
    "membership": ((), "1", "fuzzy membership, as a share of that of all points"),
    "compromise": ((), "1", "the point with the highest membership"),
    "hypervolume": ((), "1", "area that the front dominates, with the ends at 0 and 1, up to 1.1"),
    "default_hypervolume": ((), "1", "hypervolume of the default method's front"),
    "default_cost": ((), _MONEY, "total cost on the default method's front"),
    "default_emission": ((), _EMISSION, "total emission on the default method's front"),
}


def labelled(
    values: Mapping[str, Any], attrs: Mapping[Any, Any], leading: tuple[str, ...] = ()
) -> dict[Hashable, xr.Variable]:
    """Give named values their dimensions, units and long names. The result's `attrs` name the currency."""
    found: dict[Hashable, xr.Variable] = {}
    for name, value in values.items():
        dims, units, long_name = LABELS[name]
        units = units.format(currency=attrs["currency"], emission=attrs["emission_unit"])
        words = {"long_name": long_name} | ({"units": units} if LABELS[name][1] else {})
        found[name] = xr.Variable((*leading, *dims), value, words)
    return found


def variable(dims: str | list[str], values: Any, long_name: str, units: str = "1") -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name, "units": units})


def key_units(name: str, attrs: Mapping[str, Any]) -> str:
    """The unit that a scenario's key names, such as kW for p_rated_kw."""
    last = name.rpartition(".")[2]
    found = re.search(r"_(per_)?(kw|mw|kwh|mwh|kvar|mvar|kva|mva|h|pu|minutes)(_per_h)?$", last)
    if not found:
        return "1"
    unit = _UNITS[found[2]] + ("/h" if found[3] else "")
    if not found[1]:
        return unit
    top = attrs["currency"] if re.search("cost|price|demand", last) else "1"
    return f"{attrs['emission_unit'] if last.startswith('emission') else top}/{unit}"
