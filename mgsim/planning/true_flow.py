"""Finds a schedule that the true power flow bears out."""

from dataclasses import replace

import numpy as np

from mgsim.planning.day_model import Answer, DayModel, Options
from mgsim.planning.frame import Rank
from mgsim.planning.linear_losses import Tangent, true_state
from mgsim.planning.search import Effort, solve_day
from mgsim.system.model import System

_ROUNDS, _FREE_ROUNDS = 24, 2


def solve_true(system: System, options: Options, effort: Effort, valves: bool = False) -> Answer | None:
    """The convex model's answer if its losses are the true ones, and otherwise a local optimum near it."""
    relaxed = solve_day(DayModel(system, options), effort, valves)
    if relaxed is None or _is_true(system, relaxed):
        return relaxed
    if system.network and not options.elastic and not options.limit_losses:
        tighter = solve_day(DayModel(system, replace(options, limit_losses=True)), effort, valves)
        relaxed = tighter or relaxed
    size = system.typical_price * system.typical_mw * system.time.step_h
    best, last = None, relaxed
    for round_ in range(_ROUNDS):
        # The commitment is chosen again at first, with no pull, since that suits the integer solver.
        free = round_ < _FREE_ROUNDS and options.on is None and system.sources.commitment.free.any()
        near = replace(
            options,
            on=None if free else last.schedule.on,
            around_mw=last.schedule.p_mw if valves and not free else options.around_mw,
            tangent=Tangent(last.schedule, 0.0 if free else 0.25 * 1.7**round_),
        )
        found = solve_day(DayModel(system, near), effort)
        found = found or solve_day(DayModel(system, replace(near, elastic=True)), effort)
        if found is None:
            break
        stalled = effort.closed(last.objective, found.objective, size) and not free
        last = found
        if _is_true(system, found):
            best = found if best is None or found.beats(best) else best
            if stalled or effort.closed(best.objective, relaxed.bound, size) or effort.seconds_left <= 0:
                break
    return replace(best or last, bound=relaxed.bound)


def _is_true(system: System, answer: Answer) -> bool:
    loss_mw, excess = true_state(system, answer.schedule)
    same_losses = np.all(np.abs(loss_mw - answer.loss_mw) <= 2e-7 * system.typical_mw)
    if not same_losses or answer.slack[Rank.LIMITS] < 1e-7:
        return bool(same_losses and excess.max() <= 5e-8)
    # Slack on squared voltages and currents is near the excess itself, but not equal to it.
    return bool(excess.sum() <= 1.3 * answer.slack[Rank.LIMITS])
