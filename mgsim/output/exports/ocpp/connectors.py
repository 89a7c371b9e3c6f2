"""Gives each profile a connector, and a stack level that no other profile on that connector has.

A charger replaces a profile when another comes with the same connector, purpose and stack level.
"""

import re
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
    logged = {(station, number) for (station, _), number in numbers.items()}
    levels: Counter[tuple[str, int]] = Counter()
    level, clashes = [0] * len(plugs), []
    for place in order:
        plug = plugs[place]
        if plug.connector:
            first[place] = numbers[plug.station, plug.connector]
        elif plug.station:
            first[place] = next(
                n
                for n in count(1)
                if busy_until[plug.station, n] <= plug.arrival_s and (plug.station, n) not in logged
            )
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
        "stays for which the log names a station but no connector have its first free number": any(
            plug.station and not plug.connector for plug in plugs
        ),
        "the log's connectors have names without numbers. They are numbered in alphabetical order among "
        "those in this horizon, so check each entry's `connector` against its number": any(
            _own_number(name) != number for (_, name), number in numbers.items()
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
        found = {name: _own_number(name) for name in own}
        numbered = all(found.values()) and len(set(found.values())) == len(own)
        numbers |= {(station, name): found[name] if numbered else n for n, name in enumerate(sorted(own), 1)}
    return numbers


def _own_number(name: str) -> int:
    """The number that a name such as "2", "Port 2" or "B" stands for, or 0."""
    if len(name) == 1 and name.isascii() and name.isalpha():
        return ord(name.upper()) - ord("A") + 1
    digits = re.search(r"(?<!\d)\d{1,9}$", name)
    return int(digits[0]) if digits and int(digits[0]) < _LARGEST_ID else 0
