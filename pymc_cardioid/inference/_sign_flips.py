"""The resamples for clusters: each one's residuals keep their size, and change sign at random."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compute._parallel import StopFlag, new_stop_flag
from ..compute._progress import ProgressBar
from ..compute._resampling import Resampling
from ..compute._rows import TINY
from ..compute._strata import pooling
from ..data._cell_counts import CellCounts
from ..data._clusters import Clusters, ClusterTotals
from ..data._design import Design
from ..data._observations import Observations
from ..distribution._laws import Law
from ..model._estimating_equations import EstimatingEquations
from ..model._score_test import (
    MANY_CLUSTERS,
    ClusterScores,
    ScoreStatistic,
    expected_products,
    whitening_of,
)
from ._bootstrap import Measure, count_reaching
from ._pvalues import Outcome, PValue, choose_pvalue

_FLIPS_IN_A_FIT = 1_999


class Signs(NamedTuple):
    """Draws a sign for each of so many clusters."""

    size: int
    batch_size: int = 128

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return 2.0 * rng.integers(2, size=(count, self.size), dtype=np.int8) - 1


def unions_of(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the union of each cluster. Many are dealt out at random, which loses no power.

    Unions of independent clusters are independent too.
    """
    if count <= MANY_CLUSTERS:
        return np.arange(count)
    return np.r_[np.arange(MANY_CLUSTERS), rng.integers(MANY_CLUSTERS, size=count - MANY_CLUSTERS)]


def _flipped(statistic: ScoreStatistic, signs: np.ndarray, stop: StopFlag) -> tuple[np.ndarray]:
    return (statistic(signs),)


def sign_flip_score_test(
    scores: ClusterScores, plan: Resampling, bar: ProgressBar, side: float = 0
) -> Outcome:
    """Test that the clusters' scores have a mean of 0, by flipping their signs at random.

    Past the reach of the resamples, the p-value comes from the statistic's limit law. If `side` is
    not 0, there is one coefficient, and the test looks only for that sign of it.
    """
    statistic = ScoreStatistic.of(scores, side)
    count = statistic.n_clusters
    observed = float(statistic(np.ones((1, count)))[0])
    limit = PValue(statistic.limit_pvalue(observed), "a weighted sum of chi-squares")
    if count > MANY_CLUSTERS:
        statistic = statistic.pooled(unions_of(count, plan.rng))
    signs = Signs(statistic.n_clusters, batch_size=512)
    (resampled,) = plan.run(signs, functools.partial(_flipped, statistic), bar)
    hits = int(count_reaching(resampled, observed))
    return Outcome(observed, resampled, choose_pvalue(hits, plan.n_resamples, limit, "sign flips"))


def score_pvalue(scores: ClusterScores) -> float:
    """Return the p-value of `sign_flip_score_test` under a fixed seed, since a fit takes none."""
    plan = Resampling(_FLIPS_IN_A_FIT, np.random.default_rng(0), workers=1, progressbar=False)
    return sign_flip_score_test(scores, plan, plan.bar()).pvalue.pvalue


def _with_unshrunk_residuals(
    counts: np.ndarray, clusters: Clusters, equations: EstimatingEquations
) -> np.ndarray:
    """Return counts whose residuals in each cluster of cells are as large as before the fit.

    A fit takes up part of the residuals, and each resample's refit would take as much again. So a
    cluster's residuals are multiplied by ``(I - H) ** -0.5``, where H is its block of the hat
    matrix (Bell and McCaffrey, 2002, Survey Methodology 28, 169-181).
    """
    columns = whitening_of(equations.score_covariance).T @ equations.columns
    totals = clusters.totals(counts, equations.means)
    leverages, axes = np.linalg.eigh(expected_products(totals, columns, columns))
    # What one cluster alone tells has a leverage of 1, and leaves no residual to restore.
    leverages = np.clip(leverages, 1e-9, 0.99)
    factors = ((1 - leverages) ** -0.5 - 1) / leverages
    restored = np.matvec(axes, factors * np.vecmat(totals.scores(columns), axes))
    return counts + equations.means * np.vecdot(restored[clusters.codes], columns.T)


@dataclass(frozen=True, eq=False)
class FlippedResiduals:
    """Measures the residuals of a fit, less what a refit to the flipped ones would take up."""

    observed: np.ndarray  # (cells,): the data's own residuals, after one Newton step
    totals: ClusterTotals
    steps: np.ndarray  # (clusters, parameters): each one's part of a Newton step
    derivatives: np.ndarray  # (parameters, cells): of the means
    design: Design
    means: np.ndarray
    law: Law
    measure: Measure

    @classmethod
    def of(
        cls,
        data: Observations,
        equations: EstimatingEquations,
        design: Design,
        groups: np.ndarray | None,
        law: Law,
        measure: Measure,
        rng: np.random.Generator,
    ) -> "FlippedResiduals":
        """Take data whose exposure holds their effects, and the groups of cells to measure."""
        assert data.clusters
        counts, means, strata = data.values[0], equations.means, equations.strata
        step = equations.newton_step(equations.columns @ (counts - means))
        observed = counts - means - step @ equations.derivatives()
        clusters = data.clusters.merged(unions_of(data.clusters.count, rng))
        if clusters.cells is None:
            counts = _with_unshrunk_residuals(means + observed, clusters, equations)
        totals = clusters.totals(counts, means)
        steps = equations.newton_step(totals.scores(equations.columns).T).T
        to_groups = pooling(np.arange(len(means)) if groups is None else groups)
        derivatives = equations.derivatives() @ to_groups
        if strata.codes is not None:  # Their rates take the place of the total, which is the first.
            to_strata = pooling(strata.codes)
            residuals = ((totals.counts - totals.loadings) @ to_strata).toarray()
            steps = np.hstack([residuals / np.maximum(strata.sums(means), TINY), steps[:, 1:]])
            of_rates = (to_strata.T * means) @ to_groups
            derivatives = np.vstack([of_rates.toarray(), derivatives[1:]])
        if groups is not None:
            totals, design = totals.pooled(groups), design.merged(groups)
        observed, means = observed @ to_groups, means @ to_groups
        return cls(observed, totals, steps, derivatives, design, means, law, measure)

    def _measured(self, residuals: np.ndarray, stop: StopFlag) -> np.ndarray:
        samples = CellCounts(self.means + residuals, self.design)
        return self.measure(samples, self.law._repeated(len(residuals)), stop)

    def __call__(self, signs: np.ndarray, stop: StopFlag) -> tuple[np.ndarray, ...]:
        residuals = self.totals.residuals(signs) - signs @ self.steps @ self.derivatives
        return (self._measured(residuals, stop),)

    def run(self, plan: Resampling, bar: ProgressBar) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistics of the data, and of the resamples."""
        (observed,) = self._measured(self.observed[None], new_stop_flag())
        return observed, plan.run(Signs(len(self.steps), 32), self, bar)[0]
