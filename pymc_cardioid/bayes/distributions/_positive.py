"""A link from free reals to series that are densities on the circle."""

import functools
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ...checks._limits import MAX_ORDER_IN_PYMC
from ...checks._reals import as_reals
from ._inputs import as_parameter, is_symbolic, with_known_length


@functools.cache
def _tables(m: int) -> tuple[np.ndarray, np.ndarray]:
    """Return real matrices for polynomials of degree m, held as pairs of real and imaginary parts.

    The first give each step's reversed conjugate, and i times that. The last gives, for each
    coefficient, the shifted polynomial whose dot product with the polynomial is its numerator.
    """
    conjugate, times_i = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [-1.0, 0.0]])
    reversals = [np.eye(m + 1, k=m - j)[:, ::-1] for j in range(1, m + 1)]
    steps = [[np.kron(one, conjugate), np.kron(one, conjugate @ times_i)] for one in reversals]
    shifts = [
        np.kron(np.eye(m + 1, k=k), part) for k in range(1, m + 1) for part in (np.eye(2), times_i)
    ]
    return np.array(steps), np.hstack(shifts)


def positive_series(z: Any) -> Any:
    """Turn any reals into the coefficients of a density on the circle, of the orders 1 to m.

    The density is the squared modulus of a polynomial, so it is never negative, and every positive
    series arises once. Near 0 the coefficients are `z` itself. So `z` can be any linear predictor.
    A normal prior with the standard deviation ``2 / sqrt(order)`` covers most daily patterns.

    Parameters
    ----------
    z : array_like or tensor, shape (..., 2 m)
        A pair for each order.

    Returns
    -------
    ndarray or tensor, shape (..., 2 m)
        The cosine's and the sine's coefficient of each order.

    Examples
    --------
    >>> pc.positive_series([2, 0, 0, 1]).round(3)
    array([0.943, 0.703, 0.   , 0.497])
    """
    if is_symbolic(z):
        z, size = with_known_length(as_parameter(z, "z"))
    else:
        z = as_reals(z, "z")
        size = z.shape[-1] if z.ndim else 0
    if size % 2 or not 0 < size <= 2 * MAX_ORDER_IN_PYMC:
        raise ValueError(
            f"z must have a pair of numbers for each order on its last axis, up to the limit of "
            f"order {MAX_ORDER_IN_PYMC}; got {size} numbers."
        )
    m, dot = size // 2, pt.dot if is_symbolic(z) else np.dot
    steps, shifts = (table.astype(z.dtype) for table in _tables(m))
    pairs = np.kron(np.eye(m), np.ones((2, 2))).astype(z.dtype)
    z = z.clip(-1e15, 1e15)  # The square must not overflow.
    reflections = z / (4 + dot(z**2, pairs)) ** 0.5
    polynomial = np.eye(1, size + 2, dtype=z.dtype)[0]
    for j, (real, imaginary) in enumerate(steps):
        polynomial = (
            polynomial
            + reflections[..., 2 * j, None] * dot(polynomial, real)
            + reflections[..., 2 * j + 1, None] * dot(polynomial, imaginary)
        )
    shifted = dot(polynomial, shifts).reshape((*tuple(z.shape)[:-1], size, size + 2))
    sums = (shifted * polynomial[..., None, :]).sum(axis=-1)
    coefficients = 2 * sums / (polynomial**2).sum(axis=-1)[..., None]
    if is_symbolic(z):
        coefficients = pt.specify_shape(coefficients, z.type.shape)
        coefficients.tag.is_density = True  # So a distribution need not check that at each step.
    return coefficients
