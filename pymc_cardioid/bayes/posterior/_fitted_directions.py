"""The directions of the empirical process that a model's fit uses up, and their removal.

Sigma is the covariance of the process given the parameters, and V the posterior covariance of its
mean. Along a direction, the share ``V / Sigma`` is 0 if no parameter moves the mean that way, and 1
if the fit follows the data wherever they go. Where the share is large, the residual's variance
``Sigma - V`` is a noisy difference. Where it is moderate, as for the groups of a hierarchy, the
fitted spread adapts to the size of the residuals, so they vary less than their limit law says.

So these directions are projected out, as a maximum-likelihood fit would do. The test then holds its
level whatever the prior is. Two kinds of fitted direction stay, since they can show a misfit: those
along which groups move together, and those whose residual is implausible.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

REPLICATES_PER_DRAW = 8
# One group's share is fitted if it is over this, and over what noise alone could give.
_FITTED_SHARE = 0.1
# A group moves by parameters of its own if the other groups leave this part of its share.
_OWN_PART = 0.4
# A residual is implausible if a true model leaves any so large with less than this chance.
_IMPLAUSIBLE = 0.0005
# Since 1 - share is noisy, that test takes a residual's variance as at least this.
_LEAST_VARIANCE = 0.25


class ResidualProcess(NamedTuple):
    """The residual process of each group, with its moments."""

    residuals: np.ndarray  # (groups, components)
    within: np.ndarray  # (groups, components, components): Sigma
    between: np.ndarray  # (groups, components, components): V
    projections: np.ndarray  # (groups, components, components): what has been applied to them all


def _canonical_directions(
    within: np.ndarray, between: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Solve ``V u = share * Sigma u`` among so many of the leading components of Sigma.

    The directions u have the shape (..., components, count), and the shares (..., count).
    """
    variances, axes = np.linalg.eigh(within)
    variances = variances[..., -count:]
    axes = axes[..., -count:]
    is_positive = variances > 1e-6 * variances[..., -1:]
    whitening = axes * (is_positive / np.sqrt(np.where(is_positive, variances, 1)))[..., None, :]
    shares, rotations = np.linalg.eigh(whitening.mT @ between @ whitening)
    return whitening @ rotations, shares


def _largest_noise(n_directions: int, n_draws: int) -> float:
    """Return a share that the replicates' noise seldom passes: a little over Wachter's edge."""
    first = n_directions / n_draws
    second = first / REPLICATES_PER_DRAW
    edge = ((1 + math.sqrt(first + second - first * second)) / (1 - second)) ** 2
    return 1.2 * (edge - 1) / REPLICATES_PER_DRAW


def _own_shares(coordinates: np.ndarray) -> np.ndarray:
    """Return each direction's share that a regression on all the other directions leaves.

    `coordinates` has the centred mean of each draw's replicates along the directions, in units of
    Sigma, as (draws, directions).
    """
    n_draws, count = coordinates.shape
    sums_of_squares = coordinates.T @ coordinates + 1e-9 * np.eye(count)
    unexplained = 1 / np.diag(np.linalg.inv(sums_of_squares)) / max(n_draws - count, 1)
    return unexplained - 1 / REPLICATES_PER_DRAW


def _are_plausible(residuals: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Tell which residuals, in units of Sigma, a true model could leave along fitted directions.

    A prior that is too narrow, or a group that a hierarchy shrinks too far, leaves larger ones.
    """
    count = len(residuals)
    if not count:
        return np.zeros(0, bool)
    # An uncertain spread adds to the share of a group that lies far out. That must not make its
    # residual look larger still.
    shares = np.minimum(shares, np.median(shares))
    squares = residuals**2 / np.maximum(1 - shares, _LEAST_VARIANCE)
    each_is_plausible = squares < special.chdtri(1, _IMPLAUSIBLE / count)
    return each_is_plausible & (squares.sum() < special.chdtri(count, _IMPLAUSIBLE))


def _projected_out(
    process: ResidualProcess, directions: np.ndarray, is_fitted: np.ndarray
) -> ResidualProcess:
    """Remove each group's fitted directions, unless the residual along them is implausible.

    `directions` has the shape (groups, components, count), and each has a variance of 1 under
    Sigma. `is_fitted` has the shape (groups, count).
    """
    residuals = (process.residuals[:, None] @ directions)[:, 0]
    shares = (directions * (process.between @ directions)).sum(axis=1)
    is_removed = is_fitted.copy()
    is_removed[is_fitted] = _are_plausible(residuals[is_fitted], shares[is_fitted])
    removed = directions * is_removed[:, None]
    # This takes off the regression of the whole process on its coordinates along the directions.
    covariances = process.within @ removed
    slopes = covariances @ np.linalg.pinv(removed.mT @ covariances, 1e-6, hermitian=True)
    projections = np.eye(process.residuals.shape[1]) - slopes @ removed.mT
    return ResidualProcess(
        residuals=(projections @ process.residuals[..., None])[..., 0],
        within=projections @ process.within @ projections.mT,
        between=projections @ process.between @ projections.mT,
        projections=projections @ process.projections,
    )


def _without_common_directions(
    process: ResidualProcess, means: np.ndarray, count: int
) -> ResidualProcess:
    """Remove the directions along which the groups, on average, have parameters of their own.

    The average shows shares that are too small to be seen in one group, as in a hierarchy of many
    small groups.
    """
    n_groups, n_draws, _ = means.shape
    common, shares = _canonical_directions(process.within.sum(0), process.between.sum(0), count)
    common = common[:, shares > _largest_noise(count, n_draws * n_groups)]
    variances = (common * (process.within @ common)).sum(axis=1)
    directions = common / np.sqrt(np.where(variances > 1e-9, variances, np.inf))[:, None]
    # A regression on the other groups needs many more draws than groups.
    some = np.flatnonzero((variances > 1e-9).all(axis=1))[:: 1 + 4 * n_groups // n_draws]
    if not len(some):
        return process
    is_own = np.zeros(common.shape[1], bool)
    for column in range(common.shape[1]):
        along = np.array([means[group] @ directions[group, :, column] for group in some]).T
        share = along.var(axis=0).mean() - 1 / REPLICATES_PER_DRAW
        own_share = _own_shares(along).mean()
        is_own[column] = own_share > max(_OWN_PART * share, _largest_noise(2, n_draws * len(some)))
    if not is_own.any():
        return process
    return _projected_out(process, directions[..., is_own], variances[:, is_own] > 1e-9)


def _without_own_directions(
    process: ResidualProcess, means: np.ndarray, count: int
) -> ResidualProcess:
    """Remove the directions along which a single group has parameters of its own."""
    n_draws = means.shape[1]
    directions, shares = _canonical_directions(process.within, process.between, count)
    is_fitted = shares > max(_FITTED_SHARE, _largest_noise(count, n_draws))
    # Parameters that groups share cannot fill as many directions as half the draws.
    if 2 * is_fitted.sum() <= n_draws:
        unprojected = process.projections.mT @ directions
        along = [means[group] @ unprojected[group][:, own] for group, own in enumerate(is_fitted)]
        is_fitted[is_fitted.copy()] = _own_shares(np.hstack(along)) > _OWN_PART * shares[is_fitted]
    return _projected_out(process, directions, is_fitted)


def without_fitted_directions(
    process: ResidualProcess, means: np.ndarray, d: int
) -> ResidualProcess:
    """Project the fitted directions out of a process on S^d.

    `means` has the centred mean of each draw's replicates, as (groups, draws, components).
    """
    n_groups, n_draws, n_components = means.shape
    # Order 1 alone has d + 1 large components.
    count = max(min(n_components, 32 + min(d + 1, 64), n_draws // 4), 1)
    if n_groups > 2:
        process = _without_common_directions(process, means, count)
    return _without_own_directions(process, means, count)
