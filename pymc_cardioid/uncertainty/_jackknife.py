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

from .._storage import record
from ..compute._linear_algebra import TINY
from ..data._clusters import Clusters, ClusterTable, ClusterTotals
from ..data._observations import Observations
from ._estimating_equations import EstimatingEquations

# Without a cluster of less leverage than this, the information is taken to fall by just that share.
_LOW_LEVERAGE = 0.01
# One step can fall 10 % short for a cluster of events with more leverage than this.
_HIGH_LEVERAGE = 0.2
# If this share of the information along some direction is left without a cluster, there is none.
_SINGULAR = 1e-9
_NUMBERS_AT_ONCE = 2**22
_ENOUGH_CLUSTERS = 10
# From rows of other counts in the same cells, to each one's estimate less the data's estimate.
Refit = Callable[[np.ndarray], np.ndarray]


def effective_numbers(clusters: Clusters, totals: ClusterTotals, terms: np.ndarray) -> np.ndarray:
    """Return the effective number of clusters, for each variance ``sum(means * terms[i])``.

    If cluster c holds the part ``v_c`` of a variance, Kish's number is ``sum(v)**2 / sum(v**2)``
    (Kish, 1965, Survey Sampling, Wiley). `terms` has the shape (variances, cells).
    """
    if clusters.are_replicates:  # An event's variance is its squared weight.
        parts = np.bincount(clusters.codes, clusters.member_weights**2)[:, None]
    else:
        parts = totals.expected(terms)
    numbers = parts.sum(axis=0) ** 2 / np.maximum((parts**2).sum(axis=0), TINY)
    return np.broadcast_to(numbers, len(terms))


@record("clustering")
class ClusterDegreesOfFreedom(NamedTuple):
    """The number of clusters that errors rest on, and the degrees of freedom that they give."""

    n_clusters: int
    effective: float  # the number of equal clusters that would tell as much about the pattern
    are_events: bool  # whether each is one weighted event
    penalty: float = math.nan  # Takeuchi's effective number of the pattern's parameters

    @classmethod
    def of(
        cls,
        clusters: Clusters,
        totals: ClusterTotals,
        equations: EstimatingEquations,
        penalty: float = math.nan,
    ) -> "ClusterDegreesOfFreedom":
        """Weigh the clusters by their leverage on the pattern, if the equations have a pattern."""
        pattern = equations.pattern
        leverages = np.ones((1, len(equations.means)))
        if not clusters.are_replicates and pattern.stop > 1:
            cov = np.linalg.pinv(equations.score_covariance)[pattern]
            influence = cov @ equations.columns
            leverages[0] = (np.linalg.pinv(cov[:, pattern]) @ influence * influence).sum(axis=0)
        return cls(
            n_clusters=clusters.count,
            effective=float(effective_numbers(clusters, totals, leverages)[0]),
            are_events=clusters.names is None,
            penalty=penalty,
        )

    @property
    def is_lopsided(self) -> bool:
        """Whether a few clusters carry most of the information."""
        return self.effective < min(self.n_clusters / 2, _ENOUGH_CLUSTERS)

    def quantile(self, level: float, df: int) -> float:
        """Return a quantile of Hotelling's T-squared, in place of chi-square with df degrees."""
        dof = max(self.effective - 1, df)
        return float(df * dof / (dof - df + 1) * special.fdtri(df, dof - df + 1, level))

    def __str__(self) -> str:
        kind = "weighted events" if self.are_events else "clusters"
        return f"{self.n_clusters:,} {kind} (effectively {self.effective:,.1f})"


class ClusterParts(NamedTuple):
    """The part of each cluster that lies in each stratum, sorted by the cluster."""

    totals: ClusterTotals
    clusters: np.ndarray  # (parts,)
    strata: np.ndarray  # (parts,)

    @classmethod
    def of(
        cls, data: Observations, totals: ClusterTotals, equations: EstimatingEquations
    ) -> "ClusterParts":
        """Cut the data's clusters, whose totals are given, at the borders of the strata."""
        assert data.clusters
        strata = equations.strata
        n_clusters = data.clusters.count
        if strata.codes is None:
            return cls(totals, clusters=np.arange(n_clusters), strata=np.zeros(n_clusters, int))
        keys = data.clusters.codes * strata.count + strata.codes
        pairs, codes = np.unique(keys, return_inverse=True)
        table = ClusterTable(Clusters(codes, names=pairs), data.values[0])
        owners, stratum_of_part = np.divmod(pairs, strata.count)
        return cls(table.totals(equations.means), clusters=owners, strata=stratum_of_part)


class _Contributions(NamedTuple):
    """What some sets of cells add to the equations and to their information."""

    observed: np.ndarray  # (sets, parameters): the columns' sums over the counts
    expected: np.ndarray  # (sets, parameters): the columns' sums over the means
    of_means: np.ndarray  # (sets, parameters, parameters): the information that grows with means
    of_counts: np.ndarray  # (sets, parameters, parameters): that which grows with counts

    @classmethod
    def of(cls, totals: ClusterTotals, equations: EstimatingEquations) -> "_Contributions":
        """Add up each set's terms of the equations and of their observed information."""
        columns = equations.columns
        pattern = equations.pattern
        of_means = totals.expected_products(columns, equations.log_mean_derivatives())
        of_counts = np.zeros(of_means.shape)
        if not (equations.by_moments or equations.is_log_linear):
            # Under the identity link, the pattern's observed information depends on the counts.
            of_means[:, pattern, pattern] = 0
            for row in range(pattern.start, pattern.stop):
                of_counts[:, row, pattern] = totals.observed(columns[row] * columns[pattern])
        return cls(
            observed=totals.observed(columns),
            expected=totals.expected(columns),
            of_means=of_means,
            of_counts=of_counts,
        )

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
    """How far the parameters, all but the total, shift when each cluster is deleted.

    Attributes
    ----------
    shifts : ndarray, shape (clusters, parameters)
    inestimable : ndarray, shape (directions, parameters)
        The directions that cannot be estimated without some cluster, such as the effect of that
        cluster's own indicator. They have no jackknife variance.
    whitening : ndarray, shape (parameters, parameters)
        Turns the parameters' scores into scores whose Poisson covariance is the identity.
    influence : ndarray, shape (parameters, cells)
        The influence function: the shift that one more event in a cell makes.
    """

    shifts: np.ndarray
    inestimable: np.ndarray
    whitening: np.ndarray
    influence: np.ndarray

    def covariance(self, contrasts: np.ndarray) -> np.ndarray:
        """Return the covariance of ``contrasts @ parameters``, with NaN for what is inestimable."""
        inestimable_part = ((self.inestimable @ contrasts.T) ** 2).sum(axis=0)
        poisson_variances = ((self.whitening @ contrasts.T) ** 2).sum(axis=0)
        is_estimable = inestimable_part < 1e-6 * poisson_variances
        scale = math.sqrt(1 - 1 / len(self.shifts))
        shifts = self.shifts @ contrasts.T * np.where(is_estimable, scale, np.nan)
        return shifts.T @ shifts


def _newton_shifts(
    parts: ClusterParts,
    clusters: np.ndarray,
    by_stratum: _Contributions,
    equations: EstimatingEquations,
    whitening: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return one Newton step without each of some clusters, as (clusters, parameters).

    Also return the directions along which the remaining information is singular.
    """
    floors = _SINGULAR * by_stratum.expected[:, 0] + TINY
    full_scores, full_information = by_stratum.profiled(floors)

    rows = np.flatnonzero(np.isin(parts.clusters, clusters))
    strata = parts.strata[rows]
    deleted = _Contributions.of(parts.totals.take(rows), equations)
    pairs = zip(by_stratum, deleted, strict=True)
    remaining = _Contributions(*(whole[strata] - part for whole, part in pairs))
    remaining_scores, remaining_information = remaining.profiled(floors[strata])

    # Deleting a cluster changes only the strata that it meets.
    firsts = np.searchsorted(parts.clusters[rows], clusters)
    score_changes = np.add.reduceat(remaining_scores - full_scores[strata], firsts)
    information_changes = np.add.reduceat(remaining_information - full_information[strata], firsts)
    scores = full_scores.sum(axis=0) + score_changes
    information = full_information.sum(axis=0) + information_changes
    identity = np.eye(len(equations.columns))
    scores -= (equations.penalty_gradient * identity.diagonal())[1:]
    information += (equations.penalty_weights * identity)[1:, 1:]

    return _solve_where_possible(information, scores, whitening)


def _solve_where_possible(
    information: np.ndarray, scores: np.ndarray, whitening: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a Newton step for each row, and the directions in which an information is singular."""
    left, singular_values, right = np.linalg.svd(whitening @ information @ whitening.T)
    is_singular = singular_values < _SINGULAR
    reciprocals = ~is_singular / np.maximum(singular_values, _SINGULAR)
    steps = ((scores @ whitening.T)[:, None] @ left * reciprocals[:, None]) @ right
    return steps[:, 0] @ whitening, right[is_singular] @ whitening


def jackknife(
    data: Observations,
    totals: ClusterTotals,
    parts: ClusterParts,
    equations: EstimatingEquations,
    refit: Refit | None,
) -> Jackknife:
    """Return the one-step, delete-one-cluster jackknife of the parameters.

    The work depends on a cluster's leverage. If that is low, its shift is minus its influence.
    Otherwise the shift is a Newton step, with the cluster's information deleted too. A cluster of
    events that dominates the fit gets a true refit.
    """
    assert data.clusters
    counts = data.values[0]
    columns = equations.columns
    strata = equations.strata
    size = len(columns) - 1
    codes = np.zeros(len(counts), int) if strata.codes is None else strata.codes
    stratum_table = ClusterTable(Clusters(codes, names=np.arange(strata.count)), counts)
    by_stratum = _Contributions.of(stratum_table.totals(equations.means), equations)
    try:
        whitening = linalg.inv(linalg.cholesky(equations.score_covariance, lower=True))
        information = (by_stratum.of_means + by_stratum.of_counts).sum(axis=0)
        bread = np.linalg.inv(information + equations.penalty_weights * np.eye(len(columns)))[1:]
    except np.linalg.LinAlgError:
        return Jackknife(
            shifts=np.full((data.clusters.count, size), np.nan),
            inestimable=np.eye(size),
            whitening=np.eye(size),
            influence=np.nan * columns[1:],
        )

    of_cells = ((whitening @ columns) ** 2).sum(axis=0, keepdims=True)
    leverages = np.maximum(totals.observed(of_cells), totals.expected(of_cells))
    influence = bread @ columns
    # At the boundary the equations do not hold, and a shift is measured from where they would.
    full_score = (by_stratum.observed - by_stratum.expected).sum(axis=0)
    full_step = bread @ (full_score - equations.penalty_gradient)
    shifts = totals.expected(influence + full_step[:, None] / counts.sum())
    shifts -= totals.observed(influence)
    shifts /= 1 - np.minimum(leverages, _LOW_LEVERAGE)

    # With strata, any cluster may hold much of one of them.
    heavy = np.flatnonzero((leverages[:, 0] > _LOW_LEVERAGE) | (strata.count > 1))
    most_parts = int(np.bincount(parts.clusters).max())
    n_chunks = 1 + len(heavy) * most_parts * size**2 // _NUMBERS_AT_ONCE
    inestimable: np.ndarray = np.empty((0, size))
    for chunk in np.array_split(heavy, min(n_chunks, len(heavy))) if len(heavy) else []:
        steps, singular = _newton_shifts(parts, chunk, by_stratum, equations, whitening[1:, 1:])
        shifts[chunk] = steps - full_step
        inestimable = np.vstack([inestimable, singular])

    dominant = np.flatnonzero(leverages > _HIGH_LEVERAGE)
    can_refit = data.clusters.are_replicates and not equations.by_moments
    if refit and len(dominant) and can_refit and not len(inestimable):
        shifts[dominant] = refit(np.maximum(counts - totals.counts[dominant].toarray(), 0))
    return Jackknife(
        shifts=shifts, inestimable=inestimable, whitening=whitening[1:, 1:], influence=influence
    )


def jackknife_of_scores(
    scores: np.ndarray,
    leverages: np.ndarray,
    information: np.ndarray,
    information_of: Callable[[np.ndarray], np.ndarray],
    refit_without: Callable[[int], np.ndarray | None],
) -> Jackknife:
    """Return the same jackknife for a likelihood that is a sum over the clusters.

    `scores` has the shape (clusters, parameters). `information_of` gives the parts of the
    information that some clusters hold, and is asked only for those of high leverage.
    `refit_without` gives the true shift for a cluster that dominates the fit, if it is finite.
    """
    whitening = linalg.inv(linalg.cholesky(information, lower=True))
    shifts = -scores @ whitening.T @ whitening / (1 - np.minimum(leverages, _LOW_LEVERAGE))[:, None]
    heavy = np.flatnonzero(leverages > _LOW_LEVERAGE)
    inestimable: np.ndarray = np.empty((0, len(information)))
    step = max(_NUMBERS_AT_ONCE // information.size, 1)
    for first in range(0, len(heavy), step):
        chunk = heavy[first : first + step]
        remaining = information - information_of(chunk)
        shifts[chunk], singular = _solve_where_possible(remaining, -scores[chunk], whitening)
        inestimable = np.vstack([inestimable, singular])
    for cluster in [] if len(inestimable) else np.flatnonzero(leverages > _HIGH_LEVERAGE):
        refitted = refit_without(int(cluster))
        if refitted is not None:
            shifts[cluster] = refitted
    return Jackknife(
        shifts=shifts, inestimable=inestimable, whitening=whitening, influence=np.empty(0)
    )


def jackknife_of_strata(
    parts: ClusterParts, shifts: np.ndarray, derivatives: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance of each stratum's log rate less the first's, and its effective clusters.

    Without cluster c, that difference shifts by ``e[c, l] - e[c, 0] - shifts[c] @ derivatives[l]``,
    where e is the log ratio of the stratum's remaining counts to its remaining means. Since e is 0
    wherever a cluster and a stratum do not meet, the sums of squares need no full table.
    `derivatives` has the shape (parameters, strata - 1).
    """
    ones = np.ones((1, parts.totals.counts.shape[1]))
    counts = parts.totals.observed(ones)[:, 0]
    means = parts.totals.expected(ones)[:, 0]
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
