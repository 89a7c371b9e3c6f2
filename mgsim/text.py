"""Names and counts as messages show them, for every layer."""

import re
from collections import Counter
from collections.abc import Collection, Iterable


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
    return some(map(quoted, names), most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def unique_names(names: Iterable[str], reserved: Collection[str] = ()) -> list[str]:
    """Number the names that repeat, as in "Van", "Van (2)". No new name is one of `reserved`."""
    repeats: Counter[str] = Counter()
    unique: dict[str, None] = {}
    for name in names:
        label = name
        while label in unique or (label != name and label in reserved):
            repeats[name] += 1
            label = f"{name} ({repeats[name] + 1})"
        unique[label] = None
    return list(unique)
