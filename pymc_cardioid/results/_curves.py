"""What is read off many curves at once: their extremes and their overlap."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..compute._vectors import lengths
from ..distribution._batches import SeriesBatch
from ..sphere._extremes import even_nodes
from ..sphere._harmonics import Orders, expand, harmonics, moved_along, uphill

_NUMBERS_AT_ONCE = 2**20
# Nodes for at least this order make an overlap good to 1e-5.
_NODE_ORDER = {1: 16, 2: 8}


class Curves(NamedTuple):
    """Densities over the uniform one: ``1 + coefficients @ Y(x)``, with a row for each."""

    coefficients: np.ndarray
    orders: Orders
    d: int

    def take(self, rows: Any) -> "Curves":
        """Select curves."""
        return self._replace(coefficients=self.coefficients[rows])

    def blocks(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the values at unit vectors, for a few curves at a time."""
        waves, step = harmonics(x, self.orders, axis=0), max(_NUMBERS_AT_ONCE // len(x), 1)
        for first in range(0, len(self.coefficients), step):
            yield 1 + self.coefficients[first : first + step] @ waves

    def extremes(self, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """Return where each curve is highest, or lowest for a sign of -1, and its value there."""
        k = max(self.orders)
        nodes = even_nodes(max(k, 4), self.d)
        points = nodes[np.concatenate([(sign * one).argmax(axis=1) for one in self.blocks(nodes)])]

        def heights(x: np.ndarray) -> np.ndarray:
            return sign * np.vecdot(harmonics(x, self.orders), self.coefficients[:, None])

        for _ in range(3):
            here = expand(heights, points, k)
            step = uphill(here.bend, here.slope)
            step /= np.maximum(4 * k * lengths(step), 1)[:, None]
            trial = moved_along(points, here.basis, step)
            points = np.where(heights(trial[:, None]) > here.value[:, None], trial, points)
        return points, np.maximum(1 + sign * heights(points[:, None])[:, 0], 0)

    def overlaps(self, other: "Curves") -> np.ndarray:
        """Return the area under the lower of each pair of densities."""
        return (1 - self.less(other).distances()).clip(0, 1)

    def less(self, other: "Curves") -> "Curves":
        """Return curves whose coefficients are the differences between these and the others'."""
        orders = tuple(sorted({*self.orders, *other.orders}))
        first, second = (SeriesBatch(*one).coefficients(orders) for one in (self, other))
        return Curves(first - second, orders, self.d)

    def distances(self) -> np.ndarray:
        """Return half of the L1 distance of each curve from the uniform one."""
        nodes = even_nodes(max(*self.orders, _NODE_ORDER[self.d]), self.d)
        return np.concatenate([np.abs(block - 1).mean(axis=1) / 2 for block in self.blocks(nodes)])


def overlap_with_interval(first: Curves, second: Curves, level: float) -> np.ndarray:
    """Return the overlap of two fits and the ends of its interval, from their bootstraps.

    Each set of curves has the fit first, and then its resamples. One less the overlap is a
    distance, which noise can only increase, so percentiles would miss. This inverts a test. A
    distance t is kept if the observed one is within the central quantiles of the distance of
    ``t * shape + error``. The shape is the fitted difference, scaled to a distance of 1, and the
    errors are the resamples' differences less the fitted one.
    """
    differences = first.less(second)
    fitted = differences.coefficients[0]
    errors = differences.coefficients[1:] - fitted
    observed = float(differences.take([0]).distances()[0])
    if not observed:
        return np.ones(3)

    def excess(distance: float, share: float) -> float:
        curves = differences._replace(coefficients=distance / observed * fitted + errors)
        return float(np.quantile(curves.distances(), share, method="weibull")) - observed

    def crossing(share: float, low: float, high: float) -> float:
        """Return the distance, between two bounds, at which a quantile passes the observed one."""
        if excess(low, share) >= 0:
            return low
        if excess(high, share) <= 0:
            return high
        return float(optimize.brentq(excess, low, high, args=(share,), xtol=1e-5))

    # The bounds always keep the estimate.
    least = crossing((1 + level) / 2, 0, observed)
    greatest = crossing((1 - level) / 2, observed, max(observed, 1))
    return (1 - np.array([observed, greatest, least])).clip(0, 1)


def shortest_arc(estimate: float, draws: np.ndarray, level: float, turn: float) -> list[float]:
    """Return the estimate, and the ends of the shortest arc that holds it and so many draws."""
    places = np.sort((draws - estimate) % turn)
    count = min(math.ceil(round(level * (len(places) + 1), 9)), len(places))
    around = np.r_[places - turn, places]
    lows, highs = around[: len(around) - count + 1].clip(max=0), around[count - 1 :].clip(min=0)
    best = np.argmin(highs - lows)
    return [estimate, estimate + lows[best], estimate + highs[best]]
