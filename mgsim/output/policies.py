"""The mean cost of the same sampled days under each policy, in words."""

from typing import NamedTuple

import xarray as xr

from mgsim.output.failures import FAILURES
from mgsim.output.summary import Lines, money
from mgsim.text import counted

_LABELS = {"fixed": "Under fixed", "hedged": "Under hedged", "hindsight": "In hindsight"}


class PolicyMean(NamedTuple):
    label: str
    cost: float
    failed: int  # days that fail the audit
    unmet: str  # the days on which demand went unmet, in words; empty if there are none


def policy_means(result: xr.DataTree) -> list[PolicyMean]:
    """Empty for a result without the group `policies`."""
    if "policies" not in result.children:
        return []
    days, means = _compared(result), []
    for policy in days["policy"].to_numpy().tolist() if days.sizes["sample"] else ():
        own = days.sel(policy=policy)
        counts = {kind: int((own["violation"].sel(check=kind) > 0).sum()) for kind in FAILURES}
        unmet = ", ".join(f"{FAILURES[kind].words} on {n}" for kind, n in counts.items() if n)
        cost, failed = float(own["total_cost"].mean()), int((~own["feasible"]).sum())
        means.append(PolicyMean(_LABELS[policy], cost, failed, unmet))
    return means


def which_days(result: xr.DataTree) -> str:
    compared, count = _compared(result).sizes["sample"], result["samples"].sizes["sample"]
    if compared == count:
        return f"the same {counted(count, 'sampled day')}"
    return f"the same {compared:,} of the {count:,} sampled days"


def policy_lines(result: xr.DataTree) -> Lines:
    if not (means := policy_means(result)):
        return []
    currency = result.attrs["currency"]
    ahead = money(float(result["total_cost"]), currency)
    lines = [("Policies", f"mean cost of {which_days(result)}, against {ahead} a day ahead")]
    for mean in means:
        verdict = f"the audit fails on {counted(mean.failed, 'day')}" if mean.failed else "every day passes"
        lines.append(
            (mean.label, f"{money(mean.cost, currency)}; {verdict}{f' ({mean.unmet})' * bool(mean.unmet)}")
        )
    return lines


def _compared(result: xr.DataTree) -> xr.Dataset:
    """Without the days for which any policy has no schedule, so that all means are of the same days."""
    days = result["policies"].to_dataset()
    return days.isel(sample=days["total_cost"].notnull().all("policy").to_numpy())
