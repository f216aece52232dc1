"""Moment estimators for a batch of samples. Their rho may lie outside [-1, 1]."""

import numpy as np

from ..compute._vectors import lengths
from ..distribution._density import log_density_ratio
from ..sphere._polynomials import gegenbauer, harmonic_dimension


def gegenbauer_moment(samples: np.ndarray, mu: np.ndarray, k: int) -> np.ndarray:
    """Estimate rho, given one mu or one for each sample."""
    d = samples.shape[-1] - 1
    waves = gegenbauer((samples @ mu[..., None])[..., 0], k, d)
    return harmonic_dimension(k, d) * waves.mean(axis=-1)


def mean_direction(samples: np.ndarray) -> np.ndarray:
    """Estimate mu for order 1."""
    mean = np.einsum("sni->si", samples)
    mean[lengths(mean) == 0, -1] = 1.0  # Then rho is 0, and any mu will do.
    return mean / lengths(mean)[:, None]


def principal_axis(samples: np.ndarray, low: float, high: float) -> np.ndarray:
    """Estimate mu for order 2: the first or the last eigenvector of the scatter matrix."""
    vectors = np.linalg.eigh(samples.transpose(0, 2, 1) @ samples).eigenvectors
    girdle, poles = vectors[..., 0], vectors[..., -1]
    if low == 0 or high == 0:
        return poles if low == 0 else girdle

    def gain(mu: np.ndarray) -> np.ndarray:
        rho = np.clip(gegenbauer_moment(samples, mu, 2), -1, 1)[:, None]
        cosines = (samples @ mu[..., None])[..., 0]
        return log_density_ratio(cosines, rho, 2, mu.shape[-1] - 1).sum(axis=-1)

    return np.where((gain(poles) >= gain(girdle))[:, None], poles, girdle)


def moment_estimates(
    samples: np.ndarray, k: int, mu: np.ndarray | None, bounds: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return mu, unless it is known, and rho."""
    if mu is None:
        mu = mean_direction(samples) if k == 1 else principal_axis(samples, *bounds)
    return mu, gegenbauer_moment(samples, mu, k)
