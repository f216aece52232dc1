"""Moment estimators for a batch of samples, which has the shape (samples, n, d + 1).

Their rho may lie outside [-1, 1].

References
----------
E. García-Portugués (2026), "On the spherical cardioid distribution and its goodness-of-fit",
arXiv:2601.16095.
"""

import numpy as np

from ..compute._linear_algebra import lengths
from ..sphere._polynomials import gegenbauer, harmonic_dimension, log_density_ratio


def gegenbauer_moment(samples: np.ndarray, mu: np.ndarray, k: int) -> np.ndarray:
    """Estimate rho by ``mean(P_k(x @ mu)) / E[P_k^2]``, given one mu or one for each sample."""
    d = samples.shape[-1] - 1
    polynomials = gegenbauer((samples @ mu[..., None])[..., 0], k, d)
    return harmonic_dimension(k, d) * polynomials.mean(axis=-1)


def mean_direction(samples: np.ndarray) -> np.ndarray:
    """Estimate mu for order 1, by the direction of each sample's mean."""
    mean = np.einsum("sni->si", samples)
    mean[lengths(mean) == 0, -1] = 1.0  # Then rho is 0, and any mu will do.
    return mean / lengths(mean)[:, None]


def principal_axis(samples: np.ndarray, low: float, high: float) -> np.ndarray:
    """Estimate mu for order 2: the first or the last eigenvector of the scatter matrix."""
    vectors = np.linalg.eigh(samples.transpose(0, 2, 1) @ samples).eigenvectors
    girdle = vectors[..., 0]
    poles = vectors[..., -1]
    if low == 0 or high == 0:
        return poles if low == 0 else girdle

    def loglik_ratio(mu: np.ndarray) -> np.ndarray:
        rho = np.clip(gegenbauer_moment(samples, mu, 2), -1, 1)[:, None]
        cosines = (samples @ mu[..., None])[..., 0]
        return log_density_ratio(cosines, rho, 2, mu.shape[-1] - 1).sum(axis=-1)

    return np.where((loglik_ratio(poles) >= loglik_ratio(girdle))[:, None], poles, girdle)


def moment_estimates(
    samples: np.ndarray, k: int, mu: np.ndarray | None, bounds: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return mu and rho for each sample. A known mu is returned as it is."""
    if mu is None:
        mu = mean_direction(samples) if k == 1 else principal_axis(samples, *bounds)
    return mu, gegenbauer_moment(samples, mu, k)
