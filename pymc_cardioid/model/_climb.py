"""From a starting mu to a local maximum of the profile likelihood.

This is a trust-region Newton method on the sphere. Its steps come from conjugate gradients
(Steihaug), which need no matrix and so serve any dimension.
"""

import math

import numpy as np

from ..compute._jit import inlined, subroutine
from ..compute._lanes import WIDTH
from ..compute._parallel import StopFlag
from ._profile import Profile, differentiate, evaluate, hessian_times

_MAX_STEPS = 200
_MAX_CONJUGATE_STEPS = 50
# In units of 1 / k radians, the scale on which the likelihood varies.
_FIRST_RADIUS, _MAX_RADIUS, _SAME_PEAK = 0.5, 1.0, 0.1


@inlined
def _inner(a: np.ndarray, b: np.ndarray) -> float:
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
    profile: Profile,
    mu: np.ndarray,
    rho: float,
    information: float,
    radius: float,
    work: np.ndarray,
) -> float:
    """Put a tangent step of at most `radius` in ``work[0]``, and return its predicted gain."""
    step, residual, coupling, search, bent = work[0], work[1], work[2], work[3], work[4]
    differentiate(profile, rho, residual, coupling)
    outward = _inner(residual, mu)
    _combine(residual, 1.0, -outward, mu)
    _combine(step, 0.0, 0.0, mu)
    _combine(search, 0.0, 1.0, residual)
    # Unless rho is at a bound it follows mu, which flattens the peak.
    follows = 1 / information if profile.low < rho < profile.high and information > 0 else 0.0
    first_square = square = _inner(residual, residual)
    predicted = 0.0
    for _ in range(min(profile.d, _MAX_CONJUGATE_STEPS)):
        if square <= 1e-8 * first_square:
            break
        hessian_times(profile, search, bent)
        _combine(bent, -1.0, outward, search)
        _combine(bent, 1.0, -follows * _inner(coupling, search), coupling)
        _combine(bent, 1.0, -_inner(bent, mu), mu)
        curvature, length = _inner(search, bent), _inner(search, search)
        overlap, room = _inner(step, search), max(radius**2 - _inner(step, step), 0.0)
        to_edge = (math.sqrt(overlap**2 + length * room) - overlap) / length
        hits_edge = curvature * to_edge <= square
        distance = to_edge if hits_edge else square / curvature
        _combine(step, 1.0, distance, search)
        predicted += distance * (square - distance * curvature / 2)
        if hits_edge:
            break
        _combine(residual, 1.0, -distance, bent)
        previous, square = square, _inner(residual, residual)
        _combine(search, square / previous, 1.0, residual)
    return predicted


@subroutine
def climb(
    profile: Profile, mu: np.ndarray, known: np.ndarray, stop: StopFlag
) -> tuple[float, float]:
    """Move `mu` uphill, in place, and return the gain and rho there.

    The climb ends early, with a gain of -inf, on reaching the axis of one of the `known` peaks.
    """
    work, trial = np.zeros((5, len(mu))), np.zeros(len(mu))
    radius, same_peak = _FIRST_RADIUS / profile.k, math.cos(_SAME_PEAK / profile.k)
    negligible = 1e-14 * WIDTH * len(profile.waves)
    gain, rho, information = evaluate(profile, mu, 0.0)
    for _ in range(_MAX_STEPS):
        if stop[0]:
            break
        predicted = _newton_step(profile, mu, rho, information, radius, work)
        _combine(trial, 0.0, 1.0, mu)
        _combine(trial, 1.0, 1.0, work[0])
        _combine(trial, 1 / math.sqrt(_inner(trial, trial)), 0.0, mu)
        for peak in range(len(known)):
            if abs(_inner(trial, known[peak])) > same_peak:
                return -np.inf, rho
        new_gain, new_rho, new_information = evaluate(profile, trial, rho)
        rise = new_gain - gain
        converged = predicted < negligible
        if rise > 0 or (converged and rise > -negligible):
            _combine(mu, 0.0, 1.0, trial)
            gain, rho, information = new_gain, new_rho, new_information
        elif not converged:
            evaluate(profile, mu, rho)  # The derivatives need the scratch space of this mu.
        if converged:
            break
        if rise < 0.25 * predicted:
            radius = math.sqrt(_inner(work[0], work[0])) / 4
        elif rise > 0.75 * predicted:
            radius = min(2 * radius, _MAX_RADIUS / profile.k)
    return gain, rho
