"""Names and counts as messages show them, for every layer."""

import re
from collections.abc import Iterable


def bus_id(value: object) -> int | str:
    """One spelling for each id: 18, 18.0 and "18" are all 18."""
    text = str(value).strip()
    whole = re.fullmatch(r"(-?[0-9]{1,18})([.,]0{1,2})?", text)
    return int(whole[1]) if whole else text


def some(items: Iterable[object], shown: int = 8) -> str:
    """The first few items, for a message."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - shown:,} more" if len(texts) > shown else ""
    return ", ".join(texts[:shown]) + rest


def quoted(text: object) -> str:
    shown = "".join(char if char.isprintable() else " " for char in str(text)[:121])
    return f'"{shown[:120]}…"' if len(shown) > 120 else f'"{shown}"'


def listed(names: Iterable[object], most: int = 30) -> str:
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
