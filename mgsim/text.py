"""Names and counts as messages show them, for every layer."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

_LONGEST_QUOTE = 120  # characters; about one line of a terminal


def bus_id(value: object) -> int | str:
    """Give each bus id one spelling: 18, 18.0 and "18" all become 18."""
    text = str(value).strip()
    whole = re.fullmatch(r"(-?[0-9]{1,18})([.,]0{1,2})?", text)
    return int(whole[1]) if whole else text


def some(items: Iterable[object], shown: int = 8) -> str:
    """Join the first `shown` items with commas, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - shown:,} more" if len(texts) > shown else ""
    return ", ".join(texts[:shown]) + rest


def quoted(text: object) -> str:
    shown = "".join(char if char.isprintable() else " " for char in str(text)[: _LONGEST_QUOTE + 1])
    return f'"{shown[:_LONGEST_QUOTE]}…"' if len(shown) > _LONGEST_QUOTE else f'"{shown}"'


def listed(names: Iterable[object], most: int = 30) -> str:
    """Do as `some` does, with each name in quotation marks."""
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
