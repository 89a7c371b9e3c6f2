"""Finds a schedule that the true power flow bears out."""

import math
from dataclasses import replace

import numpy as np

from mgsim.planning.day_model import Answer, DayModel, Options
from mgsim.planning.frame import Rank
from mgsim.planning.linear_losses import Tangent, true_state
from mgsim.planning.search import Effort, relative_gap, solve_day
from mgsim.system.model import Schedule, System

_ROUNDS, _FREE_ROUNDS = 24, 2
_LARGE = 300  # nodes times steps


def is_large(system: System) -> bool:
    """Whether the network's cones take far longer to solve than its linearised losses."""
    return system.network is not None and system.nodes * system.time.steps > _LARGE


def solve_true(system: System, options: Options, effort: Effort, valves: bool = False) -> Answer | None:
    """The convex model's answer if its losses are the true ones, and otherwise a local optimum near it."""
    # Slack keeps a network from being projected out of an integer search, and no bound is at stake.
    on_cones = replace(effort, rounds=1) if is_large(system) and options.elastic else effort
    relaxed = solve_day(DayModel(system, options), on_cones, valves)
    if relaxed is None or not _untruth(system, relaxed):
        return relaxed
    bound = relaxed.bound
    found = solve_near(system, options, effort, relaxed.schedule, bound, valves) or _doubted(system, relaxed)
    wants_bound = effort.final and options.around_mw is None and not found.gives_way
    if wants_bound and system.network and relative_gap(found.objective, bound, system.typical_cost) > 2e-5:
        tighter = solve_day(DayModel(system, replace(options, limit_losses=True)), effort, valves)
        bound = max(bound, tighter.bound) if tighter else bound
    return replace(found, bound=bound)


def solve_near(
    system: System,
    options: Options,
    effort: Effort,
    start: Schedule,
    bound: float = -math.inf,
    valves: bool = False,
) -> Answer | None:
    """Solve again and again with the losses linearised at the last schedule, held ever nearer to it."""
    best: Answer | None = None
    last: Answer | None = None
    pull = 1.0
    for round_ in range(_ROUNDS):
        schedule = last.schedule if last else start
        # At first all choices are made again, with no pull, since that suits the integer solver.
        free = round_ < _FREE_ROUNDS and (
            valves or (options.on is None and bool(system.sources.commitment.free.any()))
        )
        near = replace(
            options,
            on=options.on if free else schedule.on,
            around_mw=schedule.p_mw if valves and not free else options.around_mw,
            tangent=Tangent(schedule, 0.0 if free else pull),
        )
        found = solve_day(DayModel(system, near), effort, valves and free)
        found = found or solve_day(DayModel(system, replace(near, elastic=True)), effort)
        if found is None:
            break
        stalled = last and not free and effort.closed(last.objective, found.objective, system.typical_cost)
        last, options = found, replace(options, elastic=found.gives_way)
        # A least violation is a corner that the linearised limits swing around, so close in on it faster.
        pull *= 1 if free else 3 if found.gives_way else 1.7
        if not effort.final and not _untruth(system, found, first_step=True):
            return found
        if not _untruth(system, found):
            best = found if best is None or found.beats(best) else best
            if (
                stalled
                or effort.closed(best.objective, bound, system.typical_cost)
                or effort.seconds_left <= 0
            ):
                break
    return best or (last and _doubted(system, last))


def _doubted(system: System, answer: Answer) -> Answer:
    return replace(answer, slack=answer.slack + np.eye(len(Rank))[Rank.LIMITS] * _untruth(system, answer))


def _untruth(system: System, answer: Answer, first_step: bool = False) -> float:
    """By how much the true flow breaks what the answer claims. 0 if it doesn't.

    With `first_step`, only what would keep that step from being carried out counts.
    """
    loss_mw, excess = true_state(system, answer.schedule)
    wrong_mw = np.abs(loss_mw - answer.loss_mw)
    if first_step:
        tie_mw = answer.schedule.tie_mw[0]
        room_mw = min(system.tie.import_max_mw[0] - tie_mw, system.tie.export_max_mw[0] + tie_mw)
        wrong_mw, excess = wrong_mw[:1] * (not wrong_mw[0] < room_mw), excess[:1]
    # Slack on squared voltages and currents is near the excess itself, but not equal to it.
    claimed = answer.slack[Rank.LIMITS]
    hidden = excess.max() - 5e-8 if claimed < 1e-7 else excess.sum() - 1.3 * claimed
    wrong = wrong_mw.max() / system.typical_mw
    return (
        0.0 if wrong <= 2e-7 and hidden <= 0 else float(np.nan_to_num(wrong + max(hidden, 0), nan=1e3)) + 2e-7
    )
