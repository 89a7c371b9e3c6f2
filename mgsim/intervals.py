"""The confidence interval of a share of days."""

import math


def wilson_interval(hits: int, count: int, z: float) -> tuple[float, float]:
    """Wilson's interval at the normal score `z`. It still has a width when no day is a hit, or every day."""
    centre = (hits + z**2 / 2) / (count + z**2)
    half = z * math.sqrt(hits * (count - hits) / count + z**2 / 4) / (count + z**2)
    return centre - half if hits else 0.0, centre + half if hits < count else 1.0
