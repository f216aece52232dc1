"""Rules for integrals of exponentials over the sphere."""

import functools
import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..inputs._types import Numeric

_HALF_WIDTH_IN_SD = 14.0
_legendre_rule = functools.cache(np.polynomial.legendre.leggauss)


def polar_rule(
    kappa: Numeric, d: int, n_nodes: int, xp: ModuleType = np
) -> tuple[Numeric, Numeric]:
    """Return polar angles and log-weights, on a new last axis.

    The weights include ``sin(angle) ** (d - 1)``. The angles cover the peak of that times
    ``exp(kappa cos(angle))``, however narrow. `xp` is NumPy or ``pytensor.tensor``.
    """
    nodes, weights = _legendre_rule(n_nodes)
    # The constant keeps this positive on the circle at kappa = 0, where the window is everything.
    curvature = xp.sqrt((d - 1.0) ** 2 + 4.0 * kappa**2 + 1e-12)
    # On the circle the peak is at 0, where an arccosine would give a sampler no derivative.
    peak = 0.0 if d == 1 else xp.arccos(xp.minimum(2.0 * kappa / (d - 1.0 + curvature), 1.0))
    reach = _HALF_WIDTH_IN_SD / xp.sqrt(curvature)
    start = xp.maximum(peak - reach, 0.0)[..., None]
    half = (xp.minimum(peak + reach, math.pi)[..., None] - start) / 2.0
    angles = start + half * (nodes + 1.0)
    return angles, xp.log(half * weights) + (d - 1.0) * xp.log(xp.sin(angles))


class ProductRule(NamedTuple):
    """Nodes on the circle or S^2, and weights that add up to 1. On S^2 they run ring by ring."""

    nodes: np.ndarray  # (nodes, d + 1)
    weights: np.ndarray  # (nodes,)


@functools.lru_cache(maxsize=32)
def product_rule(degree: int, d: int) -> ProductRule:
    """Return a rule that is exact for all harmonics up to this order.

    It is the trapezoid rule in the longitude, times the Gauss-Legendre rule in the height.
    """
    angles = math.tau * np.arange(degree + 1) / (degree + 1)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    if d == 1:
        return ProductRule(ring, np.full(len(ring), 1 / len(ring)))
    heights, weights = _legendre_rule(degree // 2 + 1)
    rings = np.sqrt(1 - heights**2)[:, None, None] * ring
    nodes = np.column_stack([rings.reshape(-1, 2), np.repeat(heights, len(ring))])
    return ProductRule(nodes, np.repeat(weights, len(ring)) / (2 * len(ring)))
