"""Every algorithm on standard functions. The optima are shifted, since several drift to the origin."""

import numpy as np
import pytest

from mgsim.errors import InputError
from mgsim.optimizers.registry import NAMES, find
from mgsim.optimizers.selection import others
from mgsim.optimizers.task import Task

SHIFT = np.array([1.7, -2.9, 3.3, -0.8, 2.2])


def sphere(z):
    return (z**2).sum(axis=1)


def ackley(z):
    ripple = np.exp(np.cos(2 * np.pi * z).mean(axis=1))
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((z**2).mean(axis=1))) - ripple


def rastrigin(z):
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


def solve(name, function, seed=0, shift=SHIFT, population=30, evaluations=9000):
    box = np.full(len(shift), 5.0)
    task = Task(lambda x: function(x - shift), -box, box, population, evaluations)
    find(name)(task, np.random.default_rng(seed))
    return task


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("function", [sphere, ackley])
def test_finds_a_shifted_optimum(name, function):
    misses = [np.abs(solve(name, function, seed).best_x - SHIFT).max() for seed in range(3)]
    assert np.median(misses) < 0.05


@pytest.mark.parametrize("name", NAMES)
def test_beats_random_search_on_rastrigin(name):
    blind = rastrigin(np.random.default_rng(0).uniform(-5, 5, (5, 9000, 5)).reshape(-1, 5) - SHIFT)
    found = [solve(name, rastrigin, seed).best_score for seed in range(5)]
    assert np.median(found) < 0.7 * np.median(blind.reshape(5, -1).min(axis=1))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("population", "evaluations"), [(4, 203), (23, 100), (50, 7)])
@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_spends_exactly_the_budget_inside_the_box(name, population, evaluations, dimensions):
    seen = []

    def watched(z):
        seen.extend(z + SHIFT[:dimensions])
        return sphere(z)

    solve(name, watched, 0, SHIFT[:dimensions], population, evaluations)
    assert len(seen) == evaluations
    assert np.abs(seen).max() <= 5 + 1e-12


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_repeats(name):
    first, again, other = (solve(name, sphere, seed, evaluations=300).best_score for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
def test_fixed_coordinates_and_infinite_scores(name):
    def score(x):
        return np.where(x[:, 0] > 0.8, np.inf, (x[:, 0] - 0.3) ** 2)

    task = Task(score, np.array([0.0, 2.0]), np.array([1.0, 2.0]), 10, 1000)
    find(name)(task, np.random.default_rng(0))
    assert task.best_x == pytest.approx([0.3, 2.0], abs=0.02)


@pytest.mark.parametrize("name", NAMES)
def test_the_best_point_is_the_repaired_one(name):
    def score(x):
        x -= (x.sum(axis=1, keepdims=True) - 3) / 2
        return x[:, 0] ** 2 + 2 * x[:, 1] ** 2

    task = Task(score, np.zeros(2), np.full(2, 4.0), 20, 2000)
    find(name)(task, np.random.default_rng(0))
    assert task.best_x == pytest.approx([2, 1], abs=0.02)


def test_others_are_distinct_and_uniform():
    rng = np.random.default_rng(0)
    picks = np.array([others(4, 3, rng) for _ in range(600)])
    for member in range(4):
        orders, counts = np.unique(picks[:, :, member], axis=0, return_counts=True)
        assert all(set(order) == set(range(4)) - {member} for order in orders)
        assert len(orders) == 6 and counts.min() > 70


@pytest.mark.parametrize("name", ["woa", "os:system", "mgsim.optimizers.eo", "", None])
def test_only_built_in_names_are_found(name):
    with pytest.raises(InputError, match="eo, gwo, pso, de, rao, goa, eefo, omf"):
        find(name)


def test_a_function_is_taken_as_it_is():
    assert find(solve) is solve
