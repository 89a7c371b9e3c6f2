"""Chooses the moments within steps at which the vehicles' slots are cut.

A vehicle has one power in each slot. Where a limit holds at every moment, the best schedule may change
that power whenever another vehicle comes or goes, so the slots are cut there.
"""

import math

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.scenario.assets import Fleet
from mgsim.system.lowering.vehicles.cohort import Cohort, charging_rates
from mgsim.system.lowering.vehicles.slots import finishing_times
from mgsim.system.stores import whole_seconds
from mgsim.timegrid import TimeGrid

# All cuts are made if they add at most the first number of slots, which keeps the plan within seconds.
# Otherwise they add at most the second: with that many vehicles, one more or less in a step hardly matters.
_MOST_FOR_ALL_CUTS, _MOST_FOR_SOME_CUTS = 15_000, 5_000
# A constant power follows a taper about a tenth too slowly in slots of this share of its time constant.
# Shorter ones gain little, and a step is never cut into more parts than the second.
_TAPER_SLOT, _MOST_TAPER_PARTS = 0.25, 30


def taper_cuts_h(fleet: Fleet, time: TimeGrid) -> Floats:
    """Even cuts in every step, so that a constant power in each slot can follow the fleet's taper."""
    taper = charging_rates(fleet, fleet.battery_mwh)[1]
    parts = 1 if np.isinf(taper) else min(math.ceil(taper * time.step_h / _TAPER_SLOT), _MOST_TAPER_PARTS)
    return whole_seconds((time.edges_h[:-1, None] + np.arange(1, parts) / parts * time.step_h).ravel()) / 3600


def present(cohorts: list[Cohort], time: TimeGrid, weighted: bool = True) -> Floats:
    """The vehicles (time,) that are plugged in for any part of each step or, unweighted, the cohorts."""
    spans = [
        (*span, c.count if weighted else 1) for c in cohorts for stay in c.stays for span in stay.spans_h
    ]
    start_h, end_h, count = np.reshape(spans, (-1, 3)).T
    first = np.searchsorted(time.edges_s, whole_seconds(start_h), "right") - 1
    end = np.searchsorted(time.edges_s, whole_seconds(end_h))
    change = np.bincount(first, count, time.steps + 1) - np.bincount(end, count, time.steps + 1)
    return np.asarray(np.cumsum(change)[:-1], float)


def event_cuts_h(
    fleets: list[tuple[Fleet, list[Cohort]]], may_bind: Bools, time: TimeGrid
) -> tuple[Floats, bool]:
    """The cuts for all fleets, in the steps (time,) in which a limit `may_bind`; and whether that is all."""
    events = [np.zeros(0), *(taper_cuts_h(fleet, time) for fleet, _ in fleets)]
    for fleet, cohorts in fleets:
        events.append(
            np.ravel([span for cohort in cohorts for stay in cohort.stays for span in stay.spans_h])
        )
        events.append(np.array([hour for cohort in cohorts for hour in finishing_times(cohort, fleet)]))
    seconds = np.setdiff1d(whole_seconds(np.concatenate(events)), time.edges_s)
    step = np.minimum(np.searchsorted(time.edges_s, seconds) - 1, time.steps - 1)
    seconds, step = seconds[may_bind[step]], step[may_bind[step]]
    in_step = np.bincount(step, minlength=time.steps)
    cut = present([cohort for _, cohorts in fleets for cohort in cohorts], time, weighted=False)
    most = int(in_step.max(initial=0))
    while (
        most and in_step @ cut > _MOST_FOR_ALL_CUTS and np.minimum(in_step, most) @ cut > _MOST_FOR_SOME_CUTS
    ):
        most = most * 3 // 4
    # Each step keeps at most that many, evenly spread over its events.
    place = np.arange(len(step)) - np.searchsorted(step, step)
    spacing = (in_step[step] + 1) / (np.minimum(in_step[step], most) + 1)
    kept = np.floor((place + 1) / spacing + 1e-9) > np.floor(place / spacing + 1e-9)
    return seconds[kept] / 3600, bool(kept.all())
