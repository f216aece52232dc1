"""The thresholds of the regions, by simulating the likelihood's Gaussian limit.

There the gain is ``t @ score - t @ information @ t / 2``, and the score is normal. A threshold
falls from the test's critical value at rho = 0 to that of chi-square at a clear signal.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..compute._rows import TINY
from ..counts._dispersion import Dispersion
from ..estimation._estimator import Estimator
from ..sphere._coordinates import circle_points
from ..sphere._direction_sets import half_lattice
from ..sphere._harmonics import expand_harmonics, harmonics, moved_along

_DRAWS, _FEWEST_DRAWS, _NUMBERS = 5_000, 1_000, 8_000_000
# Past this many standard errors single precision will not do.
_OVERWHELMING = 30.0
# Axes near the true one, in standard errors: the grid is too coarse for a sharp peak.
_NEARBY = np.linspace(-3.6, 3.6, 13)
_SPACING = 0.35  # of that grid, in units of 1 / k radians


@functools.lru_cache(maxsize=4)
def distinct_axes(k: int, d: int) -> np.ndarray:
    """Return an even grid with one axis for each law of a given rho."""
    if d == 1:
        return circle_points(np.arange(64) * math.tau / (64 * k))
    half = half_lattice(math.ceil(math.tau * (max(k, 2) / _SPACING) ** 2), d)
    return np.vstack([half, -half]) if k % 2 else half


@dataclass(frozen=True, eq=False)
class GaussianLimit:
    """The information about the coefficients t, and the mean harmonics under the exposure."""

    estimator: Estimator
    information: np.ndarray
    mean: np.ndarray
    dispersion: Dispersion

    def thresholds(self, rho: float, mu: np.ndarray, level: float) -> np.ndarray:
        """Return the quantiles of the deviances of the true rho, and of the true mu."""
        rng = np.random.default_rng(0)
        is_high = self.estimator.d > 2
        deviances = self._isotropic(rho, rng) if is_high else self._on_a_grid(rho, mu, rng)
        if self.dispersion.is_allowed_for:
            dof = self.dispersion.dof
            deviances = deviances * dof / rng.chisquare(dof, deviances.shape[1])
        return np.quantile(deviances, level, axis=1)

    def _isotropic(self, rho: float, rng: np.random.Generator) -> np.ndarray:
        """Order 1 of points, in any dimension, needs no search."""
        signal, (low, high) = rho * math.sqrt(self.information[0, 0]), self.estimator.rho_range
        along = signal + _even_normals(_DRAWS)
        if self.estimator.mu is not None:
            estimate = np.clip(along, low and -np.inf, high and np.inf)
            return np.array([(along - signal) ** 2 - (along - estimate) ** 2] * 2)
        square = along**2 + rng.chisquare(self.estimator.d, _DRAWS)
        return np.array([(np.sqrt(square) - signal) ** 2, square - np.maximum(along, 0) ** 2])

    def _axes_around(self, rho: float, mu: np.ndarray) -> np.ndarray:
        k, d = self.estimator.k, self.estimator.d
        if self.estimator.mu is not None:
            return mu[None]
        wave = expand_harmonics(mu[None], k)
        moves = np.vstack([wave.value, wave.slope[0]])
        variances, axes = np.linalg.eigh(np.linalg.pinv(moves @ self.information @ moves.T)[1:, 1:])
        errors = np.minimum(np.sqrt(np.abs(variances)) / max(abs(rho), 1e-12), 0.3 / k)
        steps = np.stack(np.meshgrid(*[_NEARBY] * d), axis=-1).reshape(-1, d) * errors @ axes.T
        return np.vstack([mu, moved_along(mu, wave.basis[0], steps), distinct_axes(k, d)])

    def _on_a_grid(self, rho: float, mu: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        waves = harmonics(self._axes_around(rho, mu), self.estimator.orders)
        sizes, axes = np.linalg.eigh(self.information)
        whitened = waves @ (axes * np.sqrt(np.maximum(sizes, 0)))
        lengths = np.sqrt(np.maximum(np.vecdot(whitened, whitened), TINY))
        units, signals = whitened / lengths[:, None], lengths * rho / (1 + rho * waves @ self.mean)

        count = int(np.clip(_NUMBERS // len(waves), _FEWEST_DRAWS, _DRAWS))
        scores = rng.standard_normal((count, waves.shape[1]))
        # Even quantiles along the signal remove most of the simulation's noise.
        scores += (signals[0] + _even_normals(count) - scores @ units[0])[:, None] * units[0]
        low, high = self.estimator.rho_range
        dtype: Any = np.float32 if abs(signals[0]) < _OVERWHELMING else np.float64
        scores, units, signals = (x.astype(dtype) for x in (scores, units, signals))
        deviances = []
        for part in np.array_split(scores, 1 + count * len(waves) // 2**17):
            z = part @ units.T
            best = np.maximum(high * z.max(axis=1), low * z.min(axis=1)).clip(0) ** 2
            at_mu = np.maximum(high * z[:, 0], low * z[:, 0]).clip(0) ** 2
            z *= 2 * signals
            z -= signals**2
            deviances.append([best - z.max(axis=1), best - at_mu])
        return np.concatenate(deviances, axis=1)


def _even_normals(count: int) -> np.ndarray:
    return special.ndtri((np.arange(count) + 0.5) / count)
