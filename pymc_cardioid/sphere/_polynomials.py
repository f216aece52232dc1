"""Gegenbauer polynomials of S^d, scaled to equal 1 at 1, and the constants that go with them.

The polynomials need only arithmetic, so one function serves NumPy arrays, PyTensor tensors and
the lanes of a kernel.
"""

import math
from collections.abc import Callable
from types import ModuleType

import numpy as np
from scipy import linalg, special

from ..compute._jit import inlined
from ..inputs._types import Numeric


@inlined
def gegenbauer(t: Numeric, k: int, d: Numeric) -> Numeric:
    """Return P_k(t). Orders below 1 give 1."""
    previous = 0.0 * t + 1.0
    current = t
    if k < 1:
        return previous
    for j in range(1, k):
        # In this form of the recurrence, P_k(1) is exactly 1.
        raised = t * current
        previous, current = current, raised + (j / (j + d - 1)) * (raised - previous)
    return current


def gegenbauer_table(t: np.ndarray, highest: int, d: int) -> np.ndarray:
    """Return P_k(t) for k from 1 to `highest`, on a new first axis."""
    orders = np.arange(1, highest + 1).reshape(-1, *[1] * t.ndim)
    if d == 1:
        return np.cos(orders * np.arccos(np.clip(t, -1, 1)))
    table = np.empty((highest + 1, *t.shape))
    table[0] = 1
    table[1] = t
    for j in range(1, highest):
        ratio = j / (j + d - 1)
        table[j + 1] = (1 + ratio) * t * table[j] - ratio * table[j - 1]
    return table[1:]


@inlined
def derivative_at_one(k: int, d: int) -> float:
    """Return P_k'(1). The whole derivative is this times ``gegenbauer(t, k - 1, d + 2)``."""
    return k * (k + d - 1) / d


def turning_points(k: int, d: int) -> np.ndarray:
    """Return the zeros of P_k', in increasing order."""
    if k == 1:
        return np.empty(0)
    # They are the eigenvalues of the recurrence's matrix, which has no overflow in any dimension.
    j = np.arange(1.0, k - 1)
    off_diagonal = np.sqrt(j * (j + d) / ((2 * j + d + 1) * (2 * j + d - 1)))
    zeros = linalg.eigvalsh_tridiagonal(np.zeros(k - 1), off_diagonal)
    return (zeros - zeros[::-1]) / 2


def harmonic_dimension(k: int, d: int) -> float:
    """Return the number of spherical harmonics of degree k, which is 1 / E[P_k^2]."""
    return float((2 * k + d - 1) * special.comb(k + d - 2, k - 1) / k)


def log_area(d: Numeric, gammaln: Callable[[Numeric], Numeric] = special.gammaln) -> Numeric:
    """Return the logarithm of the area of S^d."""
    return math.log(2.0) + (d + 1) / 2 * math.log(math.pi) - gammaln((d + 1) / 2)


def area_ratio(d: int) -> float:
    """Return the area of S^(d-1) over that of S^d."""
    return float(special.poch(d / 2, 0.5)) / math.sqrt(math.pi)


def log_density_ratio(t: Numeric, rho: Numeric, k: int, d: Numeric, xp: ModuleType = np) -> Numeric:
    """Return the log of the density over the uniform one, where ``x @ mu`` is `t`."""
    # Rounding can take the product just under -1, where the density vanishes.
    with np.errstate(divide="ignore"):
        return xp.log1p(xp.maximum(rho * gegenbauer(t, k, d), -1.0))
