"""The global maximum of a cardioid's likelihood, by a grid search and then Newton's method.

Each axis of a grid is scored by the quadratic approximation of the likelihood at uniformity.
Newton's method then starts from the peaks of those scores.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import spatial

from ..compute._parallel import StopFlag
from ..sphere._coordinates import circle_points
from ..sphere._direction_sets import half_lattice
from ..sphere._harmonics import harmonics
from ._likelihood import Likelihood
from ._newton import Iterates, LocalMaxima, newton_ascent

# A mask narrows the peaks, so this grid is finer than the kernel's. In units of 1 / k radians.
_SPACING = 0.3
_MAX_GRID = 32_768
_NEIGHBOURS = 7
# A start must reach this share of the best score.
_PROMISING = 0.5
_MAX_STARTS = 12
_MAX_THOROUGH_STARTS = 96
# With fewer events than this, the quadratic is too rough for its peaks to be the only starts.
_FEW_EVENTS = 300
_HIGHEST_START = 0.9
# Covariates can leave no information. The step then runs to a bound, and must not overflow.
_LEAST_INFORMATION = 1e-100


class AxisGrid(NamedTuple):
    """One axis of each opposite pair of an even grid."""

    mu: np.ndarray  # (axes, d + 1)
    harmonics: np.ndarray  # (axes, harmonics)
    neighbours: np.ndarray  # (axes, neighbours)


@functools.lru_cache(maxsize=16)
def _axis_grid(k: int, d: int) -> AxisGrid:
    """Return a grid that resolves order k."""
    if d == 1:
        mu = circle_points(np.arange(32) * math.pi / (32 * k))
    else:
        mu = half_lattice(min(math.ceil(math.tau * (max(k, 2) / _SPACING) ** 2), _MAX_GRID), d)
    _, neighbours = spatial.KDTree(np.vstack([mu, -mu])).query(mu, _NEIGHBOURS + 1)
    return AxisGrid(mu=mu, harmonics=harmonics(mu, (k,)), neighbours=neighbours % len(mu))


def is_unimodal(k: int, d: int) -> bool:
    """Tell whether the likelihood has one maximum, because it is concave in other parameters."""
    return k == 1 or d == 1


class AxisScores(NamedTuple):
    """The quadratic approximation of the log-likelihood ratio along each of some axes.

    Along the axis mu it is ``t * score - t**2 * information / 2``, where
    ``t = rho / (1 + rho * mean_harmonic)``.
    """

    score: np.ndarray  # (samples, axes)
    information: np.ndarray  # (samples, axes)
    mean_harmonic: np.ndarray  # (axes,): the mean of P_k(x @ mu) under the exposure

    @classmethod
    def of(cls, likelihood: Likelihood, axis_harmonics: np.ndarray) -> "AxisScores":
        """Expand the likelihood at uniformity, given Y(mu) as (axes, harmonics)."""
        n_samples = len(likelihood.counts)
        origin = np.zeros((n_samples, axis_harmonics.shape[1]))
        _, score, information = likelihood.derivatives(origin, np.arange(n_samples))
        along_axes = [np.vecdot(axis_harmonics @ one, axis_harmonics) for one in information]
        return cls(
            score=score @ axis_harmonics.T,
            information=np.array(along_axes),
            mean_harmonic=axis_harmonics @ likelihood.mean,
        )

    def best_rho(self) -> np.ndarray:
        """Return the rho that maximises the approximation, as (samples, axes)."""
        t = self.score / np.maximum(self.information, _LEAST_INFORMATION)
        return t / np.maximum(1 - t * self.mean_harmonic, 1e-12)

    def loglik_ratios(self, rho: np.ndarray) -> np.ndarray:
        """Return the approximation at values of rho that broadcast to (samples, axes)."""
        t = rho / np.maximum(1 + rho * self.mean_harmonic, 1e-12)
        return t * (self.score - t * self.information / 2)


def _choose_starts(
    scores: np.ndarray, grid: AxisGrid, max_starts: int, *, peaks_only: bool
) -> np.ndarray:
    """Tell from which axes to start, given their scores as (samples, axes).

    Those are the highest peaks, and perhaps an even selection of all the promising axes.
    """
    is_promising = scores >= _PROMISING * scores.max(axis=1, keepdims=True)
    is_peak = is_promising.copy()
    for neighbour in grid.neighbours.T:
        is_peak &= scores >= scores[:, neighbour]
    ranks = np.argsort(np.argsort(-np.where(is_peak, scores, -np.inf), axis=1), axis=1)
    is_start = is_peak & (ranks < max_starts)
    if not peaks_only:
        stride = 1 + is_promising.sum(axis=1, keepdims=True) // max_starts
        is_start |= is_promising & (is_promising.cumsum(axis=1) % stride == 0)
    return is_start


def local_maxima(
    likelihood: Likelihood,
    k: int,
    d: int,
    bounds: tuple[float, float],
    stop: StopFlag,
    *,
    thorough: bool = False,
) -> LocalMaxima:
    """Return one or more local maxima for each sample, with rho between the bounds."""
    grid = _axis_grid(k, d)
    approximation = AxisScores.of(likelihood, grid.harmonics)
    rho = np.clip(approximation.best_rho(), *bounds)
    scores = approximation.loglik_ratios(rho)
    samples: np.ndarray
    if is_unimodal(k, d):
        samples = np.arange(len(scores))
        axes = scores.argmax(axis=1)
    else:
        max_starts = _MAX_THOROUGH_STARTS if thorough else _MAX_STARTS
        peaks_only = not thorough and likelihood.counts[0].sum() >= _FEW_EVENTS
        samples, axes = np.nonzero(_choose_starts(scores, grid, max_starts, peaks_only=peaks_only))
    starting_rho = rho[samples, axes].clip(-_HIGHEST_START, _HIGHEST_START)
    starts = Iterates(samples=samples, mu=grid.mu[axes], rho=starting_rho)
    return newton_ascent(likelihood, starts, k, bounds, stop)


def distinct_maxima(maxima: LocalMaxima, k: int) -> Iterates:
    """Return the distinct maxima of one sample that finer cells could make the highest."""
    mu = maxima.iterates.mu
    is_high = maxima.loglik_ratios >= 0.9 * maxima.loglik_ratios.max() - 0.5
    chosen: list[int] = []
    for row in np.argsort(-maxima.loglik_ratios):
        is_new = (np.abs(mu[chosen] @ mu[row]) < math.cos(0.05 / k)).all()
        if is_new and is_high[row] and len(chosen) < _MAX_STARTS:
            chosen.append(row)
    return maxima.iterates.take(np.array(chosen))
