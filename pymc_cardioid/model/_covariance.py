"""The covariance of estimates, from the slopes of the rows. It knows no model."""

from typing import NamedTuple

import numpy as np

from ..data._cell_counts import spread
from ..data._observations import Observations
from ..data._points import Points
from ..sphere._harmonics import Orders, count_harmonics
from ._dispersion import Dispersion
from ._jackknife import Clustering, Refit, jackknife
from ._slopes import Slopes


class Covariance(NamedTuple):
    """That of the pattern's parameters, and the variances of the effects in the user's units."""

    pattern: np.ndarray
    effects: np.ndarray
    effect_dofs: np.ndarray
    clustering: Clustering | None
    moves: np.ndarray | None  # of the pattern, without each cluster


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


def covariance(
    data: Observations, slopes: Slopes, dispersion: Dispersion, refit: Refit
) -> Covariance:
    """Return that of the estimates that solve the equations of `slopes`."""
    pattern, size = slopes.pattern, slopes.pattern.stop - 1
    variance = slopes.variance()
    cov = inverse(variance)
    if slopes.even is not None and np.isfinite(cov).all():
        bread = slopes.step(np.eye(len(cov)))
        cov = bread @ variance @ bread.T
    # The rows of `targets` turn the parameters into what is reported.
    targets = np.eye(len(cov))[1:]
    if data.regressors:
        targets = np.vstack([targets[:size], data.regressors.to_effects @ targets[size:]])
    clustering = moves = None
    dofs = np.full(len(targets), dispersion.dof if data.overdispersed else np.inf)
    if data.clusters:
        independent = cov[pattern, pattern]
        moves, sizes = jackknife(data.values[0], data.clusters, slopes, targets, refit)
        cov, moves = moves.T @ moves, moves[:, :size]
        effective = float(np.trace(cov[:size, :size] @ inverse(independent)))
        clustering, dofs = Clustering.of(data, slopes, effective), np.maximum(sizes - 1, 1)
    else:
        cov = dispersion.inflation * targets @ cov @ targets.T
    return Covariance(cov[:size, :size], np.diag(cov)[size:], dofs[size:], clustering, moves)
