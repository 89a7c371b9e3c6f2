"""Monte Carlo samples and studies in a few lines of words, for the terminal and the report."""

import json
import math

import xarray as xr

from mgsim.output import failures
from mgsim.output.policies import policy_lines
from mgsim.output.study_tables import point_names
from mgsim.output.summary import Lines, Units, amount, emission, money, number, percent


def risk_lines(result: xr.DataTree) -> Lines:
    """The risk figures of a run's Monte Carlo samples, if it has any."""
    if "risk" not in result.children:
        return []
    risk, units = result["risk"].to_dataset(), Units.of(result)
    figure = {name: float(values) for name, values in risk.data_vars.items() if not values.dims}
    days, currency = int(figure["days"]), result.attrs["currency"]

    def mean(name: str) -> str:
        half = figure[f"{name}_high"] - figure[name]
        return money(figure[name], currency) + (f" ± {number(half, 3)} (95 % confidence)" if half > 0 else "")

    spread = ", ".join(f"{p} % {amount(figure[f'cost_p{p:02d}'])}" for p in (5, 50, 95))
    chance = " to ".join(_share(figure[f"feasible_share_{end}"]) for end in ("low", "high"))
    cvar = money(figure["cost_cvar"], currency)
    passed = round(figure["feasible_share"] * days)
    lines = [
        ("Monte Carlo", f"{passed:,} of {days:,} sampled days pass the audit (probability {chance})"),
        ("Mean cost", mean("cost_mean") + failures.beside_mean(result)),
        ("Quantiles", spread),
        ("CVaR", f"{cvar} (conditional value at risk, the mean of the costliest 5 %)"),
    ]
    chances = zip(risk["check"].to_numpy(), risk["violation_probability"].to_numpy())
    if broken := [f"{kind} on {_share(share)} of days" for kind, share in chances if share]:
        lines.append(("Violations", ", ".join(broken)))
    if figure["failed_days"]:
        lines.append(("Failed", f"{figure['failed_days']:,.0f} days have no schedule; the means omit them"))
    kinds = {"unserved": "unserved", "curtailed": "curtailed", "ev_shortfall": "vehicle shortfall"}
    expected = {words: units.energy(round(figure[f"expected_{n}_mwh"], 6)) for n, words in kinds.items()}
    lines.append(("Mean energy", ", ".join(map(" ".join, expected.items()))))
    if "regret_mean" in figure:
        counted = int(result["samples"]["regret"].notnull().sum())
        over = f", over the {counted:,} days with no unpriced violation" * (counted < days)
        lines.append(("Mean regret", mean("regret_mean") + over))
    return lines + policy_lines(result)


def sweep_problems(sweep: xr.Dataset) -> list[str]:
    """A line with the reason for each point that is not feasible, or does not reach its confidence."""
    keys, reasons = json.loads(sweep.attrs["point_dims"]), sweep["reason"].to_numpy().ravel()
    return [
        f"{', '.join(map('='.join, zip(keys, names)))}: {' '.join(reason.splitlines())}"
        for names, reason in zip(point_names(sweep), reasons)
        if reason
    ]


def hosting_lines(hosting: xr.Dataset) -> Lines:
    limit, key, values = float(hosting["limit"]), hosting.attrs["key"], hosting["value"].to_numpy()
    test = "the day is feasible"
    if "days" in hosting and hosting["days"].max() > 0:
        test = f"{_share(hosting.attrs['share'])} of the sampled days are feasible"
    if hosting.attrs["curtailment"] < 1:
        test += f", with at most {_share(hosting.attrs['curtailment'])} of wind and PV curtailed"
    binding, reason = (str(hosting[name].item()) for name in ("binding", "binding_reason"))
    if math.isinf(limit):
        return [("Hosting capacity", f"unlimited. {reason}"), ("Accepted if", test)]
    if math.isnan(limit):
        found = f"no value of {key} is accepted, of {len(values)} tried from 0 to {values.max():.12g}. "
        found += "If you know one that is, set it as the start"
        place = "At the start"
    else:
        found, place = f"{key} = {limit:.12g}", f"At {values[values > limit].min():.12g}"
    labels = "Hosting capacity", "Accepted if", "Binding constraint", place
    return list(zip(labels, (found, test, binding, reason)))


def pareto_lines(pareto: xr.Dataset) -> Lines:
    if not pareto["feasible"].all():
        return [("Audit", f"FAILED: {pareto['reason'].to_numpy()[0]}")]
    currency, unit = pareto.attrs["currency"], pareto.attrs["emission_unit"]

    def point(place: int) -> str:
        one = pareto.isel(point=place)
        words = f"{money(float(one.total_cost), currency)} and {emission(float(one.total_emission), unit)}"
        price = float(one.mean_avoided_cost)
        return words + (f"; {number(price)} {currency} for each {unit} avoided" if price > 0 else "")

    if pareto.sizes["point"] == 1:
        return [("Schedule", point(0))]
    best, volume = int(pareto["compromise"]), f"{float(pareto['hypervolume']):.4f}"
    if "default_hypervolume" in pareto:
        volume += f", against {float(pareto['default_hypervolume']):.4f} by the default method"
    return [
        ("Least cost", point(0)),
        ("Compromise", f"point {best}: {point(best)}"),
        ("Least emission", point(-1)),
        ("Hypervolume", volume),
    ]


def _share(share: float) -> str:
    """Write a share as a percentage that is never rounded up to 100 %."""
    return percent(share) if share < 0.99 else f"{math.floor(share * 1e5 + 1e-6) / 1e3:g} %"
