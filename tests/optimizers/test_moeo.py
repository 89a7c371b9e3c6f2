"""The multi-objective EO against fronts that are known in closed form (Zitzler, Deb & Thiele 2000)."""

import numpy as np
import pytest

from mgsim.optimizers import moeo


def zdt(power, least_first=0.0):
    """The front is f2 = 1 - f1 ** power, reached where every other coordinate is 0.35."""

    def score(x):
        g = 1 + 9 * np.abs(x[:, 1:] - 0.35).mean(axis=1)
        objectives = np.column_stack([x[:, 0], g * (1 - (x[:, 0] / g) ** power)])
        return objectives, np.maximum(least_first - x[:, 0], 0)

    return score


def search(score, population=40, evaluations=12000, archive_size=30):
    rng = np.random.default_rng(0)
    return moeo.search(score, np.zeros(6), np.ones(6), population, evaluations, archive_size, rng)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("power", [0.5, 2.0], ids=["convex", "concave"])
def test_covers_the_front(power):
    x, front = search(zdt(power))
    assert len(front) == 30
    assert front == pytest.approx(zdt(power)(x)[0])
    assert (np.diff(front[:, 0]) > 0).all() and (np.diff(front[:, 1]) < 0).all()
    first = np.linspace(0, 1, 200)
    exact = np.column_stack([first, 1 - first**power])
    assert np.linalg.norm(exact[:, None] - front, axis=2).min(axis=1).mean() < 0.03


def test_keeps_only_feasible_points():
    _, front = search(zdt(0.5, least_first=0.995), evaluations=4000)
    assert len(front) > 1 and front[:, 0].min() >= 0.995


def test_no_feasible_point_gives_an_empty_front():
    x, front = search(zdt(0.5, least_first=2), evaluations=200)
    assert x.shape == (0, 6) and front.shape == (0, 2)


def test_spends_exactly_the_budget_and_keeps_repairs():
    counts = []

    def score(x):
        counts.append(len(x))
        x[:, 1:] = 0.35
        return zdt(0.5)(x)

    x, _ = search(score, population=4, evaluations=103, archive_size=2)
    assert sum(counts) == 103
    assert len(x) == 2 and (x[:, 1:] == 0.35).all()
