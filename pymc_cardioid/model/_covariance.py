"""The covariance of estimates, from their estimating equations. It knows no model."""

from typing import NamedTuple

import numpy as np

from ..compute._rows import TINY
from ..data._cell_counts import spread
from ..data._observations import Observations
from ..data._points import Points
from ..sphere._harmonics import Orders, count_harmonics
from ._dispersion import Dispersion
from ._estimating_equations import EstimatingEquations
from ._jackknife import Clustering, Parts, Refit, effective_numbers, jackknife, jackknife_of_strata


class Covariance(NamedTuple):
    """That of the pattern's parameters, and the variances of the effects in the user's units."""

    pattern: np.ndarray
    effects: np.ndarray
    effect_dofs: np.ndarray
    clustering: Clustering | None


def information_at_uniformity(data: Observations, orders: Orders) -> np.ndarray:
    """Return that of one event about the harmonics' coefficients, once any effects are fitted."""
    if isinstance(data, Points):  # On the whole sphere the harmonics are orthogonal.
        sizes = [count_harmonics(k, data.d) for k in orders]
        return np.diag(1 / np.repeat(sizes, sizes))
    design = data.design(orders).select(orders)
    joint, size = spread(design, data.regressors), len(design.mean)
    cross = joint[size:, :size]
    return joint[:size, :size] - cross.T @ np.linalg.solve(joint[size:, size:], cross)


def inverse(information: np.ndarray) -> np.ndarray:
    """Invert it, or return NaN if some direction has none."""
    scale = np.sqrt(np.abs(np.diag(information)))
    if not scale.all() or np.linalg.eigvalsh(information / np.outer(scale, scale))[0] < 1e-14:
        return np.full(information.shape, np.nan)
    return np.linalg.inv(information)


def poisson_covariance(equations: EstimatingEquations) -> np.ndarray:
    """Return the sandwich covariance of the parameters, all but the total, for Poisson counts."""
    cov = inverse(equations.score_covariance)
    if equations.by_moments and np.isfinite(cov).all():
        bread = equations.newton_step(np.eye(len(cov)))
        cov = bread @ equations.score_covariance @ bread.T
    return cov[1:, 1:]


def _level_derivatives(data: Observations, equations: EstimatingEquations) -> np.ndarray:
    """Return how each absorbed effect falls with the other parameters, as (parameters, effects)."""
    assert data.regressors
    assert data.regressors.absorbed
    derivatives = equations.stratum_derivatives[1:].copy()
    of_effects = data.regressors.to_effects.T @ data.regressors.absorbed.means
    derivatives[equations.pattern.stop - 1 :] += of_effects
    return derivatives[:, 1:] - derivatives[:, :1]


def covariance(
    data: Observations, equations: EstimatingEquations, dispersion: Dispersion, refit: Refit
) -> Covariance:
    """Return the covariance of the estimates that solve the equations.

    It is the sandwich for Poisson counts times the dispersion, or with clusters the jackknife's.
    """
    size = equations.pattern.stop - 1
    independent = poisson_covariance(equations)
    # The rows of `targets` turn the parameters into what is reported.
    targets = np.eye(len(independent))
    if data.regressors:
        targets = np.vstack([targets[:size], data.regressors.to_effects @ targets[size:]])
    absorbed = data.regressors.absorbed if data.regressors else None

    if data.clusters:
        parts = Parts.of(data.values[0], data.clusters, equations)
        deleted = jackknife(data.values[0], data.clusters, parts, equations, refit)
        shifts = deleted.scaled_shifts(targets)
        cov = shifts.T @ shifts
        penalty = float(np.trace(cov[:size, :size] @ inverse(independent[:size, :size])))
        clustering = Clustering.of(data, equations, penalty)
        influence = targets[size:] @ deleted.influence
        numbers: np.ndarray = np.zeros(0)
        if len(influence):
            numbers = effective_numbers(data.clusters, deleted.totals, influence**2)
        if absorbed:
            derivatives = _level_derivatives(data, equations)
            of_levels, level_numbers = jackknife_of_strata(parts, deleted.shifts, derivatives)
            is_lost = (deleted.lost @ derivatives) ** 2 > 1e-6 * of_levels
            of_levels[is_lost.any(axis=0)] = np.nan
            numbers = np.insert(numbers, absorbed.first, level_numbers)
        dofs = np.maximum(numbers - 1, 1)
    else:
        cov = dispersion.inflation * targets @ independent @ targets.T
        clustering = None
        if absorbed:
            derivatives = _level_derivatives(data, equations)
            of_rates = 1 / np.maximum(equations.strata.sums(equations.means), TINY)
            of_others = (derivatives * (independent @ derivatives)).sum(axis=0)
            of_levels = dispersion.inflation * (of_rates[1:] + of_rates[0] + of_others)
        count = len(cov) - size + (len(absorbed.names) if absorbed else 0)
        dofs = np.full(count, dispersion.dof if data.overdispersed else np.inf)

    effects = np.diag(cov)[size:]
    if absorbed:
        effects = np.insert(effects, absorbed.first, of_levels)
    return Covariance(
        pattern=cov[:size, :size], effects=effects, effect_dofs=dofs, clustering=clustering
    )
