"""The likelihood at a given mu, maximised over rho, and its derivatives in mu.

Log-likelihoods here are gains over the uniform distribution. Lanes hold different points.
"""

from typing import NamedTuple

import numpy as np

from ..compute._jit import inlined, subroutine
from ..compute._lanes import WIDTH, Lanes, load, maximum, splat, store
from ..compute._rows import dot, empty_product, log_of, pack, times, total, zero_rows
from ..sphere._polynomials import gegenbauer, slope_at_one

# Keeps a point of zero density finite, also when squared.
_DENSITY_FLOOR = 1e-100


class Profile(NamedTuple):
    """One sample, packed in blocks of WIDTH points, with scratch space for each point."""

    k: int
    d: int
    low: float
    high: float
    points: np.ndarray
    present: np.ndarray  # 1 for a point, 0 for padding
    cosines: np.ndarray
    waves: np.ndarray  # P_k of the cosines
    weights: np.ndarray
    curvatures: np.ndarray


@subroutine
def new_profile(x: np.ndarray, k: int, low: float, high: float) -> Profile:
    n, size = x.shape
    blocks = (n + WIDTH - 1) // WIDTH
    points, present = zero_rows(blocks * size), zero_rows(blocks)
    for block in range(blocks):
        pack(x, block * WIDTH, points[block * size :])
        for index in range(min(WIDTH, n - block * WIDTH)):
            present[block, index] = 1.0
    cosines, waves = zero_rows(blocks), zero_rows(blocks)
    weights, curvatures = zero_rows(blocks), zero_rows(blocks)
    return Profile(k, size - 1, low, high, points, present, cosines, waves, weights, curvatures)


@inlined
def _density(wave: Lanes, rho: float) -> Lanes:
    return maximum(1.0 + rho * wave, _DENSITY_FLOOR)


@inlined
def _score_and_information(waves: np.ndarray, rho: float) -> tuple[float, float]:
    score, information = splat(0.0), splat(0.0)
    for block in range(len(waves)):
        wave = load(waves, block)
        term = wave / _density(wave, rho)
        score += term
        information += term * term
    return total(score), total(information)


@inlined
def _best_rho(waves: np.ndarray, low: float, high: float, rho: float) -> tuple[float, float]:
    """Maximise a concave function by Newton's method in a bracket. Also return the information."""
    left, right = -np.inf, np.inf
    information = 0.0
    for _ in range(200):
        score, information = _score_and_information(waves, rho)
        if score == 0 or (score > 0 and rho == high) or (score < 0 and rho == low):
            break
        left, right = (rho, right) if score > 0 else (left, rho)
        step = score / information
        # From next to a zero of the density, Newton's steps only double. Bisection gets away.
        crawls = abs(rho) == 1 and score * step > 0.25
        rho = min(max(rho + step, low), high)
        if score * step < 1e-13:
            break
        if crawls or not left < rho < right:
            rho = (max(left, low) + min(right, high)) / 2
    return rho, information


@subroutine
def evaluate(profile: Profile, mu: np.ndarray, rho: float) -> tuple[float, float, float]:
    """Return the gain, the best rho and its information at `mu`, starting from `rho`."""
    k, d, waves = profile.k, profile.d, profile.waves
    direction = mu.reshape((1, -1))
    for block in range(len(waves)):
        cosine = dot(profile.points, block * (d + 1), direction, 0)
        store(profile.cosines, block, cosine)
        store(waves, block, load(profile.present, block) * gegenbauer(cosine, k, d))
    rho, information = _best_rho(waves, profile.low, profile.high, rho)
    product = empty_product()
    for block in range(len(waves)):
        product = times(product, _density(load(waves, block), rho), splat(0.0))
    gain = 0.0
    for index in range(WIDTH):
        gain += log_of(product, index)
    return gain, rho, information


@subroutine
def _weighted_sum(profile: Profile, out: np.ndarray) -> None:
    """Set `out` to the sum of the points times their weights."""
    size, blocks = len(out), len(profile.weights)
    for axis in range(size):
        out[axis] = 0.0
    for first in range(0, blocks, 64):  # A stretch of points stays in cache for all the axes.
        for axis in range(size):
            partial = splat(0.0)
            for block in range(first, min(first + 64, blocks)):
                partial += load(profile.weights, block) * load(profile.points, block * size + axis)
            out[axis] += total(partial)


@subroutine
def differentiate(profile: Profile, rho: float, gradient: np.ndarray, coupling: np.ndarray) -> None:
    """Set the gradient in mu, and its derivative in rho, at the mu that was evaluated last.

    This also prepares `hessian_times`. All three are in the coordinates of the ambient space.
    """
    k, d = profile.k, profile.d
    first, second = slope_at_one(k, d), slope_at_one(k, d) * slope_at_one(k - 1, d + 2)
    for block in range(len(profile.waves)):
        cosine = load(profile.cosines, block)
        inverse = load(profile.present, block) / _density(load(profile.waves, block), rho)
        slope = first * gegenbauer(cosine, k - 1, d + 2) * inverse
        bend = second * gegenbauer(cosine, k - 2, d + 4) * inverse
        store(profile.curvatures, block, rho * (bend - rho * slope * slope))
        store(profile.weights, block, slope * inverse)
    _weighted_sum(profile, coupling)
    for block in range(len(profile.waves)):
        density = _density(load(profile.waves, block), rho)
        store(profile.weights, block, rho * density * load(profile.weights, block))
    _weighted_sum(profile, gradient)


@subroutine
def hessian_times(profile: Profile, vector: np.ndarray, out: np.ndarray) -> None:
    direction = vector.reshape((1, -1))
    for block in range(len(profile.weights)):
        along = dot(profile.points, block * len(vector), direction, 0)
        store(profile.weights, block, along * load(profile.curvatures, block))
    _weighted_sum(profile, out)
