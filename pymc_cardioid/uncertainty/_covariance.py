"""The covariance of estimates, from their estimating equations. It knows no model.

For independent counts it is the sandwich ``A^-1 B A^-T``, times any dispersion. A is the equations'
sensitivity, and B their Poisson covariance. With clusters it is the jackknife's.

References
----------
H. White (1982), "Maximum likelihood estimation of misspecified models", Econometrica 50, 1-25.
"""

from typing import NamedTuple

import numpy as np

from ..compute._linear_algebra import TINY, inverse_or_nan
from ..covariates._regressors import Regressors
from ..data._observations import Observations
from ._dispersion import Dispersion
from ._estimating_equations import EstimatingEquations
from ._jackknife import (
    ClusterDegreesOfFreedom,
    ClusterParts,
    Refit,
    effective_numbers,
    jackknife,
    jackknife_of_strata,
)


class Covariance(NamedTuple):
    """The uncertainty of a fit.

    Attributes
    ----------
    pattern : ndarray, shape (parameters, parameters)
        The covariance of the pattern's parameters. If it is flat, it holds the variances of
        uncorrelated parameters, as for points on a sphere of thousands of dimensions.
    effect_variances, effect_dofs : ndarray, shape (effects,)
        The variance of each effect in the user's units, and the degrees of freedom of its t test.
    dispersion : Dispersion
    clustering : ClusterDegreesOfFreedom or None
    """

    pattern: np.ndarray
    effect_variances: np.ndarray = np.empty(0)
    effect_dofs: np.ndarray = np.empty(0)
    dispersion: Dispersion = Dispersion()
    clustering: ClusterDegreesOfFreedom | None = None


def poisson_covariance(equations: EstimatingEquations) -> np.ndarray:
    """Return the sandwich covariance of the parameters, all but the total, for Poisson counts."""
    cov = inverse_or_nan(equations.score_covariance)
    if equations.by_moments and np.isfinite(cov).all():
        bread = equations.newton_step(np.eye(len(cov)))
        cov = bread @ equations.score_covariance @ bread.T
    return cov[1:, 1:]


def _reported_contrasts(data: Observations, equations: EstimatingEquations) -> np.ndarray:
    """Return the rows that turn the parameters into the pattern's, and the user's effects."""
    size = equations.pattern.stop - 1
    identity = np.eye(len(equations.columns) - 1)
    if not data.regressors:
        return identity
    return np.vstack([identity[:size], data.regressors.to_effects @ identity[size:]])


def _level_derivatives(regressors: Regressors, equations: EstimatingEquations) -> np.ndarray:
    """Return how each absorbed effect falls with the other parameters, as (parameters, effects)."""
    assert regressors.absorbed
    derivatives = equations.stratum_derivatives[1:].copy()
    derivatives[equations.pattern.stop - 1 :] += regressors.to_effects.T @ regressors.absorbed.means
    return derivatives[:, 1:] - derivatives[:, :1]


def _quasi_poisson_covariance(
    data: Observations, equations: EstimatingEquations, dispersion: Dispersion
) -> Covariance:
    """Return the covariance for independent counts."""
    size = equations.pattern.stop - 1
    of_parameters = dispersion.inflation * poisson_covariance(equations)
    contrasts = _reported_contrasts(data, equations)
    cov = contrasts @ of_parameters @ contrasts.T
    variances = np.diag(cov)[size:]
    if data.regressors and data.regressors.absorbed:
        # A level's effect is its log rate less the first level's, and follows the other parameters.
        derivatives = _level_derivatives(data.regressors, equations)
        of_rates = dispersion.inflation / np.maximum(equations.strata.sums(equations.means), TINY)
        of_others = (derivatives * (of_parameters @ derivatives)).sum(axis=0)
        of_levels = of_rates[1:] + of_rates[0] + of_others
        variances = np.insert(variances, data.regressors.absorbed.first, of_levels)
    return Covariance(
        pattern=cov[:size, :size],
        effect_variances=variances,
        effect_dofs=np.full(len(variances), dispersion.dof if data.overdispersed else np.inf),
        dispersion=dispersion,
    )


def _cluster_robust_covariance(
    data: Observations, equations: EstimatingEquations, dispersion: Dispersion, refit: Refit
) -> Covariance:
    """Return the jackknife covariance over the clusters."""
    assert data.clusters
    size = equations.pattern.stop - 1
    totals = data.cluster_totals(equations.means)
    parts = ClusterParts.of(data, totals, equations)
    deleted = jackknife(data, totals, parts, equations, refit)
    contrasts = _reported_contrasts(data, equations)
    cov = deleted.covariance(contrasts)

    variances = np.diag(cov)[size:]
    n_effective: np.ndarray = np.zeros(0)
    if len(variances):
        influence = contrasts[size:] @ deleted.influence
        n_effective = effective_numbers(data.clusters, totals, influence**2)
    if data.regressors and data.regressors.absorbed:
        derivatives = _level_derivatives(data.regressors, equations)
        of_levels, n_effective_of_levels = jackknife_of_strata(parts, deleted.shifts, derivatives)
        is_inestimable = (deleted.inestimable @ derivatives) ** 2 > 1e-6 * of_levels
        of_levels[is_inestimable.any(axis=0)] = np.nan
        variances = np.insert(variances, data.regressors.absorbed.first, of_levels)
        n_effective = np.insert(n_effective, data.regressors.absorbed.first, n_effective_of_levels)

    # Takeuchi's criterion counts the parameters by the trace of this ratio of covariances.
    ratio = cov[:size, :size] @ inverse_or_nan(poisson_covariance(equations)[:size, :size])
    penalty = float(np.trace(ratio))
    return Covariance(
        pattern=cov[:size, :size],
        effect_variances=variances,
        effect_dofs=np.maximum(n_effective - 1, 1),
        dispersion=dispersion,
        clustering=ClusterDegreesOfFreedom.of(data.clusters, totals, equations, penalty),
    )


def covariance_of(
    data: Observations, equations: EstimatingEquations, dispersion: Dispersion, refit: Refit
) -> Covariance:
    """Return the covariance of the estimates that solve the equations."""
    if data.clusters:
        return _cluster_robust_covariance(data, equations, dispersion, refit)
    return _quasi_poisson_covariance(data, equations, dispersion)
