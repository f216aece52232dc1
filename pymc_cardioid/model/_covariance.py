"""The covariance of estimates, from the slopes of the rows. It knows no model."""

import numpy as np

from ..data._observations import Observations
from ..data._points import Points
from ..distribution._laws import Law
from ..sphere._harmonics import Orders, count_harmonics
from ._dispersion import Dispersion

_NUMBERS_AT_ONCE = 2**17


def gram(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum of the columns' outer products, in blocks that fit in the cache."""
    step, total = max(_NUMBERS_AT_ONCE // max(len(columns), 1), 2048), np.zeros((len(columns),) * 2)
    for first in range(0, len(weights), step):
        block = columns[:, first : first + step]
        total += (block * weights[first : first + step]) @ block.T
    return total


def information_at_uniformity(data: Observations, orders: Orders) -> np.ndarray:
    """Return that of one event about the harmonics' coefficients, which is their covariance."""
    if isinstance(data, Points):  # On the whole sphere the harmonics are orthogonal.
        sizes = [count_harmonics(k, data.d) for k in orders]
        return np.diag(1 / np.repeat(sizes, sizes))
    design = data.design(orders).select(orders)
    return gram(design.deviations, design.shares)


def inverse(information: np.ndarray) -> np.ndarray:
    """Invert it, or return NaN if some direction has none."""
    scale = np.sqrt(np.abs(np.diag(information)))
    if not scale.all() or np.linalg.eigvalsh(information / np.outer(scale, scale))[0] < 1e-14:
        return np.full(information.shape, np.nan)
    return np.linalg.inv(information)


def covariance(
    data: Observations,
    law: Law,
    orders: Orders,
    jacobian: np.ndarray,
    dispersion: Dispersion,
    *,
    at_boundary: bool,
) -> np.ndarray:
    """Return that of the parameters, with which the harmonics' coefficients move by `jacobian`.

    Where the density touches 0 the information is infinite. The covariance is then that of the
    moment estimator, which weighs all rows alike, and is no smaller.
    """
    design = data.design(orders)
    (beta,) = law._repeated(1).coefficients(orders)
    scale = 1 / (1 + beta @ design.mean)
    moves = scale * (jacobian - scale * np.outer(jacobian @ design.mean, beta))  # of t
    ratios = np.maximum(1 + scale * beta @ design.deviations, 1e-100)

    def summed(weights: np.ndarray) -> np.ndarray:
        return data.n * moves @ gram(design.deviations, design.shares * weights) @ moves.T

    if not at_boundary:
        return dispersion.inflation * inverse(summed(1 / ratios))
    bread, drift = inverse(summed(np.ones(1))), moves @ design.deviations @ (design.shares * ratios)
    return dispersion.inflation * bread @ (summed(ratios) - data.n * np.outer(drift, drift)) @ bread
