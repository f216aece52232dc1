"""Cluster-robust errors, by the one-step, delete-one-cluster jackknife.

The estimate without each cluster is found by one Newton step from the full one. With G clusters,
the covariance is ``(G - 1) / G`` times the sum of the outer products of those shifts. That is the
estimator known as CV3.

References
----------
S. R. Lipsitz, N. M. Laird and D. P. Harrington (1990), "Using the jackknife to estimate the
variance of regression estimators from repeated measures studies", Communications in Statistics -
Theory and Methods 19, 821-845.

J. G. MacKinnon, M. Ø. Nielsen and M. D. Webb (2023), "Fast and reliable jackknife and bootstrap
methods for cluster-robust inference", Journal of Applied Econometrics 38, 671-694.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..compute._rows import TINY
from ..compute._stored import record
from ..data._clusters import Clusters, ClusterTotals
from ..data._observations import Observations
from ._estimating_equations import EstimatingEquations

# Without a cluster of less leverage than this, the information is taken to fall by just that share.
_LIGHT = 0.01
# One step can fall 10 % short for a cluster of events with more leverage than this.
_DOMINANT = 0.2
# If this share of the information along some direction is left without a cluster, there is none.
_LOST = 1e-9
_NUMBERS_AT_ONCE = 2**22
_FEW = 10
# From rows of other counts in the same cells, to how far each one's fit lies from the data's.
Refit = Callable[[np.ndarray], np.ndarray]


def effective_numbers(clusters: Clusters, totals: ClusterTotals, terms: np.ndarray) -> np.ndarray:
    """Return Kish's number of equal clusters, for each variance that sums a row of terms.

    If cluster c holds the part ``v_c`` of a variance, that number is ``sum(v)**2 / sum(v**2)``.
    """
    if clusters.repeat_the_pattern:  # An event's variance is its squared weight.
        squares = None if clusters.weights is None else clusters.weights**2
        parts = np.bincount(clusters.codes, squares)[:, None] * 1.0
    else:
        parts = totals.expected(terms)
    numbers = parts.sum(axis=0) ** 2 / np.maximum((parts**2).sum(axis=0), TINY)
    return np.broadcast_to(numbers, len(terms))


@record("clustering")
class Clustering(NamedTuple):
    """The number of clusters that errors rest on, and the degrees of freedom that they give."""

    n_clusters: int
    effective: float  # the number of equal clusters that would tell as much about the pattern
    are_events: bool  # whether each is one weighted event
    penalty: float = math.nan  # Takeuchi's effective number of the pattern's parameters

    @classmethod
    def of(
        cls, data: Observations, equations: EstimatingEquations, penalty: float = math.nan
    ) -> "Clustering":
        """Weigh the clusters by their information about the pattern, if the equations have one."""
        assert data.clusters
        clusters, pattern = data.clusters, equations.pattern
        leverages = np.ones((1, len(equations.means)))
        if not clusters.repeat_the_pattern and pattern.stop > 1:
            cov = np.linalg.pinv(equations.score_covariance)[pattern]
            influence = cov @ equations.columns
            leverages[0] = (np.linalg.pinv(cov[:, pattern]) @ influence * influence).sum(axis=0)
        totals = clusters.totals(data.values[0], equations.means)
        effective = float(effective_numbers(clusters, totals, leverages)[0])
        return cls(clusters.count, effective, clusters.names is None, penalty)

    @property
    def is_lopsided(self) -> bool:
        """Whether a few clusters carry most of the information."""
        return self.effective < min(self.n_clusters / 2, _FEW)

    def quantile(self, level: float, df: int) -> float:
        """Return a quantile of Hotelling's law, which stands for chi-square with df degrees."""
        dof = max(self.effective - 1, df)
        return float(df * dof / (dof - df + 1) * special.fdtri(df, dof - df + 1, level))

    def __str__(self) -> str:
        kind = "weighted events" if self.are_events else "clusters"
        return f"{self.n_clusters:,} {kind} (effectively {self.effective:,.1f})"


class Parts(NamedTuple):
    """The part of each cluster that lies in each stratum, sorted by the cluster."""

    totals: ClusterTotals
    clusters: np.ndarray
    strata: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray, clusters: Clusters, equations: EstimatingEquations) -> "Parts":
        """Cut the clusters at the borders of the strata."""
        strata = equations.strata
        if strata.codes is None:
            totals = clusters.totals(counts, equations.means)
            return cls(totals, np.arange(clusters.count), np.zeros(clusters.count, int))
        pairs, codes = np.unique(clusters.codes * strata.count + strata.codes, return_inverse=True)
        totals = Clusters(codes, names=pairs).totals(counts, equations.means)
        return cls(totals, *np.divmod(pairs, strata.count))


class _Sums(NamedTuple):
    """What some sets of cells add to the equations and to their information."""

    observed: np.ndarray  # (sets, parameters): the columns' sums over the counts
    expected: np.ndarray  # (sets, parameters): the columns' sums over the means
    of_means: np.ndarray  # (sets, parameters, parameters): the information that grows with means
    of_counts: np.ndarray  # (sets, parameters, parameters): that which grows with counts

    @classmethod
    def of(cls, totals: ClusterTotals, equations: EstimatingEquations) -> "_Sums":
        columns, pattern = equations.columns, equations.pattern
        derivatives = equations.log_mean_derivatives()
        of_means = np.stack([totals.expected(row * derivatives) for row in columns], axis=1)
        of_counts = np.zeros(of_means.shape)
        if not equations.by_moments:  # Newton's steps are on the observed information.
            of_means[:, pattern, pattern] = 0
            for row in range(pattern.start, pattern.stop):
                of_counts[:, row, pattern] = totals.observed(columns[row] * columns[pattern])
        return cls(totals.observed(columns), totals.expected(columns), of_means, of_counts)

    def profiled(self, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each set's score and information, with the set's own rate refitted exactly.

        They lack the first parameter, which is that rate. `floors` keep empty sets finite.
        """
        totals = np.maximum(self.expected[:, :1], floors[:, None])
        rates = self.observed[:, :1] / totals
        scores = (self.observed - rates * self.expected)[:, 1:]
        of_rate = self.of_means[:, 1:, :1] * self.of_means[:, :1, 1:] / totals[..., None]
        information = rates[..., None] * (self.of_means[:, 1:, 1:] - of_rate)
        return scores, information + self.of_counts[:, 1:, 1:]


class Jackknife(NamedTuple):
    """How far the parameters, all but the first, shift without each cluster."""

    shifts: np.ndarray  # (clusters, parameters)
    # What one cluster alone tells, such as the effect of its own indicator, has no jackknife.
    lost: np.ndarray  # (directions, parameters)
    whitening: np.ndarray  # turns the parameters' scores into ones of unit Poisson covariance
    influence: np.ndarray  # (parameters, cells): the shift that one more event in a cell makes
    totals: ClusterTotals

    def scaled_shifts(self, targets: np.ndarray) -> np.ndarray:
        """Return shifts of ``targets @ parameters`` whose sum of squares is their covariance."""
        lost = ((self.lost @ targets.T) ** 2).sum(axis=0)
        is_estimable = lost < 1e-6 * ((self.whitening @ targets.T) ** 2).sum(axis=0)
        scale = math.sqrt(1 - 1 / len(self.shifts))
        return self.shifts @ targets.T * np.where(is_estimable, scale, np.nan)


def _newton_shifts(
    parts: Parts,
    clusters: np.ndarray,
    whole: _Sums,
    equations: EstimatingEquations,
    whitening: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a Newton step without each of some clusters, and the directions that one loses."""
    floors = _LOST * whole.expected[:, 0] + TINY
    scores, information = whole.profiled(floors)
    rows = np.flatnonzero(np.isin(parts.clusters, clusters))
    strata = parts.strata[rows]
    own = _Sums.of(parts.totals.take(rows), equations)
    rest = _Sums(*(total[strata] - part for total, part in zip(whole, own, strict=True)))
    rest_scores, rest_information = rest.profiled(floors[strata])
    # Leaving out a cluster changes only the strata that it meets.
    firsts = np.searchsorted(parts.clusters[rows], clusters)
    scores = scores.sum(axis=0) + np.add.reduceat(rest_scores - scores[strata], firsts)
    changes = np.add.reduceat(rest_information - information[strata], firsts)
    information = information.sum(axis=0) + changes

    left, sizes, right = np.linalg.svd(whitening @ information @ whitening.T)
    is_lost = sizes < _LOST
    inverse_sizes = ~is_lost / np.maximum(sizes, _LOST)
    steps = ((scores @ whitening.T)[:, None] @ left * inverse_sizes[:, None]) @ right
    return steps[:, 0] @ whitening, right[is_lost] @ whitening


def jackknife(
    counts: np.ndarray,
    clusters: Clusters,
    parts: Parts,
    equations: EstimatingEquations,
    refit: Refit,
) -> Jackknife:
    """Return the shifts of the parameters without each cluster.

    A light cluster's shift is its influence. A heavy one's takes a Newton step, with that cluster's
    information left out too. A cluster of events that dominates the fit gets a true refit.
    """
    columns, strata, size = equations.columns, equations.strata, len(equations.columns) - 1
    totals = parts.totals if strata.codes is None else clusters.totals(counts, equations.means)
    codes = np.zeros(len(counts), int) if strata.codes is None else strata.codes
    by_stratum = Clusters(codes, np.arange(strata.count)).totals(counts, equations.means)
    whole = _Sums.of(by_stratum, equations)
    try:
        whitening = linalg.inv(linalg.cholesky(equations.score_covariance, lower=True))
        bread = np.linalg.inv((whole.of_means + whole.of_counts).sum(axis=0))[1:]
    except np.linalg.LinAlgError:
        unknown = np.full((clusters.count, size), np.nan)
        return Jackknife(unknown, np.eye(size), np.eye(size), np.nan * columns[1:], totals)

    leverages = ((whitening @ columns) ** 2).sum(axis=0, keepdims=True)
    leverages = np.maximum(totals.observed(leverages), totals.expected(leverages))
    influence = bread @ columns
    # At the boundary the equations do not hold, and a step is measured from where they would.
    offset = bread @ (whole.observed - whole.expected).sum(axis=0)
    shifts = totals.expected(influence + offset[:, None] / counts.sum()) - totals.observed(
        influence
    )
    shifts /= 1 - np.minimum(leverages, _LIGHT)

    # Any cluster may hold much of some stratum.
    heavy = np.flatnonzero((leverages[:, 0] > _LIGHT) | (strata.count > 1))
    most_parts = int(np.bincount(parts.clusters).max())
    n_chunks = 1 + len(heavy) * most_parts * size**2 // _NUMBERS_AT_ONCE
    lost = [np.empty((0, size))]
    for chunk in np.array_split(heavy, min(n_chunks, len(heavy))) if len(heavy) else []:
        steps, directions = _newton_shifts(parts, chunk, whole, equations, whitening[1:, 1:])
        shifts[chunk] = steps - offset
        lost.append(directions)

    dominant = np.flatnonzero(leverages > _DOMINANT)
    can_refit = clusters.repeat_the_pattern and not equations.by_moments
    if len(dominant) and can_refit and not len(np.vstack(lost)):
        shifts[dominant] = refit(np.maximum(counts - totals.counts[dominant].toarray(), 0))
    return Jackknife(shifts, np.vstack(lost), whitening[1:, 1:], influence, totals)


def jackknife_of_strata(
    parts: Parts, shifts: np.ndarray, derivatives: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance of each stratum's log rate less the first's, and its effective clusters.

    Without cluster c, that difference shifts by ``e[c, l] - e[c, 0] - shifts[c] @ derivatives[l]``,
    where e is the log ratio of the stratum's remaining counts to its remaining means. Since e is 0
    wherever a cluster and a stratum do not meet, the sums of squares need no full table.
    `derivatives` has the shape (parameters, strata - 1).
    """
    ones = np.ones((1, parts.totals.counts.shape[1]))
    counts, means = parts.totals.observed(ones)[:, 0], parts.totals.expected(ones)[:, 0]
    stratum_means = np.maximum(np.bincount(parts.strata, means), TINY)[parts.strata]
    other_counts = np.bincount(parts.strata, counts)[parts.strata] - counts
    # A stratum whose events all lie in one cluster has no jackknife.
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios = np.where(
            other_counts > 0, np.log(other_counts / (stratum_means - means)), np.nan
        )

    def of_first(values: np.ndarray) -> np.ndarray:
        """Return each cluster's value in the first stratum."""
        is_first = parts.strata == 0
        return np.bincount(parts.clusters[is_first], values[is_first], len(shifts))

    shared = np.column_stack([of_first(log_ratios), shifts])
    loadings = -np.vstack([np.ones(derivatives.shape[1]), derivatives])
    loadings = np.column_stack([np.zeros(len(loadings)), loadings])
    crossed = np.vecdot(shared[parts.clusters], loadings.T[parts.strata])
    squares = np.bincount(parts.strata, log_ratios * (log_ratios + 2 * crossed))
    squares += (loadings * (shared.T @ shared @ loadings)).sum(axis=0)

    # Kish's number, from each cluster's part of the Poisson variances of the two rates.
    variances = means / stratum_means / stratum_means
    first = of_first(variances)
    part_squares = np.bincount(parts.strata, variances * (variances + 2 * first[parts.clusters]))
    totals = np.bincount(parts.strata, variances) + first.sum()
    effective = totals**2 / np.maximum(part_squares + first @ first, TINY)
    return (1 - 1 / len(shifts)) * squares[1:], effective[1:]
