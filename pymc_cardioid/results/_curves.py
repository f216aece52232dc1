"""What is read off many curves at once: their extremes and their overlap."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..distribution._batches import in_layout_of
from ..sphere._extremes import find_minima, uniform_nodes
from ..sphere._harmonics import Orders, harmonics

_NUMBERS_AT_ONCE = 2**20
# Nodes for at least this order make an overlap good to 1e-5.
_NODE_ORDER = {1: 16, 2: 8}


class Extremes(NamedTuple):
    """An extreme of each curve."""

    points: np.ndarray  # (curves, d + 1)
    values: np.ndarray  # (curves,)


class Curves(NamedTuple):
    """Densities over the uniform one: ``1 + coefficients @ Y(x)``, with a row for each."""

    coefficients: np.ndarray
    orders: Orders
    d: int

    def take(self, rows: slice | np.ndarray | list[int]) -> "Curves":
        """Select curves."""
        return self._replace(coefficients=self.coefficients[rows])

    def blocks(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the values at unit vectors, for a few curves at a time."""
        at_points = harmonics(x, self.orders, axis=0)
        step = max(_NUMBERS_AT_ONCE // len(x), 1)
        for first in range(0, len(self.coefficients), step):
            yield 1 + self.coefficients[first : first + step] @ at_points

    def extremes(self, sign: int) -> Extremes:
        """Return the highest point of each curve, or the lowest for a sign of -1."""
        minima = find_minima(-sign * self.coefficients, self.orders, self.d, is_thorough=False)
        return Extremes(points=minima.points, values=np.maximum(1 - sign * minima.values, 0))

    def overlaps(self, other: "Curves") -> np.ndarray:
        """Return the coefficient of overlap of each pair: the area under the lower density."""
        return (1 - self.less(other).distances()).clip(0, 1)

    def less(self, other: "Curves") -> "Curves":
        """Return curves whose coefficients are the differences between these and the others'."""
        orders = tuple(sorted({*self.orders, *other.orders}))
        first = in_layout_of(orders, self.coefficients, self.orders, self.d)
        second = in_layout_of(orders, other.coefficients, other.orders, self.d)
        return Curves(first - second, orders, self.d)

    def distances(self) -> np.ndarray:
        """Return the total variation distance of each curve from the uniform one."""
        nodes = uniform_nodes(max(*self.orders, _NODE_ORDER[self.d]), self.d)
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
    lows = around[: len(around) - count + 1].clip(max=0)
    highs = around[count - 1 :].clip(min=0)
    best = np.argmin(highs - lows)
    return [estimate, estimate + lows[best], estimate + highs[best]]
