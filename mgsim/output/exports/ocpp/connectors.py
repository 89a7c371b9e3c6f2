"""Gives each profile a connector, and a stack level that no other profile on that connector has.

A charger replaces a profile when another comes with the same connector, purpose and stack level.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import count

from mgsim.text import quoted

_LARGEST_ID = 1000  # a larger number in a log is a serial number, and no connector of one station


@dataclass(frozen=True)
class Plug:
    """Where a profile's vehicles plug in, as far as the scenario says, and when."""

    station: str
    connector: str
    owner: tuple[object, ...]  # profiles with the same owner are of the same vehicles
    vehicles: int
    arrival_s: int
    departure_s: int


@dataclass(frozen=True)
class Address:
    connectors: range  # one for each vehicle
    stack_level: int
    shared: bool  # another profile has this connector too


def addresses(plugs: list[Plug]) -> tuple[list[Address], list[str]]:
    """Each plug's address, and notes on what had to be assumed."""
    order = sorted(range(len(plugs)), key=lambda place: plugs[place].arrival_s)
    numbers, first = _logged_numbers(plugs), [0] * len(plugs)
    next_free = 1 + max((number for (station, _), number in numbers.items() if not station), default=0)
    owned: dict[tuple[object, ...], int] = {}
    for place, plug in enumerate(plugs):
        if not (plug.station or plug.connector):
            if plug.owner not in owned:
                owned[plug.owner], next_free = next_free, next_free + plug.vehicles
            first[place] = owned[plug.owner]
    busy_until: dict[tuple[str, int], int] = defaultdict(int)
    levels: Counter[tuple[str, int]] = Counter()
    level, clashes = [0] * len(plugs), []
    for place in order:
        plug = plugs[place]
        if plug.connector:
            first[place] = numbers[plug.station, plug.connector]
        elif plug.station:
            first[place] = next(n for n in count(1) if busy_until[plug.station, n] <= plug.arrival_s)
        key = plug.station, first[place]
        if plug.connector and busy_until[key] > plug.arrival_s:
            clashes.append(
                f"connector {quoted(plug.connector)}" + f" of {quoted(plug.station)}" * bool(plug.station)
            )
        busy_until[key], level[place] = max(busy_until[key], plug.departure_s), levels[key]
        levels[key] += 1
    found = [
        Address(range(number, number + plug.vehicles), own, levels[plug.station, number] > 1)
        for plug, number, own in zip(plugs, first, level)
    ]
    notes = {
        "the scenario does not say where the vehicles plug in, so each has a connector of its own": owned,
        "the log names stations but no connectors, so each stay has its station's first free one": any(
            plug.station and not plug.connector for plug in plugs
        ),
        f"the log has stays that overlap on {clashes and clashes[0]}, where the later profile takes over. "
        "Check the log's columns `station` and `connector`": clashes,
    }
    return found, [note for note, applies in notes.items() if applies]


def _logged_numbers(plugs: list[Plug]) -> dict[tuple[str, str], int]:
    """The number of each logged station's connectors: their own if all have one, or else their position."""
    names: dict[str, set[str]] = defaultdict(set)
    for plug in plugs:
        if plug.connector:
            names[plug.station].add(plug.connector)
    numbers: dict[tuple[str, str], int] = {}
    for station, own in names.items():
        numbered = all(name.isdecimal() and 0 < int(name[:9]) < _LARGEST_ID for name in own)
        numbers |= {
            (station, name): int(name) if numbered else place for place, name in enumerate(sorted(own), 1)
        }
    return numbers
