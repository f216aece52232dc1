"""From a starting mu to a local maximum of the profile likelihood.

This is a trust-region Newton method on the sphere. Its steps come from truncated conjugate
gradients, which need no matrix and so serve any dimension.

References
----------
T. Steihaug (1983), "The conjugate gradient method and trust regions in large scale optimization",
SIAM Journal on Numerical Analysis 20, 626-637.
"""

import math

import numpy as np

from ..compute._jit import inlined, subroutine
from ..compute._lanes import WIDTH
from ..compute._parallel import StopFlag
from ._compiled_profile import PackedSample, differentiate, hessian_times, profile_loglik

_MAX_STEPS = 200
_MAX_CONJUGATE_STEPS = 50
# In units of 1 / k radians, the scale on which the likelihood varies.
_FIRST_RADIUS = 0.5
_MAX_RADIUS = 1.0
_SAME_PEAK = 0.1


@inlined
def _inner(a: np.ndarray, b: np.ndarray) -> float:
    """Return the dot product of two vectors."""
    result = 0.0
    for axis in range(len(a)):
        result += a[axis] * b[axis]
    return result


@inlined
def _combine(out: np.ndarray, keep: float, scale: float, vector: np.ndarray) -> None:
    """Set `out` to ``keep * out + scale * vector``."""
    for axis in range(len(out)):
        out[axis] = keep * out[axis] + scale * vector[axis]


@subroutine
def _newton_step(
    sample: PackedSample,
    mu: np.ndarray,
    rho: float,
    information: float,
    radius: float,
    work: np.ndarray,
) -> float:
    """Put a tangent step of at most `radius` in ``work[0]``, and return its predicted rise."""
    step = work[0]
    residual = work[1]
    mixed_derivative = work[2]
    direction = work[3]
    curved = work[4]
    differentiate(sample, rho, residual, mixed_derivative)
    radial_gradient = _inner(residual, mu)
    _combine(residual, 1.0, -radial_gradient, mu)
    _combine(step, 0.0, 0.0, mu)
    _combine(direction, 0.0, 1.0, residual)
    # Unless rho is at a bound it follows mu, which flattens the peak.
    inverse_information = (
        1 / information if sample.low < rho < sample.high and information > 0 else 0.0
    )
    first_square = square = _inner(residual, residual)
    predicted = 0.0
    for _ in range(min(sample.d, _MAX_CONJUGATE_STEPS)):
        if square <= 1e-8 * first_square:
            break
        hessian_times(sample, direction, curved)
        _combine(curved, -1.0, radial_gradient, direction)
        _combine(
            curved,
            1.0,
            -inverse_information * _inner(mixed_derivative, direction),
            mixed_derivative,
        )
        _combine(curved, 1.0, -_inner(curved, mu), mu)
        curvature = _inner(direction, curved)
        length = _inner(direction, direction)
        overlap = _inner(step, direction)
        room = max(radius**2 - _inner(step, step), 0.0)
        to_edge = (math.sqrt(overlap**2 + length * room) - overlap) / length
        hits_edge = curvature * to_edge <= square
        distance = to_edge if hits_edge else square / curvature
        _combine(step, 1.0, distance, direction)
        predicted += distance * (square - distance * curvature / 2)
        if hits_edge:
            break
        _combine(residual, 1.0, -distance, curved)
        previous = square
        square = _inner(residual, residual)
        _combine(direction, square / previous, 1.0, residual)
    return predicted


@subroutine
def trust_region_ascent(
    sample: PackedSample, mu: np.ndarray, known: np.ndarray, stop: StopFlag
) -> tuple[float, float]:
    """Move `mu` to a local maximum, in place, and return the log-likelihood ratio and rho there.

    The ascent ends early, with a ratio of -inf, on reaching the axis of one of the `known` maxima.
    """
    work = np.zeros((5, len(mu)))
    trial = np.zeros(len(mu))
    radius = _FIRST_RADIUS / sample.k
    same_peak = math.cos(_SAME_PEAK / sample.k)
    negligible = 1e-14 * WIDTH * len(sample.polynomials)
    loglik, rho, information = profile_loglik(sample, mu, 0.0)
    for _ in range(_MAX_STEPS):
        if stop[0]:
            break
        predicted = _newton_step(sample, mu, rho, information, radius, work)
        _combine(trial, 0.0, 1.0, mu)
        _combine(trial, 1.0, 1.0, work[0])
        _combine(trial, 1 / math.sqrt(_inner(trial, trial)), 0.0, mu)
        for peak in range(len(known)):
            if abs(_inner(trial, known[peak])) > same_peak:
                return -np.inf, rho
        new_loglik, new_rho, new_information = profile_loglik(sample, trial, rho)
        rise = new_loglik - loglik
        converged = predicted < negligible
        if rise > 0 or (converged and rise > -negligible):
            _combine(mu, 0.0, 1.0, trial)
            loglik = new_loglik
            rho = new_rho
            information = new_information
        elif not converged:
            profile_loglik(sample, mu, rho)  # The derivatives need the scratch space of this mu.
        if converged:
            break
        if rise < 0.25 * predicted:
            radius = math.sqrt(_inner(work[0], work[0])) / 4
        elif rise > 0.75 * predicted:
            radius = min(2 * radius, _MAX_RADIUS / sample.k)
    return loglik, rho
