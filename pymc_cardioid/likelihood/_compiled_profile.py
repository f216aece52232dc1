"""The profile likelihood of mu, which is maximised over rho, and its derivatives in mu.

Log-likelihoods here are ratios against the uniform distribution. Lanes hold different points.
"""

from typing import NamedTuple

import numpy as np

from ..compute._jit import inlined, subroutine
from ..compute._lanes import WIDTH, Lanes, load, maximum, splat, store
from ..compute._rows import dot, empty_product, log_of, pack, times, total, zero_rows
from ..sphere._polynomials import derivative_at_one, gegenbauer

# Keeps a point of zero density finite, also when squared.
_DENSITY_FLOOR = 1e-100


class PackedSample(NamedTuple):
    """One sample, packed in blocks of WIDTH points, with scratch space for each point."""

    k: int
    d: int
    low: float
    high: float
    points: np.ndarray
    present: np.ndarray  # 1 for a point, 0 for padding
    cosines: np.ndarray
    polynomials: np.ndarray  # P_k of the cosines
    weights: np.ndarray
    curvatures: np.ndarray


@subroutine
def pack_sample(x: np.ndarray, k: int, low: float, high: float) -> PackedSample:
    """Pack points of the shape (n, d + 1), for which rho is to lie between `low` and `high`."""
    n, size = x.shape
    blocks = (n + WIDTH - 1) // WIDTH
    points = zero_rows(blocks * size)
    present = zero_rows(blocks)
    for block in range(blocks):
        pack(x, block * WIDTH, points[block * size :])
        for index in range(min(WIDTH, n - block * WIDTH)):
            present[block, index] = 1.0
    cosines = zero_rows(blocks)
    polynomials = zero_rows(blocks)
    weights = zero_rows(blocks)
    curvatures = zero_rows(blocks)
    return PackedSample(
        k, size - 1, low, high, points, present, cosines, polynomials, weights, curvatures
    )


@inlined
def _density(polynomial: Lanes, rho: float) -> Lanes:
    """Return the density over the uniform one, given P_k of the cosine."""
    return maximum(1.0 + rho * polynomial, _DENSITY_FLOOR)


@inlined
def _score_and_information(polynomials: np.ndarray, rho: float) -> tuple[float, float]:
    """Return the score and the observed information of rho."""
    score = splat(0.0)
    information = splat(0.0)
    for block in range(len(polynomials)):
        polynomial = load(polynomials, block)
        term = polynomial / _density(polynomial, rho)
        score += term
        information += term * term
    return total(score), total(information)


@inlined
def _best_rho(polynomials: np.ndarray, low: float, high: float, rho: float) -> tuple[float, float]:
    """Maximise a concave function by Newton's method in a bracket. Also return the information."""
    left = -np.inf
    right = np.inf
    information = 0.0
    for _ in range(200):
        score, information = _score_and_information(polynomials, rho)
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
def profile_loglik(sample: PackedSample, mu: np.ndarray, rho: float) -> tuple[float, float, float]:
    """Return the log-likelihood ratio, the best rho and its information, at `mu` and from `rho`."""
    k = sample.k
    d = sample.d
    polynomials = sample.polynomials
    direction = mu.reshape((1, -1))
    for block in range(len(polynomials)):
        cosine = dot(sample.points, block * (d + 1), direction, 0)
        store(sample.cosines, block, cosine)
        store(polynomials, block, load(sample.present, block) * gegenbauer(cosine, k, d))
    rho, information = _best_rho(polynomials, sample.low, sample.high, rho)
    product = empty_product()
    for block in range(len(polynomials)):
        product = times(product, _density(load(polynomials, block), rho), splat(0.0))
    loglik = 0.0
    for index in range(WIDTH):
        loglik += log_of(product, index)
    return loglik, rho, information


@subroutine
def _weighted_sum(sample: PackedSample, out: np.ndarray) -> None:
    """Set `out` to the sum of the points times their weights."""
    size = len(out)
    blocks = len(sample.weights)
    for axis in range(size):
        out[axis] = 0.0
    for first in range(0, blocks, 64):  # A stretch of points stays in cache for all the axes.
        for axis in range(size):
            partial = splat(0.0)
            for block in range(first, min(first + 64, blocks)):
                partial += load(sample.weights, block) * load(sample.points, block * size + axis)
            out[axis] += total(partial)


@subroutine
def differentiate(
    sample: PackedSample, rho: float, gradient: np.ndarray, mixed_derivative: np.ndarray
) -> None:
    """Set the gradient in mu, and its derivative in rho, at the mu that was evaluated last.

    This also prepares `hessian_times`. All three are in the coordinates of the ambient space.
    """
    k = sample.k
    d = sample.d
    first = derivative_at_one(k, d)
    second = derivative_at_one(k, d) * derivative_at_one(k - 1, d + 2)
    for block in range(len(sample.polynomials)):
        cosine = load(sample.cosines, block)
        inverse = load(sample.present, block) / _density(load(sample.polynomials, block), rho)
        first_derivative = first * gegenbauer(cosine, k - 1, d + 2) * inverse
        second_derivative = second * gegenbauer(cosine, k - 2, d + 4) * inverse
        store(
            sample.curvatures,
            block,
            rho * (second_derivative - rho * first_derivative * first_derivative),
        )
        store(sample.weights, block, first_derivative * inverse)
    _weighted_sum(sample, mixed_derivative)
    for block in range(len(sample.polynomials)):
        density = _density(load(sample.polynomials, block), rho)
        store(sample.weights, block, rho * density * load(sample.weights, block))
    _weighted_sum(sample, gradient)


@subroutine
def hessian_times(sample: PackedSample, vector: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the Hessian in mu times a vector, after a call of `differentiate`."""
    direction = vector.reshape((1, -1))
    for block in range(len(sample.weights)):
        along = dot(sample.points, block * len(vector), direction, 0)
        store(sample.weights, block, along * load(sample.curvatures, block))
    _weighted_sum(sample, out)
