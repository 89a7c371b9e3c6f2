"""The mean cost of the sampled days under each policy, in words."""

import json
from typing import NamedTuple

import xarray as xr

from mgsim.output.failures import FAILURES
from mgsim.output.summary import Lines, money
from mgsim.text import counted

_LABELS = {"fixed": "Under fixed", "hedged": "Under hedged", "hindsight": "In hindsight"}


class PolicyMean(NamedTuple):
    label: str
    cost: float
    failed: bool  # some of its days fail the audit
    remarks: list[str]  # that it is an estimate, and which days fail


def chosen_policy(result: xr.DataTree) -> str:
    return str(json.loads(result.attrs["scenario"]).get("dispatch", {}).get("policy", "hedged"))


def policy_means(result: xr.DataTree) -> list[PolicyMean]:
    """Empty for a result without the group `policies`."""
    if "policies" not in result.children:
        return []
    days, chosen, means = result["policies"].to_dataset(), chosen_policy(result), []
    chosen_cost = days["total_cost"].sel(policy=chosen)
    for policy in days["policy"].to_numpy().tolist():
        own = days.sel(policy=policy).dropna("sample", subset=["total_cost"])
        if not (count := own.sizes["sample"]):
            continue
        # A few days may all be cheap or dear, but that cancels in their difference between two policies.
        cost = float(chosen_cost.mean() + (own["total_cost"] - chosen_cost).mean())
        remarks = []
        if count < chosen_cost.count():
            remarks.append(f"estimated from its difference to {chosen} on {counted(count, 'day')}")
        if failed := int((~own["feasible"]).sum()):
            counts = {kind: int((own["violation"].sel(check=kind) > 0).sum()) for kind in FAILURES}
            unmet = ", ".join(f"{FAILURES[kind].words} on {n:,}" for kind, n in counts.items() if n)
            remarks.append(
                f"the audit fails on {failed:,} of {counted(count, 'day')}" + f" ({unmet})" * bool(unmet)
            )
        means.append(PolicyMean(_LABELS[policy], cost, bool(failed), remarks))
    return means


def policy_lines(result: xr.DataTree) -> Lines:
    currency = result.attrs["currency"]
    return [
        (mean.label, "; ".join([f"mean cost {money(mean.cost, currency)}", *mean.remarks]))
        for mean in policy_means(result)
    ]
