"""How long each row's value lasts, told from the spacing of the stamps. Times are seconds."""

import numpy as np

from mgsim.arrays import Floats
from mgsim.readers.times.zones import DAY, HOUR

_SLACK = 0.12  # a spacing this close to the step is jitter, a short month or a clock change
_NEW_STEP_S = 12 * HOUR  # a wider spacing must last this long to be a new step and not missing rows


def usual_step(times: Floats) -> float:
    """The commonest spacing; an hour if there is none."""
    spacings, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return float(spacings[counts.argmax()]) if len(counts) else float(HOUR)


def lengths(at: Floats, given: Floats, ending: bool, daily: bool) -> tuple[Floats, Floats, bool]:
    """Start and length for sorted, distinct stamps, and whether they are too irregular to have a step.

    `given` is the length that a row states, or NaN. `daily` stamps are clock times that come round again.
    """
    if ending:
        _, length, held = lengths(-at[::-1], given[::-1], False, False)
        return at - length[::-1], length[::-1], held
    step = usual_step(at)
    room = np.diff(at, append=at[0] + DAY if daily and at[-1] < at[0] + DAY else np.inf)
    ratio = room[:-1] / step
    on_step = np.abs(ratio - np.round(ratio)) < 0.01
    held = len(at) > 2 and bool(on_step.mean() < 0.8 or np.mean(ratio == 1) < 0.3)
    if held:
        longest = DAY if daily else max(1.5 * float(np.quantile(room[:-1], 0.9)), 900)
        told = np.where(room <= longest, room, np.median(room[:-1]))
    else:
        local = _local_steps(room, step)
        told = np.where(room <= local * (1 + _SLACK), room, local)
    return at, np.minimum(np.where(np.isnan(given), told, given), room), bool(held and np.isnan(given).all())


def _local_steps(room: Floats, step: float) -> Floats:
    """The step in force at each row: that of the last steady run of spacings, as files may change theirs."""
    first = np.flatnonzero(np.r_[True, room[1:] != room[:-1]])
    count, spacing = np.diff(first, append=len(room)), room[first]
    steady = (spacing == step) | ((count >= 3) & ((spacing < step) | (count * spacing >= _NEW_STEP_S)))
    # The same hours missing day after day are still missing.
    steady &= (spacing <= max(step, HOUR)) & np.isfinite(spacing)
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(first)), -1))
    return np.repeat(np.where(latest < 0, step, spacing[latest]), count)
