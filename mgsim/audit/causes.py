"""Names what was at its limit in a step that could not be served."""

import numpy as np

from mgsim.arrays import Floats
from mgsim.audit.findings import Findings
from mgsim.system.model import Schedule, System

_NAMED = 4


def at_their_limits(system: System, schedule: Schedule, vm_pu: Floats, findings: Findings, step: int) -> str:
    sources, tie, near = system.sources, system.tie, 1e-5 * system.typical_mw
    if vm_pu.size and not np.nanmin(vm_pu[step], initial=1) > 0.62:
        assert system.network
        return f"the voltage at bus {system.network.bus_ids[int(np.nanargmin(vm_pu[step]))]} would collapse"
    causes = []
    if not tie.connected[step]:
        causes.append("the grid is out" if tie.present else "there is no grid")
    elif schedule.tie_mw[step] >= tie.import_max_mw[step] - near:
        causes.append(
            f"the grid is at its import limit of {findings.quantity(tie.import_max_mw[step], 'MW')}"
        )
    p, on = schedule.p_mw[step], schedule.on[step]
    before = schedule.p_mw[step - 1] if step else sources.p_initial_mw
    full = on & (p >= sources.p_max_mw[step] - near)
    climbing = on & ~full & (p - before >= sources.ramp_up_mw - near)
    for chosen, one, many in (
        (full & (p > near), "gives all it can", "give all they can"),
        (climbing, "is at its ramp limit", "are at their ramp limits"),
        (~on, "is off", "are off"),
        (
            on & ~full & ~climbing,
            "is held back by a zone or by other steps",
            "are held back by zones or by other steps",
        ),
    ):
        if count := int(chosen.sum()):
            names = [sources.names[unit] for unit in np.flatnonzero(chosen)[:_NAMED]]
            more = f" and {count - _NAMED} more" if count > _NAMED else ""
            total = f" ({findings.quantity(p[chosen].sum(), 'MW')})" if p[chosen].any() else ""
            causes.append(f"{', '.join(names)}{more} {one if count == 1 else many}{total}")
    able = system.storage_mw(system.stores.discharge_mw)[step]
    given = system.storage_mw(schedule.slot_mw)[step]
    for asset in np.flatnonzero(able > 0)[:_NAMED]:
        state = (
            "discharges at full power"
            if given[asset] >= able[asset] - near
            else "has no more energy to spare"
        )
        causes.append(f"{system.storage_names[asset]} {state}")
    return "; ".join(causes)
