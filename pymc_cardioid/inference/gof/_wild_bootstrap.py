"""The wild cluster bootstrap of a test of fit.

Each cluster's residuals keep their size, and change their sign at random. One Newton step stands in
for the refit of each resample.

References
----------
A. C. Cameron, J. B. Gelbach and D. L. Miller (2008), "Bootstrap-based improvements for inference
with clustered errors", Review of Economics and Statistics 90, 414-427.

R. M. Bell and D. F. McCaffrey (2002), "Bias reduction in standard errors for linear regression with
multi-stage samples", Survey Methodology 28, 169-181.
"""

from dataclasses import dataclass

import numpy as np

from ...compute._linear_algebra import summing_matrix, whitening_matrix
from ...compute._parallel import StopFlag, new_stop_flag
from ...compute._progress import ProgressBar
from ...compute._resampling import ResamplingPlan
from ...data._cell_counts import CellCounts
from ...data._clusters import Clusters, ClusterTable, ClusterTotals
from ...data._design import Design
from ...data._observations import Observations
from ...distribution._laws import Law
from ...uncertainty._estimating_equations import EstimatingEquations
from ...uncertainty._score_test import RandomSigns, pool_clusters, stratum_rate_steps
from .._bootstrap import Resamples
from ._cell_statistics import CellStatistics


def _bell_mccaffrey_counts(
    counts: np.ndarray, clusters: Clusters, equations: EstimatingEquations
) -> np.ndarray:
    """Return counts whose residuals in each cluster of cells are as large as before the fit.

    A fit takes up part of the residuals, and each resample's refit would take as much again. So a
    cluster's residuals are multiplied by ``(I - H) ** -0.5``, where H is its block of the hat
    matrix.
    """
    columns = whitening_matrix(equations.score_covariance).T @ equations.columns
    totals = ClusterTable(clusters, counts).totals(equations.means)
    leverages, axes = np.linalg.eigh(totals.expected_products(columns, columns))
    # What one cluster alone determines has a leverage of 1, and leaves no residual to restore.
    leverages = np.clip(leverages, 1e-9, 0.99)
    factors = ((1 - leverages) ** -0.5 - 1) / leverages
    restored = np.matvec(axes, factors * np.vecmat(totals.scores(columns), axes))
    return counts + equations.means * np.vecdot(restored[clusters.codes], columns.T)


@dataclass(frozen=True, eq=False)
class WildBootstrap:
    """The statistics of the residuals, as a function of the clusters' signs.

    Attributes
    ----------
    residuals : ndarray, shape (cells,)
        The data's own residuals, after one Newton step.
    means : ndarray, shape (cells,)
    totals : ClusterTotals
    steps : ndarray, shape (clusters, parameters)
        Each cluster's part of a Newton step.
    mean_derivatives : ndarray, shape (parameters, cells)
    design : Design
    law : Law
        The fitted law, or that of a simple null.
    statistics : CellStatistics
    """

    residuals: np.ndarray
    means: np.ndarray
    totals: ClusterTotals
    steps: np.ndarray
    mean_derivatives: np.ndarray
    design: Design
    law: Law
    statistics: CellStatistics

    @classmethod
    def of(
        cls,
        data: Observations,
        equations: EstimatingEquations,
        design: Design,
        law: Law,
        statistics: CellStatistics,
        rng: np.random.Generator,
    ) -> "WildBootstrap":
        """Prepare the bootstrap of clustered data whose offset holds their fitted effects."""
        assert data.clusters
        counts = data.values[0]
        means = equations.means
        step = equations.newton_step(equations.columns @ (counts - means))
        residuals = counts - means - step @ equations.mean_derivatives()

        clusters = data.clusters.merged(pool_clusters(data.clusters.count, rng))
        if clusters.cells is None:
            counts = _bell_mccaffrey_counts(means + residuals, clusters, equations)
        totals = ClusterTable(clusters, counts).totals(means)
        steps = equations.newton_step(totals.scores(equations.columns).T).T

        # From here on, the cells are the groups of cells on which the statistics are computed.
        groups = statistics.groups
        to_groups = summing_matrix(np.arange(len(means)) if groups is None else groups)
        derivatives = equations.mean_derivatives() @ to_groups
        if equations.strata.codes is not None:  # Their rates replace the first parameter.
            steps = np.hstack([stratum_rate_steps(totals, equations), steps[:, 1:]])
            of_rates = (summing_matrix(equations.strata.codes).T * means) @ to_groups
            derivatives = np.vstack([of_rates.toarray(), derivatives[1:]])
        return cls(
            residuals=residuals @ to_groups,
            means=means @ to_groups,
            totals=totals if groups is None else totals.pooled(groups),
            steps=steps,
            mean_derivatives=derivatives,
            design=design if groups is None else design.merged(groups),
            law=law,
            statistics=statistics,
        )

    def observed(self) -> np.ndarray:
        """Return the statistics of the data."""
        return self._statistics_of(self.residuals[None], new_stop_flag())[0]

    def run(self, plan: ResamplingPlan, bar: ProgressBar) -> Resamples:
        """Return the statistics of the resamples."""
        (statistics,) = plan.run(RandomSigns(len(self.steps), batch_size=32), self, bar)
        return Resamples(statistics)

    def __call__(self, signs: np.ndarray, stop: StopFlag) -> tuple[np.ndarray, ...]:
        """Return the statistics for each row of signs."""
        taken_up_by_refit = signs @ self.steps @ self.mean_derivatives
        return (self._statistics_of(self.totals.residuals(signs) - taken_up_by_refit, stop),)

    def _statistics_of(self, residuals: np.ndarray, stop: StopFlag) -> np.ndarray:
        """Return the statistics of the fitted means plus each row of residuals."""
        samples = CellCounts(self.means + residuals, self.design)
        return self.statistics(samples, self.law._as_batch(len(residuals)), stop)
