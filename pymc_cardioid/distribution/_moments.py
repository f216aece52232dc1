"""Moment tensors.

By the Funk-Hecke formula, with ``w_k = E[T^m P_k(T)]`` for a coordinate T of a uniform point,

    E[(t @ X)^m] = |t|^m (w_0 + rho w_k P_k(t @ mu / |t|)).

That is a sum of terms ``|t|^(m - j) (t @ mu)^j``, and the moment is its symmetric tensor.
"""

import functools
import itertools
import math

import numpy as np
from scipy import special

from ..sphere._polynomials import gegenbauer


def _funk_hecke_coefficient(m: int, k: int, d: int) -> float:
    """Return ``w_k = E[T^m P_k(T)]``, for a coordinate T of a uniform point on S^d."""
    if m < k or (m - k) % 2:
        return 0.0
    return math.perm(m, (m + k) // 2) / 2**m / special.poch((d + 1) / 2, (m + k) // 2)


def _symmetrize_with_identity(tensor: np.ndarray, size: int) -> np.ndarray:
    """Average a symmetric tensor times the identity over the places of the two new axes."""
    order = tensor.ndim + 2
    result = np.zeros(size**order)
    for first, second in itertools.combinations(range(order), 2):
        before = size**first
        between = size ** (second - first - 1)
        diagonal = np.einsum("aibic->iabc", result.reshape(before, size, between, size, -1))
        diagonal += tensor.reshape(before, between, -1)
    return result.reshape((size,) * order) / math.comb(order, 2)


def moment_tensor(m: int, mu: np.ndarray, rho: float, k: int) -> np.ndarray:
    """Return a cardioid's moment of order m, as a symmetric array of the shape (d + 1,) * m."""
    d = len(mu) - 1
    coefficients = np.zeros(m + 1)
    if m >= k:
        monomials = gegenbauer(np.polynomial.Polynomial([0.0, 1.0]), k, d).coef
        coefficients[: k + 1] = rho * _funk_hecke_coefficient(m, k, d) * monomials
    coefficients[0] += _funk_hecke_coefficient(m, 0, d)

    def term(j: int) -> np.ndarray:
        return functools.reduce(np.multiply.outer, [mu] * j, np.asarray(coefficients[j]))

    tensor = term(m % 2)
    for j in range(m % 2 + 2, m + 1, 2):
        tensor = _symmetrize_with_identity(tensor, d + 1) + term(j)
    return tensor + 0.0
