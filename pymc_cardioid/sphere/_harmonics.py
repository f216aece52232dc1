"""Real harmonics with ``Y_k(a) @ Y_k(b) = P_k(a @ b)``.

They are the cosine and sine on the circle, and Schmidt's semi-normalised harmonics on S^2. Order 1
is the point itself, in any dimension. SciPy's are complex, slower, and of no use in a graph.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..compute._vectors import lengths
from ._polynomials import gegenbauer, harmonic_dimension

Orders = tuple[int, ...]


@functools.cache
def count_harmonics(k: int, d: int) -> int:
    return round(harmonic_dimension(k, d))


def dimension_of(size: int, orders: Orders) -> int:
    """Return the sphere on which these orders have so many coefficients."""
    sizes = [sum(count_harmonics(k, d) for k in orders) for d in (1, 2)]
    if size not in sizes:
        raise ValueError(
            f"The orders {orders} have {sizes[0]} coefficients on the circle and {sizes[1]} on "
            f"S^2, but the last axis of coefficients has {size}. Check k."
        )
    return 1 + sizes.index(size)


def spans(orders: Orders, d: int) -> dict[int, slice]:
    """Return where each order's coefficients lie among those of all the orders."""
    ends = [0, *itertools.accumulate(count_harmonics(k, d) for k in orders)]
    return {k: slice(*pair) for k, pair in zip(orders, itertools.pairwise(ends), strict=True)}


def harmonic_columns(x: Any, k: int, d: int, xp: Any = np) -> list[Any]:
    """Return each harmonic of order k at the unit vectors `x`: an array or a tensor."""
    if k == 1:
        return [x[..., axis] for axis in range(d + 1)]
    a, b = x[..., 0], x[..., 1]
    if d == 1:
        angle = k * xp.arctan2(b, a)
        return [xp.cos(angle), xp.sin(angle)]
    columns, cosine, sine = [], a, b
    for m in range(1, k + 1):
        scale = math.sqrt(2 * math.perm(k + m, 2 * m) / (math.factorial(m) * 2**m) ** 2)
        profile = scale * gegenbauer(x[..., 2], k - m, 2 + 2 * m)
        columns += [profile * cosine, profile * sine]
        cosine, sine = cosine * a - sine * b, cosine * b + sine * a
    return [*columns, gegenbauer(x[..., 2], k, 2)]


def harmonics(x: np.ndarray, orders: Orders, axis: int = -1) -> np.ndarray:
    """Return the harmonics of all the orders, along a new axis that replaces the last."""
    columns = [column for k in orders for column in harmonic_columns(x, k, x.shape[-1] - 1)]
    if not columns:
        return np.moveaxis(x[..., :0], -1, axis)
    return np.stack(columns, axis)


def series_at(x: np.ndarray, coefficients: np.ndarray, orders: Orders) -> np.ndarray:
    """Return ``coefficients @ Y(x)``, without holding all the harmonics at once."""
    d, total = x.shape[-1] - 1, np.zeros(x.shape[:-1])
    columns = (column for k in orders for column in harmonic_columns(x, k, d))
    for coefficient, column in zip(coefficients, columns, strict=True):
        total += coefficient * column
    return total


def tangents(x: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of each point's tangent plane, with shape (..., d, d + 1)."""
    mirror = x.copy()
    mirror[..., -1] += np.copysign(1, x[..., -1])
    scaled = mirror[..., :-1, None] / np.abs(mirror[..., -1:, None])
    return np.eye(x.shape[-1])[:-1] - scaled * mirror[..., None, :]


def moved_along(x: np.ndarray, basis: np.ndarray, step: np.ndarray) -> np.ndarray:
    moved = x + (step[..., None, :] @ basis)[..., 0, :]
    return moved / lengths(moved)[..., None]


class Expansion(NamedTuple):
    """A function near some points, with its derivatives along their `tangents`."""

    value: np.ndarray  # (points, ...)
    slope: np.ndarray  # (points, d, ...)
    bend: np.ndarray  # (points, d, d, ...)
    basis: np.ndarray


def expand(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray, k: int) -> Expansion:
    """Differentiate a function of order up to k, on the circle or S^2, by central differences."""
    d, basis, h = x.shape[1] - 1, tangents(x), 1e-4 / k
    ahead = np.eye(1) if d == 1 else np.array([[1.0, 0], [0, 1], [1, 1]])
    offsets = h * np.vstack([ahead, -ahead, np.zeros(d)])
    values = function(moved_along(x[:, None], basis[:, None], offsets))
    forward, backward, value = values[:, : len(ahead)], values[:, len(ahead) : -1], values[:, -1]
    second = (forward + backward - 2 * value[:, None]) / h**2
    if d == 2:
        second[:, 2] = (second[:, 2] - second[:, 0] - second[:, 1]) / 2
    bend = second[:, np.array([[0]] if d == 1 else [[0, 2], [2, 1]])]
    return Expansion(value, (forward - backward)[:, :d] / (2 * h), bend, basis)


def expand_harmonics(x: np.ndarray, k: int) -> Expansion:
    if k > 1:
        return expand(lambda points: harmonics(points, (k,)), x, k)
    basis = tangents(x)
    return Expansion(x, basis, -np.eye(x.shape[1] - 1)[..., None] * x[:, None, None], basis)


def uphill(curvature: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Return Newton's steps, with each curvature taken as positive so that none goes downhill."""
    sizes, axes = np.linalg.eigh(curvature)
    sizes = np.abs(sizes)
    sizes = np.maximum(sizes, 1e-12 * sizes.max(axis=-1, keepdims=True, initial=1e-100))
    return (axes @ ((slope[:, None] @ axes)[:, 0] / sizes)[..., None])[..., 0]
