"""The tails of a projection ``gamma @ X``, for arrays and for the lanes of a kernel.

With the amplitudes ``a_k = rho_k P_k(gamma @ mu_k)``, and Q_k the polynomial of order k - 1 for
S^(d+2), let the wave be ``W(t) = sum(a_k Q_k(t))``. Then

    P(gamma @ X > s) = (1 - s^2)^(d/2) (h(s) + c W(s)),    0 <= s <= 1,

and the lower tail at -s has ``-W(-s)`` in place of W(s).

The first term is the uniform law's incomplete beta function. Its factor h is smooth, so a short
Chebyshev series gives it to rounding error, and small tails keep their relative precision.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..compute._jit import inlined
from ..compute._lanes import Lanes, absolute, load, minimum, splat, sqrt, where_negative
from ..inputs._types import Numeric
from ..sphere._polynomials import area_ratio, gegenbauer


class TailLaw(NamedTuple):
    """What the tails depend on, other than the wave."""

    d: int
    scale: float
    series: np.ndarray


def _hypergeometric(d: int, s: np.ndarray) -> np.ndarray:
    """Sum 2F1(d, 1; d/2 + 1; (1 - s) / 2), which is h / c. Every term is positive."""
    j = np.arange(60 + 15 * int(np.sqrt(d)))[:, None]
    return 1 + np.cumprod((d + j) / (d / 2 + 1 + j) * (1 - s) / 2, axis=0)[::-1].sum(axis=0)


@functools.lru_cache(maxsize=64)
def tail_law(d: int) -> TailLaw:
    """Return the constant c and the Chebyshev series of h, for S^d."""
    scale = area_ratio(d) / d
    count = 2 * int(6 + 4.5 * d**0.25)
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    series = fft.dct(scale * _hypergeometric(d, (nodes + 1) / 2)) / count
    series[0] /= 2
    return TailLaw(d, scale, series)


@inlined
def _chebyshev_sum(series: np.ndarray, x: Numeric) -> Numeric:
    """Sum the even and the odd terms by Clenshaw's recurrence, as two chains that overlap."""
    double_angle = 2.0 * x * x - 1.0
    twice = 2.0 * double_angle
    even = last_even = odd = last_odd = 0.0 * x
    for j in range(len(series) - 2, -1, -2):
        even, last_even = twice * even + (series[j] - last_even), even
        odd, last_odd = twice * odd + (series[j + 1] - last_odd), odd
    return even - double_angle * last_even + x * (odd - last_odd)


@inlined
def _half_power(base: Numeric, twice_exponent: int) -> Numeric:
    """Return ``base ** (twice_exponent / 2)``, by repeated squaring."""
    result = sqrt(base) if twice_exponent % 2 else 0.0 * base + 1.0
    remaining = twice_exponent // 2
    while remaining:
        if remaining % 2:
            result = result * base
        base = base * base
        remaining = remaining // 2
    return result


def wave_term(t: Numeric, amplitude: Numeric, k: int, d: int) -> Numeric:
    """Return one order's part of W(t)."""
    return amplitude * gegenbauer(t, k - 1, d + 2)


@inlined
def outer_tail(s: Numeric, wave: Numeric, law: TailLaw) -> Numeric:
    """Return the mass beyond s, which is in [0, 1], given the signed wave of that side."""
    if law.d == 2:  # Here h is 1 / (2 (1 + s)), which cancels.
        return (1.0 - s) * (0.5 + (1.0 + s) * (law.scale * wave))
    envelope = _half_power((1.0 - s) * (1.0 + s), law.d)
    return envelope * (_chebyshev_sum(law.series, 2.0 * s - 1.0) + law.scale * wave)


class Projections(NamedTuple):
    """The projected laws of one model."""

    law: TailLaw
    orders: np.ndarray
    amplitudes: np.ndarray  # one row of lanes for each order


@inlined
def tail_beyond(t: Lanes, model: Projections) -> Lanes:
    """Return the mass between t and the nearer end of [-1, 1].

    One run of the recurrence gives Q_k for all the orders, as long as they increase.
    """
    wave = previous = splat(0.0)
    current = splat(1.0)
    degree = 0
    for row in range(len(model.orders)):
        if model.orders[row] - 1 < degree:
            current = splat(1.0)
            degree = 0
        while degree < model.orders[row] - 1:
            ratio = degree / (degree + model.law.d + 1)
            previous, current = current, ((1 + ratio) * t) * current - ratio * previous
            degree += 1
        wave += load(model.amplitudes, row) * current
    return outer_tail(minimum(absolute(t), 1.0), where_negative(t, 0.0 - wave, wave), model.law)
