"""The summed Poisson log-density of a fine map, at a cost that does not grow with the map.

A weak signal makes ``log(1 + t @ z)`` nearly a polynomial in the cell's harmonics z. Interpolating
it moves the counts onto a few Chebyshev nodes. Where a bound on the error of that is not
negligible, the graph sums over the cells themselves. A sampler needs no more than this sum.
"""

import numpy as np
import pytensor.tensor as pt
from numpy.polynomial import chebyshev
from pytensor.tensor import TensorVariable
from scipy import special

from ...data._design import Design

_NODES = 8
_MOST_HARMONICS = 3
_FEWEST_CELLS = 4_000
_TOLERANCE = 1e-6  # in the log-density
_LEBESGUE = 2.3  # how much interpolation along one axis can enlarge the error along another


def can_interpolate(design: Design) -> bool:
    """Tell whether the cells are many enough, and the harmonics few enough, for this to pay."""
    harmonics, cells = design.deviations.shape
    return harmonics <= _MOST_HARMONICS and cells >= _FEWEST_CELLS


def _nodes_and_weights(
    z: np.ndarray, counts: np.ndarray, half_ranges: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return a grid of Chebyshev nodes, and the weight that the counts put on each."""
    nodes = chebyshev.chebpts1(_NODES)
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    weights = np.zeros((_NODES,) * len(z))
    for part in np.array_split(np.arange(len(counts)), 1 + len(counts) // 2**16):
        first, *others = (
            chebyshev.chebvander(z[:, part] / half_ranges[:, None], _NODES - 1) @ inverse
        )
        shares = counts[part, None]
        for basis in others:
            shares = (shares[:, :, None] * basis[:, None]).reshape(len(part), -1)
        weights += (first.T @ shares).reshape(weights.shape)
    grid = np.stack(np.meshgrid(*[nodes] * len(z), indexing="ij"), axis=-1)
    return grid.reshape(-1, len(z)) * half_ranges, weights.ravel()


def summed_logp(
    counts: np.ndarray, t: TensorVariable, total: TensorVariable, design: Design
) -> TensorVariable:
    """Return the Poisson log-density of all the counts, given ``t = beta / (1 + beta @ mean)``."""
    n = float(counts.sum())
    z = design.deviations
    half_ranges = np.maximum(np.abs(z).max(axis=1), 1e-12)
    nodes, weights = _nodes_and_weights(z, counts, half_ranges)
    # With r = abs(t) @ half_ranges, each event's error is at most this times (r / (1 - r)) **
    # _NODES.
    error = _LEBESGUE ** (len(z) - 1) / (_NODES * 2 ** (_NODES - 1))
    odds = (_TOLERANCE / (error * max(n, 1))) ** (1 / _NODES)
    is_weak = pt.sum(pt.abs(t) * half_ranges) < odds / (1 + odds)
    # An empty slice is the one branch that no back end evaluates.
    rows = pt.switch(is_weak, 0, len(counts))
    ratios = 1 + pt.constant(z.T.copy())[:rows] @ t
    events = pt.constant(counts * 1.0)[:rows]
    terms = pt.switch(ratios >= 0, events * pt.log(pt.switch(events > 0, ratios, 1)), -np.inf)
    loglik_ratio = pt.sum(terms) + pt.sum(weights * pt.log1p(pt.constant(nodes) @ (t * is_weak)))
    fixed = counts @ np.log(design.shares) - special.gammaln(counts + 1.0).sum()
    return fixed + n * pt.log(total) - total + loglik_ratio
