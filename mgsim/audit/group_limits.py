"""Checks the group limits."""

import numpy as np

from mgsim.arrays import Floats
from mgsim.audit.findings import Findings, Tolerance
from mgsim.system.group_limits import GroupLimit
from mgsim.system.model import Schedule, System


def check_group_limits(system: System, schedule: Schedule, findings: Findings, tolerance: Tolerance) -> None:
    for limit, high_mw in zip(system.groups.limits, system.groups.high_mw.T):
        allowed_mw = high_mw - limit.total_load * np.maximum(system.load_mw, 0)
        excess_mw = members_mw(system, schedule, system.storage_mw(schedule.slot_mw), limit) - allowed_mw
        findings.check(limit.kind, [limit.subject], excess_mw, tolerance.sum_mw, limit.words, abs(allowed_mw))


def members_mw(system: System, schedule: Schedule, storage_mw: Floats, limit: GroupLimit) -> Floats:
    """The weighted sum (time,), from the limit's own members and not from the solvers' matrices."""
    load_mw = system.loads.site.real
    served_mw = load_mw - np.maximum(load_mw, 0) * system.shed_share(schedule)[:, None]
    terms = (
        (schedule.p_mw, limit.output),
        (schedule.on, limit.running),
        (storage_mw, limit.storage),
        (served_mw, limit.loads),
    )
    return np.asarray(sum(values[:, list(members)] @ list(members.values()) for values, members in terms))
