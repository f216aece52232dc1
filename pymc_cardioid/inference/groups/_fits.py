"""The score test that groups share the coefficients of a series, each beside its own covariates.

It serves groups whose labels cannot be tested. Every variance is taken at the shared fit. A small
group's own fit may lie near the boundary by chance, where its variance would be far too small.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ...compute._linear_algebra import gram
from ...compute._parallel import SERIAL_BLAS
from ...compute._progress import ProgressBar
from ...compute._resampling import ResamplingPlan
from ...data._cell_counts import CellCounts
from ...distribution._laws import link_of
from ...distribution._log_series import series_law
from ...results._series_fit import SeriesFitResult
from ...sphere._harmonics import Orders, orders_of_harmonics
from ...uncertainty._dispersion import Dispersion
from ...uncertainty._estimating_equations import EstimatingEquations
from ...uncertainty._pvalues import Outcome, PValue
from ...uncertainty._score_test import (
    MANY_CLUSTERS,
    ClusterScores,
    cluster_scores,
    sign_flip_score_test,
)
from ._common import JointClusters

# Coefficients lie further apart under the log link, so their shared fit takes more steps.
_NEWTON_STEPS = {"identity": 2, "log": 12}
# Where the shared density falls under this share of the uniform one, a rare event would dominate
# the likelihood's score. The method of moments then takes its place.
_LOW_DENSITY = 0.25


class Group(NamedTuple):
    """A group's counts, and its own fit of all the coefficients."""

    data: CellCounts
    fit: SeriesFitResult

    @property
    def dispersion(self) -> Dispersion:
        """The dispersion around its own fit, which a difference between groups does not raise."""
        return self.fit._uncertainty.dispersion

    @property
    def link(self) -> str:
        """The link of its fit."""
        return link_of(self.fit.distribution)


class _Score(NamedTuple):
    """A group's efficient score for the coefficients, at a shared law."""

    data: CellCounts  # with the effects that fit best beside that law
    full: EstimatingEquations
    nuisance: EstimatingEquations  # those of the total and the effects alone
    columns: np.ndarray  # (coefficients, cells)
    value: np.ndarray
    sensitivity: np.ndarray  # minus the score's expected Jacobian
    covariance: np.ndarray  # for Poisson counts

    @property
    def step(self) -> np.ndarray:
        """The group's one-step estimate, less the shared coefficients."""
        return np.linalg.solve(self.sensitivity, self.value)

    @property
    def precision(self) -> np.ndarray:
        """The inverse of the Poisson covariance of `step`."""
        return (
            self.sensitivity.T @ np.linalg.pinv(self.covariance, hermitian=True) @ self.sensitivity
        )


def _lowest_density(groups: list[Group], beta: np.ndarray, orders: Orders) -> float:
    """Return the least density over the uniform one, in any cell of any group."""
    designs = [group.data.design(orders) for group in groups]
    return min(1 + beta @ design.mean + (beta @ design.deviations).min() for design in designs)


def _scores_at(groups: list[Group], beta: np.ndarray, orders: Orders) -> list[_Score]:
    """Return each group's efficient score at the shared coefficients beta."""
    law = series_law(beta, orders, groups[0].data.d, groups[0].link)
    by_moments = (
        groups[0].link == "identity" and _lowest_density(groups, beta, orders) < _LOW_DENSITY
    )
    identity = np.eye(len(beta))
    scores = []
    for group in groups:
        data = group.data.with_fitted_offset(law)
        full = EstimatingEquations.at(data, law, orders, identity, by_moments=by_moments)
        nuisance = EstimatingEquations.at(data, law, orders, identity[:0], by_moments=False)
        columns = nuisance.efficient_columns(full.columns[full.pattern])
        scores.append(
            _Score(
                data=data,
                full=full,
                nuisance=nuisance,
                columns=columns,
                value=columns @ (data.values[0] - full.means),
                sensitivity=columns @ full.mean_derivatives()[full.pattern].T,
                covariance=gram(columns, full.means),
            )
        )
    return scores


def _scores_at_shared_fit(groups: list[Group], orders: Orders) -> list[_Score]:
    """Fit one series to all the groups, by Newton's method from the mean of their own fits."""
    inflations = np.array([group.dispersion.inflation for group in groups])
    sizes = np.array([group.data.n for group in groups]) / inflations
    beta = np.average([group.fit.coefficients for group in groups], axis=0, weights=sizes)
    for _ in range(_NEWTON_STEPS[groups[0].link]):
        scores = _scores_at(groups, beta, orders)
        precisions = np.array([score.precision for score in scores]) / inflations[:, None, None]
        weighted_steps = [one @ score.step for one, score in zip(precisions, scores, strict=True)]
        step = np.linalg.lstsq(precisions.sum(axis=0), np.sum(weighted_steps, axis=0))[0]
        if groups[0].link == "log":
            beta = beta + step / max(np.abs(step).max(), 1)
            continue
        # The density is linear in beta, so this part of the step keeps it from turning negative.
        before, after = (_lowest_density(groups, one, orders) for one in (beta, beta + step))
        beta = beta + step * (1 if after >= 0 else max(before, 0) / (max(before, 0) - after))
    return _scores_at(groups, beta, orders)


def _test_of_independent_cells(
    groups: list[Group], scores: list[_Score], plan: ResamplingPlan
) -> Outcome:
    """Return Rao's score test, as a comparison of the groups' one-step estimates.

    If dispersions are estimated, the statistic has Hotelling's law, on the degrees of freedom of
    Krishnamoorthy and Yu (2004, Statistics and Probability Letters 66, 161-169).
    """
    size = len(scores[0].value)
    contrasts = np.kron(linalg.helmert(len(groups)), np.eye(size)).reshape(-1, len(groups), size)
    differences = np.einsum("cgp,gp->c", contrasts, [score.step for score in scores])
    df = len(differences)
    covariances = []
    for index, (group, score) in enumerate(zip(groups, scores, strict=True)):
        influence = contrasts[:, index] @ np.linalg.inv(score.sensitivity)
        covariances.append(group.dispersion.inflation * influence @ score.covariance @ influence.T)
    precision = np.linalg.pinv(np.sum(covariances, axis=0), hermitian=True)
    statistic = float(differences @ precision @ differences)

    relative_variance = 0.0
    for group, cov in zip(groups, covariances, strict=True):
        if group.dispersion.is_allowed_for:
            share = cov @ precision
            relative_variance += (
                np.trace(share @ share) + np.trace(share) ** 2
            ) / group.dispersion.dof
    dof = max((df + df**2) / max(relative_variance, 1e-9), df)
    denominator_dof = dof - df + 1
    scale = df * dof / denominator_dof
    law = (
        f"Hotelling's law with {df} and {dof:,.1f}"
        if relative_variance
        else f"the chi-square law with {df}"
    )
    pvalue = max(float(special.fdtrc(df, denominator_dof, statistic / scale)), 1e-300)
    null_distribution = scale * plan.rng.f(df, denominator_dof, plan.n_resamples)
    return Outcome(
        statistic=statistic,
        null_distribution=null_distribution,
        pvalue=PValue(pvalue, f"{law} degrees of freedom"),
    )


def _cluster_scores(scores: list[_Score], orders: Orders) -> ClusterScores:
    """Return the clusters' scores for each group's departure from the shared coefficients.

    The nuisance parameters are the shared coefficients, and each group's total and effects.
    """
    joint = JointClusters.of([score.data for score in scores])
    of_harmonics = orders_of_harmonics(orders, scores[0].data.d)
    size = len(of_harmonics)
    count = len(scores)
    sensitivities = np.vstack([score.sensitivity for score in scores])
    to_step = np.linalg.inv(np.sum([score.sensitivity for score in scores], axis=0))
    # These take from the stacked scores what a refit of the shared coefficients would take up.
    efficient = np.eye(count * size) - sensitivities @ np.tile(to_step, count)

    by_group = []
    to_shared = []
    for score, data in zip(scores, joint.groups, strict=True):
        by_group.append(cluster_scores(data, score.nuisance, score.columns, of_harmonics))
        totals = data.cluster_totals(score.full.means)
        derivatives = score.full.log_mean_derivatives()[score.full.pattern]
        to_shared.append(totals.expected_products(score.columns, derivatives))
    step = to_step @ np.sum([of_group.scores.sum(axis=0) for of_group in by_group], axis=0)

    is_refitted = joint.n_clusters <= MANY_CLUSTERS
    ends = np.cumsum([size, *(of_group.steps.shape[1] for of_group in by_group)]) * is_refitted
    stacked = np.zeros((joint.n_clusters, count, size))
    steps = np.zeros((joint.n_clusters, ends[-1]))
    of_clusters = np.zeros((joint.n_clusters, count, size, ends[-1]))
    for index, (of_group, shared_sensitivity, rows) in enumerate(
        zip(by_group, to_shared, joint.numbers, strict=True)
    ):
        stacked[rows, index] = of_group.scores - shared_sensitivity @ step
        if is_refitted:
            columns = slice(ends[index], ends[index + 1])
            steps[rows, :size] += stacked[rows, index] @ to_step.T
            steps[rows, columns] = of_group.steps
            of_clusters[rows, index, :, :size] = shared_sensitivity
            of_clusters[rows, index, :, columns] = of_group.sensitivities
    information = linalg.block_diag(*(of_group.information for of_group in by_group))
    # The groups' efficient scores add up to 0, so those of the first group are left out.
    efficient = efficient[size:]
    return ClusterScores(
        scores=stacked.reshape(joint.n_clusters, -1) @ efficient.T,
        orders=np.tile(of_harmonics, count - 1),
        information=efficient @ information @ efficient.T,
        steps=steps,
        sensitivities=efficient @ of_clusters.reshape(joint.n_clusters, count * size, ends[-1]),
    )


def compare_fits(
    groups: list[Group], orders: Orders, plan: ResamplingPlan, bar: ProgressBar
) -> Outcome:
    """Test that the groups have the same coefficients of these orders."""
    with SERIAL_BLAS:
        scores = _scores_at_shared_fit(groups, orders)
        if any(group.data.clusters for group in groups):
            return sign_flip_score_test(_cluster_scores(scores, orders), plan, bar)
        bar.advance(plan.n_resamples)
        return _test_of_independent_cells(groups, scores, plan)
