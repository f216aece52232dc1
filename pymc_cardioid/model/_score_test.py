"""The score test of some coefficients, from the scores of independent clusters.

Each order's scores are whitened by their covariance under independence, and divided by the root of
their mean sum of squares. The statistic is the squared length of their sum over the clusters. So
one scale is estimated for each order. A full covariance would need many more clusters, since the
harmonics of one event, or of one sharp site, are very skewed. With weights alone this is the
weighted Z-squared statistic. Its null distribution comes from flipping the clusters' signs.

References
----------
M. Kerr (2011), "Improving sensitivity to weak pulsations with photon probability weighting",
Astrophysical Journal 732, 38.

P. Kline and A. Santos (2012), "A score based approach to wild bootstrap inference", Journal of
Econometric Methods 1, 23-41.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..compute._rows import TINY
from ..compute._strata import pooling
from ..compute._vectors import gram
from ..data._clusters import ClusterTotals
from ..data._observations import Observations
from ..distribution._weighted_chi_square import WeightedChiSquare
from ..sphere._harmonics import Orders, count_harmonics
from ._estimating_equations import EstimatingEquations

# With more clusters than this, no one of them moves the fitted parameters notably.
MANY_CLUSTERS = 2048
# Variances under this share of an order's largest are rounding errors.
_DEPENDENT = 1e-10


class ClusterScores(NamedTuple):
    """The efficient scores of the tested coefficients, and how they follow the nuisance parameters.

    Attributes
    ----------
    scores : ndarray, shape (clusters, coefficients)
    orders : ndarray, shape (coefficients,)
        The order that each coefficient belongs to.
    information : ndarray, shape (coefficients, coefficients)
        The covariance of the scores' sum, if the events were independent.
    steps : ndarray, shape (clusters, nuisance parameters)
        Each cluster's part of the Newton step that fits the nuisance parameters.
    slopes : ndarray, shape (clusters, coefficients, nuisance parameters)
        How much each cluster's scores fall with each nuisance parameter.
    """

    scores: np.ndarray
    orders: np.ndarray
    information: np.ndarray
    steps: np.ndarray
    slopes: np.ndarray


def orders_of_harmonics(orders: Orders, d: int) -> np.ndarray:
    """Return the order of each harmonic in the layout of a series."""
    return np.repeat(orders, [count_harmonics(k, d) for k in orders])


def expected_products(totals: ClusterTotals, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return each cluster's sum of ``means * left[i] * right[j]``, as (clusters, i, j)."""
    return np.stack([totals.expected(row * right) for row in left], axis=1)


def cluster_scores(
    data: Observations, nuisance: EstimatingEquations, tested: np.ndarray, orders: np.ndarray
) -> ClusterScores:
    """Return the scores of the columns `tested`, after one Newton step in the nuisance parameters.

    `tested` has the shape (coefficients, cells), and `orders` gives the order of each row.
    """
    assert data.clusters
    counts, strata = data.values[0], nuisance.strata
    step = nuisance.newton_step(nuisance.columns @ (counts - nuisance.means))
    fitted = data.clusters.totals(counts, nuisance.means + step @ nuisance.derivatives())
    columns = nuisance.efficient_columns(tested)
    scores = fitted.scores(columns)
    # Counts that equal their means leave only rounding errors, which must not pass for a signal.
    scores *= np.abs(scores).max() > 1e-12 * np.abs(tested).max() * data.n
    information = gram(columns, nuisance.means)
    if len(scores) > MANY_CLUSTERS:
        return ClusterScores(scores, orders, information, scores[:, :0], scores[..., None][..., :0])

    totals = data.clusters.totals(counts, nuisance.means)
    steps = nuisance.newton_step(fitted.scores(nuisance.columns).T).T
    slopes = expected_products(totals, columns, nuisance.log_mean_derivatives())
    if strata.codes is not None:  # Their rates take the place of the total, which is the first.
        to_strata = pooling(strata.codes)
        residuals = (fitted.counts - fitted.loadings) @ to_strata
        rate_steps = residuals.toarray() / np.maximum(strata.sums(nuisance.means), TINY)
        rate_slopes = [
            (totals.loadings @ sparse.diags_array(row) @ to_strata).toarray() for row in columns
        ]
        steps = np.hstack([rate_steps, steps[:, 1:]])
        slopes = np.concatenate([np.stack(rate_slopes, axis=1), slopes[..., 1:]], axis=-1)
    return ClusterScores(scores, orders, information, steps, slopes)


def whitening_of(covariance: np.ndarray) -> np.ndarray:
    """Return W, as (coefficients, rank), for which ``W' covariance W`` is the identity."""
    variances, axes = np.linalg.eigh(covariance)
    is_kept = variances > _DEPENDENT * variances[-1]
    return axes[:, is_kept] / np.sqrt(variances[is_kept])


class _Order(NamedTuple):
    """The whitened scores of one order, and their sum of squares as a function of the step.

    With the signs s and the step d, that sum is
    ``squares - 2 s @ crossed @ d + d @ curvature @ d``.
    """

    scores: np.ndarray  # (clusters, coefficients)
    squares: float
    crossed: np.ndarray  # (clusters, nuisance parameters)
    curvature: np.ndarray  # (nuisance parameters, nuisance parameters)


@dataclass(frozen=True, eq=False)
class ScoreStatistic:
    """The statistic, as a function of the clusters' signs.

    A flip of signs would change the fit of the nuisance parameters. So each resample takes one
    Newton step in them, and estimates the orders' scales again.
    """

    orders: list[_Order]
    steps: np.ndarray
    side: float = 0  # if not 0, a lone score counts only where it has this sign

    @classmethod
    def of(cls, found: ClusterScores, side: float = 0) -> "ScoreStatistic":
        """Whiten the scores of each order."""
        orders = []
        for order in np.unique(found.orders):
            rows = np.flatnonzero(found.orders == order)
            whitening = whitening_of(found.information[np.ix_(rows, rows)])
            scores = found.scores[:, rows] @ whitening
            slopes = whitening.T @ found.slopes[:, rows]
            stacked = slopes.reshape(scores.size, found.steps.shape[1])
            if scores.any():
                crossed = (scores[:, None] @ slopes)[:, 0]
                orders.append(
                    _Order(scores, float((scores**2).sum()), crossed, stacked.T @ stacked)
                )
        return cls(orders, found.steps, side)

    @property
    def n_clusters(self) -> int:
        """The number of clusters whose signs are flipped."""
        return len(self.steps)

    def pooled(self, unions: np.ndarray) -> "ScoreStatistic":
        """Return the statistic of unions of the clusters, given the union of each."""
        to_unions = pooling(unions).T
        orders = []
        for order in self.orders:
            scores = to_unions @ order.scores
            squares = float((scores**2).sum())
            orders.append(_Order(scores, squares, to_unions @ order.crossed, order.curvature))
        return ScoreStatistic(orders, to_unions @ self.steps, self.side)

    def __call__(self, signs: np.ndarray) -> np.ndarray:
        """Return the statistic for each row of signs."""
        steps = signs @ self.steps
        statistics = np.zeros(len(signs))
        for order in self.orders:
            sums = signs @ order.scores
            squares = order.squares + np.vecdot(
                steps, steps @ order.curvature - 2 * signs @ order.crossed
            )
            scales = np.maximum(squares, 1e-12 * order.squares) / sums.shape[1]
            statistics += (sums**2).sum(axis=1) / scales * (self.side * sums[:, 0] >= 0)
        return statistics

    def limit_pvalue(self, statistic: float) -> float:
        """Return the p-value by a weighted sum of chi-squares, for normal and not flipped signs.

        Its tail is the heavier, so this is cautious. It is never under the chance that all the
        signs agree.
        """
        if not self.orders or statistic <= 0:
            return 1.0
        scaled = []
        for order in self.orders:
            # A refit takes up part of a resample's scores, which makes their scale smaller.
            change = (self.steps * (self.steps @ order.curvature - 2 * order.crossed)).sum()
            squares = order.squares + np.clip(change, -0.99 * order.squares, 0)
            scaled.append(order.scores * np.sqrt(order.scores.shape[1] / squares))
        scores = np.hstack(scaled)
        law = WeightedChiSquare.of_eigenvalues(linalg.eigvalsh(scores.T @ scores))
        n_informative = np.count_nonzero(scores.any(axis=1))
        pvalue = max(law.sf(statistic), 0.5 ** (n_informative - 1))
        return pvalue / 2 if self.side else pvalue
