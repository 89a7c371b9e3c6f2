"""The rank tests against worked examples."""

import numpy as np
import pytest
from scipy import stats

from mgsim.studies.compare.statistics import friedman, holm, mean_ranks, quade, wilcoxon

pytestmark = pytest.mark.filterwarnings("error")

# Conover 1999, p. 375: five brands of lotion sold in seven stores. It is also R's example for quade.test.
LOTION = np.array(
    [
        [5, 4, 7, 10, 12],
        [1, 3, 1, 0, 2],
        [16, 12, 22, 22, 35],
        [5, 4, 3, 5, 4],
        [10, 9, 7, 13, 10],
        [19, 18, 28, 37, 58],
        [10, 7, 6, 8, 7],
    ],
    dtype=float,
).T


def test_quade_on_conovers_example():
    assert quade(LOTION) == pytest.approx((3.8293, 0.01519), abs=5e-5)


def test_friedman_agrees_with_scipy_under_ties():
    assert friedman(LOTION) == pytest.approx(tuple(stats.friedmanchisquare(*LOTION)))


def test_friedman_on_two_solvers_is_the_sign_test():
    wins_9_of_10 = np.array([[0.0] * 9 + [2.0], [1.0] * 10])
    assert friedman(wins_9_of_10)[0] == pytest.approx((9 - 1) ** 2 / 10)
    assert mean_ranks(wins_9_of_10) == pytest.approx([1.1, 1.9])


def test_wilcoxon_on_darwins_plants():
    heights = np.array([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75], dtype=float)
    p, adjusted = wilcoxon(np.array([heights, np.zeros(15)]))
    assert p[0, 1] == p[1, 0] == adjusted[0, 1] == pytest.approx(0.041259765625)


def test_wilcoxon_corrects_for_all_pairs():
    always_in_order = np.outer([1.0, 2.0, 3.0], np.arange(1, 9))
    p, adjusted = wilcoxon(always_in_order)
    off = ~np.eye(3, dtype=bool)
    assert p[off] == pytest.approx(2 / 2**8)
    assert adjusted[off] == pytest.approx(3 * 2 / 2**8)


def test_holm_by_hand():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm(np.array([0.6, 0.7])) == pytest.approx([1, 1])


@pytest.mark.parametrize(
    "values",
    [np.full((3, 10), 7.0), np.full((3, 10), np.inf), 1e5 + 1e-9 * np.arange(30.0).reshape(3, 10)],
    ids=["equal", "all failed", "rounding"],
)
def test_no_difference_gives_p_of_one(values):
    assert friedman(values) == quade(values) == (0, 1)
    assert np.nanmin(wilcoxon(values)) == 1
    assert mean_ranks(values) == pytest.approx([2, 2, 2])


def test_a_failed_trial_ranks_last():
    values = np.array([[np.inf] * 6, [-5.0, 2, 30, 4, 5, 6]])
    assert mean_ranks(values) == pytest.approx([2, 1])
    assert wilcoxon(values)[0][0, 1] == pytest.approx(2 / 2**6)


def test_quade_on_identical_trials_gives_their_chance():
    assert quade(np.tile([[1.0], [2.0], [3.0]], 4)) == pytest.approx((np.inf, 6.0**-3))


def test_one_solver_or_one_trial_proves_nothing():
    assert friedman(np.ones((1, 4)))[1] == quade(np.ones((1, 4)))[1] == 1
    assert np.isnan(wilcoxon(np.ones((1, 4)))).all()
    assert quade(np.array([[1.0], [2.0]]))[1] == wilcoxon(np.array([[1.0], [2.0]]))[0][0, 1] == 1
