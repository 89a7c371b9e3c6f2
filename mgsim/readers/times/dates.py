"""Dates in any usual spelling, and the order of their day and month."""

import datetime as dt
import re

import numpy as np

from mgsim.arrays import Floats
from mgsim.readers.times.zones import DAY
from mgsim.readers.words import LONGEST_VALUE, folded

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
NO_YEAR = 1904  # stands in where dates have no year; a leap year, and before any measurement
_MONTHS = (
    ("jan", "ene", "gen", "sty"),
    ("feb", "fev", "lut"),
    ("mar", "mrz", "maer", "mrt", "maa"),
    ("apr", "avr", "abr", "kwi"),
    ("may", "mai", "mei", "mag", "maj"),
    ("jun", "juin", "giu", "cze"),
    ("jul", "juil", "lug", "lip"),
    ("aug", "aou", "ago", "sie"),
    ("sep", "set", "wrz"),
    ("oct", "okt", "ott", "out", "paz"),
    ("nov", "lis"),
    ("dec", "dez", "dic", "des", "gru"),
)
_EPOCH = dt.date(1970, 1, 1)
FIRST_YEAR, LAST_YEAR = 1900, 2200  # a year outside these is a typing error or a placeholder
CENTURY_PIVOT = 70  # two-digit years run from 1970, where Unix time begins, to 2069
_LONGEST_BREAK_S = 4 * DAY  # a long weekend; with day and month swapped, dates lie a month apart


def month_number(word: str) -> int | None:
    return next((n for n, names in enumerate(_MONTHS, 1) if folded(word).startswith(names)), None)


def date_seconds(text: str, order: str) -> float:
    """Read a date as seconds since 1970, or NaN. `order` applies only where the text is ambiguous."""
    fields = _fields(text[:LONGEST_VALUE], order)
    if fields is None:
        return np.nan
    year, month, day = fields
    if year < 100:
        year += 2000 if year < CENTURY_PIVOT else 1900
    try:
        days = (dt.date(year, month, day) - _EPOCH).days
        return float(days * DAY) if FIRST_YEAR <= year <= LAST_YEAR else np.nan
    except (ValueError, OverflowError):
        return np.nan


def is_date(text: str) -> bool:
    return any(np.isfinite(date_seconds(text, order)) for order in ("dmy", "mdy"))


def readings(texts: list[str], hint: str) -> dict[str, Floats]:
    """Read the dates (text,) in every order of day and month that remains possible.

    `hint` is a heading that may give the order, as in 'MM/DD/YYYY'. The key is '' if the order doesn't
    matter.
    """
    orders = ["dmy", "mdy"] + ["ymd"] * any(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in texts[:50])
    every = {order: np.array([date_seconds(text, order) for text in texts]) for order in orders}
    fewest = min(np.isnan(days).sum() for days in every.values())
    left = {order: days for order, days in every.items() if np.isnan(days).sum() == fewest}
    if all(np.array_equal(days, every["dmy"], equal_nan=True) for days in every.values()):
        return {"": every["dmy"]}
    if len(left) == 1:
        return left
    hinted = {"dmy": r"(dd|tt|jj)\W?mm\W?[yja]", "mdy": r"mm\W?dd\W?y|month/day", "ymd": r"yy\W?mm\W?dd"}
    tests = (
        lambda order: re.search(hinted[order], hint.lower()),
        # Nobody puts the month first between full stops.
        lambda order: order == "dmy" and any(re.search(r"\d\. ?\d+\.", text) for text in texts[:5]),
        lambda order: _consecutive(left[order]),
    )
    for test in tests:
        if len(passing := [order for order in left if test(order)]) == 1:
            return {passing[0]: left[passing[0]]}
    return left


def calendar(seconds: Floats) -> tuple[Floats, Floats, Floats]:
    """Split seconds since 1970 into year, month and day."""
    days = (seconds // DAY).astype("int64").astype("M8[D]")
    months = days.astype("M8[M]")
    count = months.astype(float)
    return count // 12 + 1970, count % 12 + 1, (days - months).astype(float) + 1


def from_calendar(year: Floats, month: Floats, day: Floats) -> Floats:
    """Midnight of these dates; NaN where there is no such date."""
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    valid &= np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
    months = ((np.where(valid, year, 1970) - 1970) * 12 + np.where(valid, month, 1) - 1).astype("int64")
    seconds = (months.astype("M8[M]").astype("M8[D]").astype(float) + np.where(valid, day, 1) - 1) * DAY
    return np.where(valid & (calendar(seconds)[1] == month), seconds, np.nan)


def _consecutive(days: Floats) -> bool:
    distinct = np.unique(days[np.isfinite(days)])
    return len(distinct) > 1 and bool(np.median(np.diff(distinct)) <= _LONGEST_BREAK_S)


def _fields(text: str, order: str) -> tuple[int, int, int] | None:
    digits = re.findall(r"[0-9]+", text)
    numbers = [int(part) for part in digits]
    letters = re.findall(r"[^\W\d_]{3,}", text)
    if len(digits) == 1 and len(digits[0]) == 8 and not letters:
        return numbers[0] // 10000, numbers[0] // 100 % 100, numbers[0] % 100
    if len(digits) == 3 and len(letters) <= 1 and re.search(r"\d[-/.年] ?\d+[-/.月] ?\d", text):
        field = dict(zip("ymd" if len(digits[0]) == 4 else order, numbers))
        return field["y"], field["m"], field["d"]
    # A weekday may look like a month ('mar.' is Tuesday in French), and it comes first.
    if month := next(filter(None, map(month_number, reversed(letters))), None):
        if len(digits) == 2:
            year, day = numbers if len(digits[0]) == 4 else numbers[::-1]
            return year, month, day
        return (NO_YEAR, month, numbers[0]) if len(digits) == 1 else None
    if re.fullmatch(r"\d\d?/\d\d?|\d\d?\.\d\d?\.|\d\d-\d\d", text):
        month, day = numbers[::-1] if order == "dmy" else numbers
        return NO_YEAR, month, day
    return None
