"""The global maximum in NumPy: score a grid of axes by a quadratic, then climb from its peaks."""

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
from ._newton import Climbs, climb_all

# A mask narrows the peaks, so this grid is finer than the kernel's. In units of 1 / k radians.
_SPACING, _MAX_GRID = 0.3, 32_768
_NEIGHBOURS = 7
_PROMISING = 0.5
_MAX_PEAKS, _FURTHER_STARTS = 12, 96
# With fewer events than this, the quadratic is too rough for its peaks to be the only starts.
_FEW_EVENTS = 300
_HIGHEST_START = 0.9
# Covariates can leave no curvature. The step then runs to a bound, and must not overflow.
_LEAST_BEND = 1e-100


class Axes(NamedTuple):
    """One of each opposite pair of an even grid."""

    mu: np.ndarray
    waves: np.ndarray
    neighbours: np.ndarray


@functools.lru_cache(maxsize=16)
def grid_of_axes(k: int, d: int) -> Axes:
    if d == 1:
        mu = circle_points(np.arange(32) * math.pi / (32 * k))
    else:
        mu = half_lattice(min(math.ceil(math.tau * (max(k, 2) / _SPACING) ** 2), _MAX_GRID), d)
    neighbours = spatial.KDTree(np.vstack([mu, -mu])).query(mu, _NEIGHBOURS + 1)[1] % len(mu)
    return Axes(mu, harmonics(mu, (k,)), neighbours)


def has_one_peak(k: int, d: int) -> bool:
    """Tell whether other parameters make the likelihood concave."""
    return k == 1 or d == 1


def _approximate(
    likelihood: Likelihood, waves: np.ndarray, bounds: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best rho and its gain, for each sample and axis, to second order."""
    count = len(likelihood.counts)
    _, score, information = likelihood.in_t(np.zeros((count, waves.shape[1])), np.arange(count))
    slope, bend = score @ waves.T, np.array([np.vecdot(waves @ one, waves) for one in information])
    t, overlap = slope / np.maximum(bend, _LEAST_BEND), waves @ likelihood.mean
    rho = np.clip(t / np.maximum(1 - t * overlap, 1e-12), *bounds)
    t = rho / np.maximum(1 + rho * overlap, 1e-12)
    return rho, t * (slope - t * bend / 2)


def _starts(
    likelihood: Likelihood, k: int, d: int, bounds: tuple[float, float], *, thorough: bool
) -> Climbs:
    axes = grid_of_axes(k, d)
    rho, scores = _approximate(likelihood, axes.waves, bounds)
    samples: np.ndarray
    if has_one_peak(k, d):
        samples, nodes = np.arange(len(scores)), scores.argmax(axis=1)
    else:
        is_promising = scores >= _PROMISING * scores.max(axis=1, keepdims=True)
        is_peak = is_promising.copy()
        for neighbour in axes.neighbours.T:
            is_peak &= scores >= scores[:, neighbour]
        ranks = np.argsort(np.argsort(-np.where(is_peak, scores, -np.inf), axis=1), axis=1)
        chosen = is_peak & (ranks < (_FURTHER_STARTS if thorough else _MAX_PEAKS))
        if thorough or likelihood.counts[0].sum() < _FEW_EVENTS:
            most = _FURTHER_STARTS if thorough else _MAX_PEAKS
            stride = 1 + is_promising.sum(axis=1, keepdims=True) // most
            chosen |= is_promising & (is_promising.cumsum(axis=1) % stride == 0)
        samples, nodes = np.nonzero(chosen)
    return Climbs(
        samples, axes.mu[nodes], rho[samples, nodes].clip(-_HIGHEST_START, _HIGHEST_START)
    )


def highest(climbs: Climbs, gains: np.ndarray) -> Climbs:
    """Return the best climb of each sample."""
    order = np.lexsort((-gains, climbs.samples))
    return climbs.take(order[np.flatnonzero(np.diff(climbs.samples[order], prepend=-1))])


def find_peaks(
    likelihood: Likelihood,
    k: int,
    d: int,
    bounds: tuple[float, float],
    stop: StopFlag,
    *,
    thorough: bool = False,
) -> tuple[Climbs, np.ndarray]:
    """Return one or more local maxima for each sample, and their gains."""
    starts = _starts(likelihood, k, d, bounds, thorough=thorough)
    return climb_all(likelihood, starts, k, bounds, stop)


def contenders(climbs: Climbs, gains: np.ndarray, k: int) -> Climbs:
    """Return the distinct peaks of one sample that finer cells could make the highest."""
    chosen: list[int] = []
    for row in np.argsort(-gains):
        is_new = (np.abs(climbs.mu[chosen] @ climbs.mu[row]) < math.cos(0.05 / k)).all()
        if is_new and gains[row] >= 0.9 * gains.max() - 0.5 and len(chosen) < _MAX_PEAKS:
            chosen.append(row)
    return climbs.take(np.array(chosen))
