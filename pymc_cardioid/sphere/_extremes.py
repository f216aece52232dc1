"""The lowest points of a series of harmonics, on the circle or S^2."""

import functools
import math

import numpy as np

from ..compute._vectors import lengths
from ._direction_sets import half_lattice
from ._harmonics import Orders, expand, moved_along, series_at, uphill

# The distance between nodes, in units of 1 / k radians, on the circle and on S^2.
_SPACING = {1: 0.1, 2: 0.25}
_MAX_STARTS = 3_000
_MAX_STEPS = 40


@functools.lru_cache(maxsize=16)
def even_nodes(k: int, d: int) -> np.ndarray:
    """Return evenly spread points that resolve order k. The second half is opposite the first."""
    half = half_lattice(math.ceil(math.pi * d * (max(k, 2) / _SPACING[d]) ** d), d)
    return np.vstack([half, -half])


def _slack(values: np.ndarray, d: int) -> float:
    """Bound how far a series can pass its nearest node at an extreme, by Bernstein's inequality."""
    share = _SPACING[d] ** 2 / 2
    return float(share / (1 - share) * np.abs(values).max())


def upper_bound(coefficients: np.ndarray, orders: Orders, d: int) -> float:
    """Return a number that the series never exceeds."""
    values = series_at(even_nodes(max(orders), d), coefficients, orders)
    return float(values.max()) + _slack(values, d)


def lowest_points(
    coefficients: np.ndarray, orders: Orders, d: int
) -> tuple[np.ndarray, np.ndarray]:
    """Descend from each node that can be next to the minimum. Return the ends, the lowest first."""
    k, series = max(orders), functools.partial(series_at, coefficients=coefficients, orders=orders)
    nodes = even_nodes(k, d)
    values = series(nodes)
    order = np.argsort(values)
    order = order[values[order] <= values.min() + _slack(values, d)][:_MAX_STARTS]
    points, values = nodes[order], values[order]
    reach, rows = np.full(len(points), 2 * _SPACING[d] / k), np.arange(len(points))
    for _ in range(_MAX_STEPS):
        here = expand(series, points[rows], k)
        step = uphill(here.bend, -here.slope)
        length = np.maximum(lengths(step), 1e-300)
        step *= np.minimum(reach[rows] / length, 1)[:, None]
        trial = moved_along(points[rows], here.basis, step)
        is_lower = (lowered := series(trial)) < values[rows]
        points[rows[is_lower]], values[rows[is_lower]] = trial[is_lower], lowered[is_lower]
        reach[rows[~is_lower]] = lengths(step[~is_lower]) / 4
        if not len(rows := rows[-(step * here.slope).sum(axis=1) > 1e-14]):
            break
    order = np.argsort(values)
    return points[order], values[order]
