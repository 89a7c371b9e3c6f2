"""How long work tells of its progress."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the stage, the pieces done, and their number, which is 0 if unknown.
Progress: TypeAlias = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Tells no one."""
