"""The SimPy clock, which counts steps. Its processes tell the operator of the day as it happens."""

from collections.abc import Generator
from typing import TypeAlias

import numpy as np
import simpy

from mgsim.progress import Progress, silent
from mgsim.simulation.operator import Operator
from mgsim.system.chargers import whole_counts
from mgsim.system.sampling import Day

Process: TypeAlias = Generator[simpy.Event, None, None]

# The operator acts after all that happens at a step's start.
_MOMENT = 0.5


def simulate(day: Day, operator: Operator, progress: Progress = silent) -> None:
    """Outages are announced, and a driver says on arrival when the vehicle leaves, so the plan has both."""
    clock = simpy.Environment()
    clock.process(_weather_and_load(clock, day, operator))
    clock.process(_vehicles(clock, day, operator))
    clock.run(clock.process(_dispatch(clock, operator, progress)))


def _weather_and_load(clock: simpy.Environment, day: Day, operator: Operator) -> Process:
    known = operator.known
    for step, (available_mw, factor) in enumerate(zip(day.available_mw, day.load_factor)):
        operator.surprised |= factor != 1 or not np.array_equal(available_mw, known.available_mw[step])
        known.available_mw[step], known.load_factor[step] = available_mw, factor
        yield clock.timeout(1)


def _vehicles(clock: simpy.Environment, day: Day, operator: Operator) -> Process:
    stores, known = operator.system.stores, operator.known
    plugged_at = stores.slot_step[stores.first_slot]
    # Cohorts of one draw share a known number of vehicles. The morning part of a stay that wraps is apart.
    draw = np.append(operator.system.stays.draw, -1)[stores.stay]
    draw[operator.carried] = -1
    for step in np.unique(plugged_at).tolist():
        yield clock.timeout(step - clock.now)
        arriving = plugged_at == step
        operator.surprised |= not np.array_equal(day.count[arriving], known.count[arriving])
        known.count[arriving] = day.count[arriving]
        for number in set(draw[arriving].tolist()) - {-1} if operator.surprised else ():
            own = draw == number
            if (awaited := own & (plugged_at > step)).any():
                expected = operator.system.stays.count[stores.stay[awaited]]
                missing = max(stores.count[own].sum() - known.count[own & ~awaited].sum(), 0)
                counts = expected * (missing / expected.sum())
                take_turns = operator.system.chargers.take_turns[stores.asset[awaited][0]]
                known.count[awaited] = whole_counts(counts) if take_turns else counts


def _dispatch(clock: simpy.Environment, operator: Operator, progress: Progress) -> Process:
    yield clock.timeout(_MOMENT)
    for step in range(operator.system.time.steps):
        operator.run_step(step)
        progress("Dispatching", step + 1, operator.system.time.steps)
        yield clock.timeout(1)
