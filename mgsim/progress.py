"""The callback through which long work reports its progress."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the stage, the tasks done, and their number, which is 0 if unknown.
Progress: TypeAlias = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Ignore progress."""
