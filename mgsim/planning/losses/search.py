"""Finds a schedule that the true power flow bears out."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mgsim.planning.integer_search import SearchLimits, relative_gap, solve_horizon
from mgsim.planning.losses.linearisation import OperatingPoint, linear_losses, true_state
from mgsim.planning.losses.relaxation import convex_losses
from mgsim.planning.model.builder import RelaxationRank
from mgsim.planning.model.horizon import HorizonModel, Options, SolvedPlan
from mgsim.system.model import Schedule, System

_ROUNDS, _FREE_ROUNDS = 24, 2
_LARGE = 300  # nodes times steps


def is_large(system: System) -> bool:
    """Whether the network's cones take far longer to solve than its linearised losses."""
    return system.network is not None and system.nodes * system.time.steps > _LARGE


def solve_with_losses(
    system: System, options: Options, search_limits: SearchLimits, valves: bool = False
) -> SolvedPlan | None:
    """The convex model's answer if its losses are the true ones, and otherwise a local optimum near it."""
    # Slack keeps a network from being projected out of an integer search, and no bound is at stake.
    on_cones = replace(search_limits, rounds=1) if is_large(system) and options.elastic else search_limits
    relaxed = solve_horizon(HorizonModel(system, options, convex_losses), on_cones, valves)
    if relaxed is None or not _flow_mismatch(system, relaxed):
        return relaxed
    bound = relaxed.bound
    found = solve_linearised(
        system, options, search_limits, relaxed.schedule, bound, valves
    ) or _with_mismatch(system, relaxed)
    wants_bound = search_limits.final and options.around_mw is None and not found.relaxes_limits
    if wants_bound and system.network and relative_gap(found.objective, bound, system.typical_cost) > 2e-5:
        tighter = solve_horizon(
            HorizonModel(system, options, partial(convex_losses, limit_currents=True)), search_limits, valves
        )
        bound = max(bound, tighter.bound) if tighter else bound
    return replace(found, bound=bound)


def solve_linearised(
    system: System,
    options: Options,
    search_limits: SearchLimits,
    start: Schedule,
    bound: float = -math.inf,
    valves: bool = False,
) -> SolvedPlan | None:
    """Solve again and again with the losses linearised at the last schedule, held ever nearer to it."""
    best: SolvedPlan | None = None
    last: SolvedPlan | None = None
    trust_weight = 1.0
    for round_ in range(_ROUNDS):
        schedule = last.schedule if last else start
        # At first all choices are made again, with no trust region, since that suits the integer solver.
        free = round_ < _FREE_ROUNDS and (
            valves or (options.on is None and bool(system.sources.commitment.free.any()))
        )
        near = replace(
            options,
            on=options.on if free else schedule.on,
            around_mw=schedule.p_mw if valves and not free else options.around_mw,
        )
        losses = partial(linear_losses, point=OperatingPoint(schedule, 0.0 if free else trust_weight))
        found = solve_horizon(HorizonModel(system, near, losses), search_limits, valves and free)
        found = found or solve_horizon(
            HorizonModel(system, replace(near, elastic=True), losses), search_limits
        )
        if found is None:
            break
        stalled = (
            last and not free and search_limits.closed(last.objective, found.objective, system.typical_cost)
        )
        last, options = found, replace(options, elastic=found.relaxes_limits)
        # A least violation is a corner that the linearised limits swing around, so close in on it faster.
        trust_weight *= 1 if free else 3 if found.relaxes_limits else 1.7
        if not search_limits.final and not _flow_mismatch(system, found, first_step=True):
            return found
        if not _flow_mismatch(system, found):
            best = found if best is None or found.beats(best) else best
            if (
                stalled
                or search_limits.closed(best.objective, bound, system.typical_cost)
                or search_limits.seconds_left <= 0
            ):
                break
    return best or (last and _with_mismatch(system, last))


def _with_mismatch(system: System, answer: SolvedPlan) -> SolvedPlan:
    return replace(
        answer,
        slack=answer.slack
        + np.eye(len(RelaxationRank))[RelaxationRank.LIMITS] * _flow_mismatch(system, answer),
    )


def _flow_mismatch(system: System, answer: SolvedPlan, first_step: bool = False) -> float:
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
    claimed = answer.slack[RelaxationRank.LIMITS]
    hidden = excess.max() - 5e-8 if claimed < 1e-7 else excess.sum() - 1.3 * claimed
    wrong = wrong_mw.max() / system.typical_mw
    return (
        0.0 if wrong <= 2e-7 and hidden <= 0 else float(np.nan_to_num(wrong + max(hidden, 0), nan=1e3)) + 2e-7
    )
