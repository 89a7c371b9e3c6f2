"""The sampled days of a run under each policy and, with regret, in hindsight."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mgsim.arrays import Floats
from mgsim.audit.audit import Audit
from mgsim.audit.findings import KINDS
from mgsim.studies.variables import labelled, variable
from mgsim.system.model import System

POLICIES = ("fixed", "hedged", "hindsight")
# Every policy sees the same days, so this many show a difference that matters.
_MOST_DAYS = 30
_NETWORK_SHARE = 0.1  # of the days; on a network they take most of a run's time


def days_compared(system: System) -> int:
    """How many of the first days are also run under the policy that the scenario did not choose."""
    count = system.uncertainty.samples
    return min(math.ceil(_NETWORK_SHARE * count) if system.network else count, _MOST_DAYS)


def outcomes(audits: Mapping[str, Audit | None]) -> Floats:
    """One day's cost and then its violations, by policy: (POLICIES, 1 + KINDS). NaN without an audit."""
    table = np.full((len(POLICIES), 1 + len(KINDS)), np.nan)
    for row, policy in zip(table, POLICIES):
        if audit := audits.get(policy):
            row[:] = audit.cost.sum(), *audit.findings.worst.values()
    return table


def group(tables: Floats, hindsight: bool, attrs: Mapping[Any, Any]) -> xr.Dataset:
    """The result's group `policies`, from the `outcomes` of all days."""
    policies = POLICIES if hindsight else POLICIES[:-1]
    own = tables[:, : len(policies)]
    values = {
        "total_cost": own[..., 0],
        "feasible": (own[..., 1:] == 0).all(axis=-1),
        "violation": own[..., 1:],
    }
    coords = {
        "sample": variable("sample", np.arange(len(own)), "number of the Monte Carlo sample"),
        "policy": variable("policy", list(policies), "how the day is run"),
    }
    return xr.Dataset(labelled(values, attrs, ("sample", "policy")), coords)
