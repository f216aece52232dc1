"""The law of a weighted sum of chi-squares, which is that of a quadratic form in normals."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

# For drawing, weights whose logarithms are this close are taken as equal.
_LOG_STEP = 0.05
# Weights under this share of the largest are rounding errors.
_NEGLIGIBLE = 1e-7


def is_notable(eigenvalues: np.ndarray) -> np.ndarray:
    """Tell which eigenvalues of a covariance, along the last axis, are more than rounding."""
    return eigenvalues > _NEGLIGIBLE * eigenvalues.max(axis=-1, keepdims=True, initial=0)


def _saddlepoint_tail(weights: np.ndarray, dofs: np.ndarray, threshold: float) -> float:
    """Return the chance that ``sum(weights * chi_square(dofs))`` exceeds a threshold.

    The weights may have either sign, and the largest must be positive. The cumulant generating
    function is ``K(s) = -sum(dofs * log(1 - 2 s weights)) / 2``. With s the root of
    ``K'(s) = threshold``, ``w = sign(s) sqrt(2 (s threshold - K(s)))`` and ``v = s sqrt(K''(s))``,
    the chance is that of a standard normal exceeding ``w + log(v / w) / w``.

    References
    ----------
    D. Kuonen (1999), "Saddlepoint approximations for distributions of quadratic forms in normal
    variables", Biometrika 86, 929-935.
    """
    scale = weights.max()
    weights = weights / scale
    threshold = threshold / scale

    def slope_less_threshold(s: float) -> float:
        return float(dofs @ (weights / (1 - 2 * s * weights))) - threshold

    # K is finite between the poles that the extreme weights give.
    highest = 0.5 * (1 - 1e-14)
    lowest = max(highest / weights.min(), -1e14) if weights.min() < 0 else -1e14
    if slope_less_threshold(highest) <= 0:
        return 0.0
    if slope_less_threshold(lowest) >= 0:
        return 1.0
    s = optimize.brentq(slope_less_threshold, lowest, highest, xtol=1e-15, maxiter=500)
    tilted = weights / (1 - 2 * s * weights)
    variance = 2 * dofs @ tilted**2
    v = s * math.sqrt(variance)
    if abs(v) < 1e-3:  # At the mean the formula is 0 / 0, and its limit has the skewness.
        skewness = 8 * dofs @ tilted**3 / variance**1.5
        return float(special.ndtr(-v - skewness / 6))
    cumulant = -0.5 * dofs @ np.log1p(-2 * s * weights)
    w = math.copysign(math.sqrt(2 * (s * threshold - cumulant)), s)
    return float(special.ndtr(-w - math.log(v / w) / w))


class WeightedChiSquare(NamedTuple):
    """The law of ``sum(weights * z**2) / s**2``, for independent standard normals z.

    Attributes
    ----------
    weights : ndarray
        Positive numbers, such as the eigenvalues of a covariance matrix.
    scale_dof : float
        If infinite, s is 1. Otherwise ``s**2`` is the mean square of so many standard normals, of
        which the z are some. That is how a scale behaves when it is estimated from the same
        residuals.
    """

    weights: np.ndarray
    scale_dof: float = math.inf

    @classmethod
    def of_eigenvalues(
        cls, eigenvalues: np.ndarray, scale_dof: float = math.inf
    ) -> "WeightedChiSquare":
        """Return the law of a normal vector's squared length, from its principal variances."""
        weights = eigenvalues[is_notable(eigenvalues)]
        return cls(weights, max(scale_dof, len(weights)))

    def sf(self, statistic: float) -> float:
        """Return the chance of exceeding a statistic, with a relative error of a few per cent."""
        if not len(self.weights) or statistic <= 0:
            return 1.0
        dofs: np.ndarray = np.ones(len(self.weights))
        if math.isinf(self.scale_dof):
            return _saddlepoint_tail(self.weights, dofs, statistic)
        # The ratio exceeds t where the sum of (weight - t / dof) z**2 over all the normals is
        # positive. The normals that are only in the scale have a weight of 0.
        differences = np.append(self.weights, 0) - statistic / self.scale_dof
        dofs = np.append(dofs, self.scale_dof - len(self.weights))
        if differences.max() <= 0:
            return 0.0
        return _saddlepoint_tail(differences[dofs > 0], dofs[dofs > 0], 0.0)

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent draws."""
        if not len(self.weights):
            return np.zeros(size)
        # Nearly equal weights share one chi-square, so the cost does not grow with their number.
        steps = np.round(np.log(self.weights) / _LOG_STEP)
        _, classes, dofs = np.unique(steps, return_inverse=True, return_counts=True)
        chi_squares = rng.chisquare(dofs, (size, len(dofs)))
        sums = chi_squares @ (np.bincount(classes, self.weights) / dofs)
        if math.isinf(self.scale_dof):
            return sums
        only_in_scale = 2 * rng.standard_gamma((self.scale_dof - dofs.sum()) / 2, size)
        return sums * self.scale_dof / (chi_squares.sum(axis=1) + only_in_scale)
