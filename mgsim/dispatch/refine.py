"""Local refinement of the best candidate that a search found."""

import numpy as np

from mgsim.dispatch import kernels
from mgsim.dispatch.problem import StepProblem
from mgsim.optimizers.task import Task

_STRIDES = 0.5 ** np.arange(8)[:, None]
_PROBES, _PROBED = (0.1, 0.02), 32
_RESCUES = np.geomspace(0.3, 1e-4, 12)
_BROKEN = kernels.INFEASIBLE**0.5


def refine(problem: StepProblem, task: Task, rng: np.random.Generator) -> None:
    """Improve the best point of `task`."""
    for _ in range(3 if problem.system.kron else 1):
        _exchange(problem, task)
    # Only the flow knows what reactive power is worth, and only a trial what restores a limit.
    if problem.system.network or task.best_score > _BROKEN:
        for share in _PROBES:
            _probe(task, share, rng)
        for share in _RESCUES:
            if task.best_score > _BROKEN:
                _probe(task, share, rng)


def _exchange(problem: StepProblem, task: Task) -> None:
    step, kron, x = problem.step, problem.system.kron, task.best_x.copy()
    p_mw = x[: problem.size]
    tie_mw = problem.outcome(x[None]).tie_mw[0]
    if np.isnan(tie_mw):
        return
    moved, weight = np.append(p_mw, tie_mw), np.ones(problem.size + 1)
    if kron:
        weight[:-1] = np.maximum(1 - kron.gradient(p_mw), 0.05)
    room = np.array([step.generator_max_mw - p_mw[step.is_generator].sum(), step.local_max_mw - p_mw.sum()])
    kernels.exchange(
        moved, problem.bounds, step.zones_mw, step.curves, step.trade, weight, step.is_generator, room
    )
    direction = np.zeros(len(x))
    direction[: problem.size] = moved[:-1] - p_mw
    task.evaluate(x + _STRIDES * direction)


def _probe(task: Task, share: float, rng: np.random.Generator) -> None:
    """Try each coordinate both ways, then all the moves that paid together."""
    x, score = task.best_x, task.best_score
    span = task.upper - task.lower
    movable = np.flatnonzero(span)
    if len(movable) > _PROBED:
        movable = rng.choice(movable, _PROBED, replace=False)
    if not len(movable):
        return
    trials, rows = np.tile(x, (2, len(movable), 1)), np.arange(len(movable))
    trials[:, rows, movable] += np.array([[share], [-share]]) * span[movable]
    trials = trials.reshape(-1, len(x))
    gain = np.maximum(score - task.evaluate(trials), 0)
    if gain.any():
        task.evaluate(x + 8 * _STRIDES * (np.sqrt(gain / gain.max()) @ (trials - x)))
