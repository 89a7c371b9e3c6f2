"""Drawn days: the weather, the load and the vehicles that really come."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from mgsim.arrays import Floats
from mgsim.system.model import System

# Each kind of chance has its own stream, so that changing one leaves the others as they were.
_WEATHER, _LOAD, _VEHICLES, _SEARCH = range(4)


@dataclass(frozen=True)
class Day:
    offered_mw: Floats  # (time, source)
    load_factor: Floats  # (time,)
    count: Floats  # (store,)


def expected_day(system: System) -> Day:
    return Day(system.sources.p_max_mw.copy(), np.ones(system.time.steps), system.stores.count.copy())


def sample_day(system: System, seed: int, sample: int) -> Day:
    """Day number `sample`. Its chances depend on the seed and that number alone."""
    day, chances = expected_day(system), system.uncertainty
    persistence = chances.hour_correlation**system.time.step_h
    quantiles: dict[tuple[int, int], Floats] = {}
    for weather in system.weather:
        if weather.stream not in quantiles:
            rng = _stream(seed, sample, _WEATHER, *weather.stream)
            quantiles[weather.stream] = ndtr(_persistent_normal(rng, system.time.steps, persistence))
        output = weather.states.at(quantiles[weather.stream])
        day.offered_mw[:, weather.source] = output * system.sources.rated_mw[weather.source]
    if chances.load_std_share:
        deviation = _persistent_normal(_stream(seed, sample, _LOAD), system.time.steps, persistence)
        day.load_factor[:] = np.maximum(1 + chances.load_std_share * deviation, 0)
    vehicles = np.append(system.stays.count, 1.0)  # a battery's stay is -1
    for asset in np.unique(system.stays.asset[system.stays.draw >= 0]):
        name = zlib.crc32(system.storage_names[asset].encode())
        for number, draw in enumerate(np.unique(system.stays.draw[system.stays.asset == asset])):
            among = np.flatnonzero(system.stays.draw == draw)
            vehicles[among] = _shared_out(vehicles[among], _stream(seed, sample, _VEHICLES, name, number))
    day.count[:] = vehicles[system.stores.stay]
    return day


def search_stream(seed: int, sample: int | None) -> np.random.Generator:
    """The dispatcher's random numbers on a drawn day, or a day ahead."""
    return _stream(seed, -1 if sample is None else sample, _SEARCH)


def on_day(system: System, day: Day) -> System:
    """The system with this day's weather, load and vehicles."""
    return replace(
        system,
        sources=replace(system.sources, p_max_mw=day.offered_mw),
        loads=system.loads.times(day.load_factor),
        stores=replace(system.stores, count=day.count),
    )


def _stream(seed: int, sample: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(sample + 1, *key)))


def _persistent_normal(rng: np.random.Generator, steps: int, persistence: float) -> Floats:
    """Standard normal in every step, and correlated from one step to the next."""
    values = rng.standard_normal(steps)
    fresh = np.sqrt(1 - persistence**2)
    for step in range(1, steps if persistence else 0):
        values[step] = persistence * values[step - 1] + fresh * values[step]
    return values


def _shared_out(expected: Floats, rng: np.random.Generator) -> Floats:
    """Each vehicle picks its cohort. A larger fleet has the smaller one's vehicles, and more."""
    total = expected.sum()
    whole = int(np.ceil(total - 1e-6)) or 1
    if whole > 100_000:
        return np.asarray(rng.multinomial(whole, expected / total) * (total / whole))
    picks = np.searchsorted(np.cumsum(expected / total)[:-1], rng.random(whole))
    weights = np.r_[np.ones(whole - 1), total - (whole - 1)]
    return np.bincount(picks, weights, len(expected)).astype(float)
