"""Rank tests over paired trials. Lower is better, and infinity (a failed trial) ranks last.

Every test takes `values` (solvers, trials). Where the trials cannot tell the solvers apart, p is 1.
"""

from itertools import combinations

import numpy as np
from scipy import stats

from mgsim.arrays import Floats

# Results this close differ by rounding alone, which must not pass for a significant difference.
TIE_SHARE = 1e-9


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment of a family of p-values."""
    order = p.argsort()
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


def wilcoxon(values: Floats) -> tuple[Floats, Floats]:
    """Two-sided signed-rank tests of every pair: p, and p after Holm's correction, (solvers, solvers).

    Tied trials are dropped. The diagonal is NaN.
    """
    values = _comparable(values)
    p = np.array([_signed_rank(first - second) for first, second in combinations(values, 2)])
    tables = np.full((2, len(values), len(values)), np.nan)
    rows, columns = np.triu_indices(len(values), 1)
    tables[:, rows, columns] = tables[:, columns, rows] = p, holm(p)
    return tables[0], tables[1]


def mean_ranks(values: Floats) -> Floats:
    """Each solver's mean place over the trials, from 1."""
    return np.asarray(_ranks(values).mean(axis=1))


def friedman(values: Floats) -> tuple[float, float]:
    """Friedman's chi-square, corrected for ties, and its p. Unlike SciPy's, it takes two solvers."""
    solvers = len(values)
    centred = _ranks(values) - (solvers + 1) / 2
    if not centred.any():
        return 0.0, 1.0
    statistic = (solvers - 1) * (centred.sum(axis=1) ** 2).sum() / (centred**2).sum()
    return float(statistic), float(stats.chi2.sf(statistic, solvers - 1))


def quade(values: Floats) -> tuple[float, float]:
    """Quade's F and its p (Conover 1999). A trial counts for more where the solvers differ more."""
    solvers, trials = values.shape
    weights = stats.rankdata(np.ptp(_comparable(values), axis=0))
    weighted = weights * (_ranks(values) - (solvers + 1) / 2)
    total, between = (weighted**2).sum(), (weighted.sum(axis=1) ** 2).sum() / trials
    if between == 0 or trials == 1:
        return 0.0, 1.0
    if np.isclose(total, between, rtol=1e-12):
        # Every trial gave the same order and range. This is the chance of that.
        return np.inf, float(np.prod(1 / np.arange(1, solvers + 1)) ** (trials - 1))
    statistic = (trials - 1) * between / (total - between)
    return float(statistic), float(stats.f.sf(statistic, solvers - 1, (solvers - 1) * (trials - 1)))


def _signed_rank(differences: Floats) -> float:
    differences = differences[differences != 0]
    return float(stats.wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0


def _ranks(values: Floats) -> Floats:
    return np.asarray(stats.rankdata(_comparable(values), axis=0))


def _comparable(values: Floats) -> Floats:
    """Set failed trials far above the rest, and make near ties within a trial exact."""
    finite = values[np.isfinite(values)]
    far = finite.max() + 2 * np.ptp(finite) + np.abs(finite).max() + 1 if len(finite) else 0.0
    values = np.where(np.isfinite(values), values, far)
    order = values.argsort(axis=0)
    rising = np.take_along_axis(values, order, axis=0)
    for row in range(1, len(rising)):
        tied = np.isclose(rising[row], rising[row - 1], rtol=TIE_SHARE, atol=0)
        rising[row, tied] = rising[row - 1, tied]
    np.put_along_axis(values, order, rising, axis=0)
    return values
