"""Plays charging profiles back, moment by moment, as the chargers and the vehicles would follow them.

All other assets and loads keep their step's mean power.
"""

import math
from dataclasses import dataclass

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.audit.findings import Findings
from mgsim.audit.group_limits import members_mw
from mgsim.audit.stores import Replayed
from mgsim.system.model import Schedule, System
from mgsim.system.profiles import Profiles
from mgsim.system.stores import whole_seconds
from mgsim.text import quoted

# Turns are in whole seconds, so a stay's energy may be off by this many seconds of its charger's power.
ROUNDING_S = 2.0
_AUDITED_S = 2 * ROUNDING_S  # full chargers may keep a vehicle from making that up in its last turns
_WATT_MW = 1e-6  # profiles are in whole watts
_COUNT_NOISE = 1e-3  # of a charger: the sum of parts of vehicles is not exact


@dataclass(frozen=True)
class MomentLimit:
    """A limit on the sum of `weight` (asset,) times what each fleet draws. The arrays are (time,)."""

    kind: str
    subject: str
    words: str
    weight: Floats
    room_mw: Floats  # what everything but the vehicles leaves of it
    mean_mw: Floats  # the vehicles' scheduled mean
    limit_mw: Floats


@dataclass(frozen=True)
class StayTargets:
    """What the schedule says of each stay, in arrays (stay,). Energies are those of one vehicle."""

    names: list[str]
    asset: Ints
    wraps: Bools
    arrival_s: Ints
    departure_s: Ints
    arrival_mwh: Floats
    departure_mwh: Floats
    min_mwh: Floats
    battery_mwh: Floats

    @classmethod
    def of(cls, system: System, replayed: Replayed) -> "StayTargets":
        """A stay that the horizon's end cuts is taken up to there."""
        stores, stays = system.stores, system.stays
        slots = np.flatnonzero(stores.slot_stay >= 0)
        every = np.arange(len(stays.names))
        first, last = (slots[np.searchsorted(stores.slot_stay[slots], every + end) - end] for end in (0, 1))
        return cls(
            list(stays.names),
            stays.asset,
            stays.wraps,
            whole_seconds(stays.arrival_h),
            whole_seconds(stays.departure_h),
            replayed.before_mwh[first],
            replayed.energy_mwh[last],
            stores.min_mwh[stores.slot_store[first]],
            stores.max_mwh[stores.slot_store[first]],
        )


def moment_limits(system: System, schedule: Schedule, storage_mw: Floats) -> list[MomentLimit]:
    """The grid's limits and the circuits, given what the batteries and fleets feed in (time, asset)."""
    tie, fleets = system.tie, np.isin(system.storage_kinds, "ev_fleet").astype(float)
    over = "is {amount} above its {limit}"
    import_max, export_max = np.where(tie.connected, [tie.import_max_mw, tie.export_max_mw], np.inf)
    sums = [
        ("import limit", "the grid", over, fleets, schedule.tie_mw, import_max),
        ("export limit", "the grid", over, -fleets, -schedule.tie_mw, export_max),
    ]
    for limit, high_mw in zip(system.groups.limits, system.groups.high_mw.T):
        if limit.every_moment:
            weight = -fleets * [limit.storage.get(asset, 0) for asset in range(len(fleets))]
            sums.append(
                (
                    limit.kind,
                    limit.subject,
                    limit.words,
                    weight,
                    members_mw(system, schedule, storage_mw, limit),
                    high_mw,
                )
            )
    return [
        MomentLimit(
            kind,
            subject,
            words,
            weight,
            high_mw - sum_mw - storage_mw @ weight,
            -storage_mw @ weight,
            high_mw,
        )
        for kind, subject, words, weight, sum_mw, high_mw in sums
        if weight.any() and np.isfinite(high_mw).any()
    ]


def check_limits(
    system: System,
    profiles: Profiles,
    stays: StayTargets,
    limits: list[MomentLimit],
    findings: Findings,
    tolerance_mw: float,
    quantum_w: Floats,
    means_known: bool,
) -> None:
    """Check the connection and the circuits at every moment.

    `quantum_w` (asset,) is the step to which powers are rounded down. With `means_known`, a limit that the
    step's mean already breaks by as much has been reported, and is not again.
    """
    inside = profiles.within_horizon(system.time, stays.wraps)
    edges_s, asset = inside.edges_s(system.time), stays.asset[inside.stay[inside.profile]]
    step = system.time.step_at(edges_s[:-1])
    for limit in limits:
        part_mw = 1e-6 * inside.power_w * limit.weight[asset]
        # Rounding down a power that relieves the limit takes a little of that relief away.
        allowed_mw = tolerance_mw + inside.total(1e-6 * quantum_w[asset] * (part_mw < 0), edges_s)
        total_mw = inside.total(part_mw, edges_s)
        at_fault = total_mw > limit.mean_mw[step] + allowed_mw
        if not means_known:
            at_fault |= total_mw > tolerance_mw
        excess_mw = total_mw - limit.room_mw[step]
        worst_mw = _by_step(np.where(at_fault & (excess_mw > allowed_mw), excess_mw, 0), step, system)
        words = limit.words + " for part of the step, as the chargers follow their profiles"
        findings.check(limit.kind, [limit.subject], worst_mw, 0, words, limit.limit_mw)


def check_chargers(
    system: System, profiles: Profiles, stays: StayTargets, findings: Findings, turns: bool
) -> None:
    """Check the number of chargers, and each one's least and greatest power.

    Without `turns`, the profiles give only mean powers, which count by their share of a charger's.
    """
    chargers, inside = system.chargers, profiles.within_horizon(system.time, stays.wraps)
    edges_s, asset = inside.edges_s(system.time), stays.asset[inside.stay[inside.profile]]
    step_at = system.time.step_at(edges_s[:-1])
    size_mw, step = 1e-6 * np.abs(inside.power_w), step_at[np.searchsorted(edges_s, inside.start_s)]
    for fleet in np.unique(asset):
        name, own = [system.storage_names[fleet]], asset == fleet
        if np.isfinite(number := chargers.number[fleet]):
            busy = inside.total(
                own * (size_mw > 0 if turns else size_mw / chargers.power_mw[fleet]) * 1.0, edges_s
            )
            words = "uses {amount} more than its {limit} at one moment"
            findings.check(
                "chargers", name, _by_step(busy - number, step_at, system), _COUNT_NOISE, words, number
            )
        low_mw, high_mw = chargers.min_mw[fleet], chargers.power_mw[fleet]
        bounds = (
            ("charger minimum", low_mw - size_mw, "is {amount} below a charger's least {limit}", low_mw),
            ("storage power", size_mw - high_mw, "is {amount} above a charger's {limit}", high_mw),
        )
        for kind, excess_mw, words, limit_mw in bounds if turns else ():
            findings.check(kind, name, _by_step(excess_mw * own, step, system), _WATT_MW, words, limit_mw)


def played_mwh(system: System, profiles: Profiles, stays: StayTargets) -> tuple[Floats, Floats]:
    """Each profile's energy (profile,) on leaving, and its lowest on the way.

    A vehicle draws what its profile allows, or what its taper does if that is less.
    """
    chargers, stay = system.chargers, profiles.stay[profiles.profile]
    asset, hours, mw = stays.asset[stay], (profiles.end_s - profiles.start_s) / 3600, 1e-6 * profiles.power_w
    rate_mw = np.where(
        mw > 0, mw * chargers.charge_efficiency[asset], mw / chargers.discharge_efficiency[asset]
    )
    level = stays.arrival_mwh[profiles.stay]
    lowest, age = level.copy(), np.arange(len(stay)) - np.searchsorted(profiles.profile, profiles.profile)
    order = np.argsort(age, kind="stable")
    for periods in np.split(order, np.flatnonzero(np.diff(age[order])) + 1):
        own, gain_mwh = profiles.profile[periods], rate_mw[periods] * hours[periods]
        for place in np.flatnonzero((chargers.taper_soc[asset[periods]] < 1) & (gain_mwh > 0)):
            period, fleet = periods[place], asset[periods[place]]
            full_mwh, most_mw = (
                stays.battery_mwh[stay[period]],
                chargers.power_mw[fleet] * chargers.charge_efficiency[fleet],
            )
            slope = most_mw / (full_mwh * (1 - chargers.taper_soc[fleet]))
            lack_mwh = full_mwh - level[own[place]]
            steady_h = min(max(lack_mwh / rate_mw[period] - 1 / slope, 0), hours[period])
            left_mwh = (lack_mwh - rate_mw[period] * steady_h) * math.exp(slope * (steady_h - hours[period]))
            gain_mwh[place] = lack_mwh - left_mwh
        level[own] += gain_mwh
        lowest[own] = np.minimum(lowest[own], level[own])
    return level, lowest


def check_charge(
    system: System,
    profiles: Profiles,
    stays: StayTargets,
    findings: Findings,
    quantum_w: Floats,
    later_mwh: Floats | float = 0.0,
) -> None:
    """Check that each vehicle gains what the schedule gives it, as nearly as rounding allows.

    `later_mwh` (profile,) is what it is to gain beyond that, after the horizon's end.
    """
    level, lowest = played_mwh(system, profiles, stays)
    stay, target_mwh = profiles.stay, stays.departure_mwh[profiles.stay] + later_mwh
    asset, active_s = (
        stays.asset[stay],
        np.bincount(profiles.profile, profiles.end_s - profiles.start_s, len(stay)),
    )
    allowed_mwh = (_AUDITED_S * system.chargers.power_mw[asset] + 1e-6 * quantum_w[asset] * active_s) / 3600
    allowed_mwh = allowed_mwh / system.chargers.discharge_efficiency[asset] + system.tolerance_mw
    names = [f"{system.storage_names[a]} in the stay {quoted(stays.names[s])}" for a, s in zip(asset, stay)]
    for kind, excess_mwh, words in (
        ("vehicle shortfall", target_mwh - level, "gets {amount} too little from its profile"),
        ("state of charge", level - target_mwh, "gets {amount} too much from its profile"),
        (
            "state of charge",
            np.minimum(stays.min_mwh, stays.departure_mwh)[stay] - lowest,
            "is taken {amount} below its floor",
        ),
    ):
        findings.check(kind, names, excess_mwh[None], allowed_mwh, words, steps=np.full(len(stay), -1))


def _by_step(values: Floats, step: Ints, system: System) -> Floats:
    """The greatest of the values in each step (time,), and at least 0."""
    worst = np.zeros(system.time.steps)
    np.maximum.at(worst, step, values)
    return worst
