"""Why a value can't be hosted, in words."""

import numpy as np

from mgsim.audit.findings import KINDS
from mgsim.errors import SolverError
from mgsim.output.summary import percent
from mgsim.simulation import day
from mgsim.studies import points
from mgsim.studies.points import Point, Rule

CURTAILMENT, NO_SCHEDULE = "curtailment", "no schedule"


def in_short(point: Point, rule: Rule) -> str:
    """Empty if the value is accepted."""
    if point.drawn:
        missed = int((~rule.met(point.drawn)).sum())
        days = len(point.drawn["feasible"])
        return f"{_commonest(point, rule)[0]}: {missed} of {days} days run fail" * (missed > rule.misses)
    if not point.feasible:
        return str(point.values["reason"])
    return "" if rule.met(point.values) else _curtailed(float(point.values["curtailed_share"]), rule) + "."


def in_full(text: str, point: Point, rule: Rule) -> tuple[str, str]:
    """The kind of limit that refuses the scenario `text`, and the audit's account of it."""
    if point.values["status"] == "failed":
        return NO_SCHEDULE, str(point.values["reason"])
    job, plan, simulated = points.scheduled(text)
    kind, opening = None, ""
    if point.drawn:
        kind, number = _commonest(point, rule)
        opening = f"On drawn day {number}: "
        try:
            simulated = day.sampled(job, plan, simulated.schedule.p_mw, number)
        except SolverError as error:
            return NO_SCHEDULE, opening + str(error)
    if violations := simulated.audit.findings.violations():
        worst = next((violation for violation in violations if violation.kind == kind), violations[0])
        return worst.kind, opening + worst.message
    offered_mw = simulated.system.sources.p_max_mw * ~simulated.system.sources.is_generator
    unused_mw = np.maximum(offered_mw - simulated.schedule.p_mw, 0).sum(axis=1)
    step = int(unused_mw.argmax())
    causes = "; ".join(_at_their_limits(simulated, step)) or "no limit is reached, but other power costs less"
    words = _curtailed(unused_mw.sum() / offered_mw.sum(), rule)
    return (
        CURTAILMENT,
        f"{opening}{words}. Most is lost in {simulated.system.time.label(step)}, when {causes}.",
    )


def _commonest(point: Point, rule: Rule) -> tuple[str, int]:
    """The kind of violation on most of the days that fail, and the first of those days."""
    drawn, missed = point.drawn, ~rule.met(point.drawn)
    kinds = [*KINDS, CURTAILMENT, NO_SCHEDULE]
    table = np.column_stack([drawn["violated"], missed & drawn["feasible"], np.isnan(drawn["total_cost"])])
    column = int(table.sum(axis=0).argmax())
    return kinds[column], int(drawn["number"][table[:, column].argmax()])


def _curtailed(share: float, rule: Rule) -> str:
    allowed = f"{percent(rule.curtailment)} is acceptable"
    return f"Curtailment: {100 * share:.4g} % of the wind and PV on offer is unused, and {allowed}"


def _at_their_limits(simulated: day.SimulatedDay, step: int) -> list[str]:
    """What keeps a step from taking more wind and PV."""
    system, schedule, flows = simulated.system, simulated.schedule, simulated.audit.flows
    near_mw, tie, causes = 1e-4 * system.typical_mw, system.tie, []
    is_generator = system.sources.is_generator
    if not tie.connected[step]:
        causes.append("there is no grid to take it")
    elif -schedule.tie_mw[step] >= tie.export_max_mw[step] - near_mw:
        limit = simulated.audit.findings.quantity(tie.export_max_mw[step], "MW")
        causes.append(f"the grid is at its export limit of {limit}")
    for group, room_mw in zip(system.groups.limits, system.group_room_mw(schedule)[step]):
        if room_mw <= near_mw and any(w > 0 and not is_generator[unit] for unit, w in group.output.items()):
            causes.append(f"{group.subject} is at its limit ({group.kind})")
    if network := system.network:
        if flows.vm_pu[step].max() >= system.v_max_pu - 1e-4:
            bus = network.bus_ids[int(flows.vm_pu[step].argmax())]
            causes.append(f"bus {bus} is at the voltage limit of {system.v_max_pu:g} pu")
        loading = np.nan_to_num(flows.loading_percent[step])
        if loading.max(initial=0) >= 99.9:
            causes.append(f"branch {network.branch_names[int(loading.argmax())]} is at its rating")
    return causes
