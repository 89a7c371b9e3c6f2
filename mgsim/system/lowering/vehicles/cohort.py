"""A cohort of like vehicles, with the times at which it is plugged in."""

from dataclasses import dataclass

import numpy as np

from mgsim.scenario.assets import Fleet


@dataclass(frozen=True)
class Stay:
    """Hours count from the horizon's start."""

    name: str
    arrival_h: float  # 0 if it was plugged in before the start
    departure_h: float
    # Its times within the horizon, in the order lived: one has wrapped if it begins before the arrival.
    spans_h: tuple[tuple[float, float], ...]
    aim_mwh: float  # the energy that a fixed strategy charges to within them
    trip: str = ""  # the trip that follows, for messages
    trip_mwh: float = 0.0  # what that uses before the next stay
    leave_mwh: float = 0.0  # the energy without which it can't be made
    wraps: bool = False
    later_mwh: float = 0.0  # what it has yet to gain after the horizon's end
    station: str = ""
    connector: str = ""


@dataclass(frozen=True)
class Cohort:
    """Energies are those of one vehicle."""

    count: float
    stays: tuple[Stay, ...]
    battery_mwh: float
    start_mwh: float
    min_mwh: float
    end_min_mwh: float
    end_max_mwh: float
    day: int | None = None  # cohorts of one day share their vehicles at random
    vehicle: str = ""  # the name of a vehicle with trips


def charging_rates(fleet: Fleet, battery_mwh: float) -> tuple[float, float]:
    """What the battery gains at most: in MW, and in each hour as a share of what it lacks of full."""
    rate_mw = fleet.charger_mw * fleet.charge_efficiency
    return rate_mw, rate_mw / (battery_mwh * (1 - fleet.taper_soc)) if fleet.taper_soc < 1 else np.inf
