"""The values of a swept key, as typed: a list whose entries are values or ranges."""

import datetime as dt
import re
from decimal import Decimal
from typing import Any

from mgsim import limits
from mgsim.errors import InputError
from mgsim.scenario.merge import parse_value

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_DATE = r"\d{4}-\d\d-\d\d"
RANGE_SYNTAX = "A range is FIRST..LAST or FIRST..LAST:STEP, such as 0..200:50 or 2025-03-01..2025-03-31:7."


def parse_values(text: str) -> list[Any]:
    """Such as `smart,v2g`, `0..1:0.25,2` or `[19,23],[8]`. A range includes both its ends."""
    values: list[Any] = []
    for entry in _entries(text):
        if not entry:
            raise InputError("has an empty value. Write the values with one comma between them.")
        looks_like_range = re.fullmatch(r"[-+\d.:eE\s]*\d\s*\.\.[-+\d.:eE\s]*", entry)
        values += _range(re.sub(r"\s", "", entry)) if looks_like_range else [parse_value(entry)]
        limits.require_within(len(values), limits.SWEEP_POINTS, "values", "Use fewer.")
    return values


def _entries(text: str) -> list[str]:
    """Split at the commas outside quotes and brackets."""
    entries, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            entries.append("")
        else:
            entries[-1] += token
    return [entry.strip() for entry in entries]


def _range(text: str) -> list[Any]:
    if match := re.fullmatch(rf"({_DATE})\.\.({_DATE})(?::(\d+))?", text):
        try:
            first, last = (Decimal(dt.date.fromisoformat(end).toordinal()) for end in match.group(1, 2))
        except ValueError as error:
            raise InputError(f"{text} names a date that does not exist: {error}.") from None
        return [dt.date.fromordinal(int(n)).isoformat() for n in _steps(first, last, Decimal(match[3] or 1))]
    if match := re.fullmatch(rf"({_NUMBER})\.\.({_NUMBER})(?::({_NUMBER}))?", text):
        first, last, step = (Decimal(number or 1) for number in match.groups())
        whole = all(number == number.to_integral_value() for number in (first, last, step))
        if not whole and not match[3]:
            raise InputError(f"{text} needs a step. {RANGE_SYNTAX}")
        return [int(n) if whole else float(n) for n in _steps(first, last, step)]
    cure = f"{RANGE_SYNTAX} List clock times one by one."
    raise InputError(f"{text} is not a range of numbers or dates. {cure}")


def _steps(first: Decimal, last: Decimal, step: Decimal) -> list[Decimal]:
    """In decimals, so that three steps of 0.1 are 0.3."""
    if not step:
        raise InputError(f"has a step of 0. {RANGE_SYNTAX}")
    count = int(abs((last - first) / step)) + 1
    limits.require_within(count, limits.SWEEP_POINTS, "values", "Use a longer step.")
    return [first + n * step.copy_sign(last - first) for n in range(count)]
