"""What is read off many curves at once: their extremes and their overlap."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..compute._vectors import lengths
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
        nodes = even_nodes(max(*self.orders, *other.orders, _NODE_ORDER[self.d]), self.d)
        pairs = zip(self.blocks(nodes), other.blocks(nodes), strict=True)
        return np.concatenate([1 - np.abs(a - b).mean(axis=1) / 2 for a, b in pairs]).clip(0, 1)


def shortest_arc(estimate: float, draws: np.ndarray, level: float, turn: float) -> list[float]:
    """Return the estimate, and the ends of the shortest arc that holds it and so many draws."""
    places = np.sort((draws - estimate) % turn)
    count = min(math.ceil(round(level * (len(places) + 1), 9)), len(places))
    around = np.r_[places - turn, places]
    lows, highs = around[: len(around) - count + 1].clip(max=0), around[count - 1 :].clip(min=0)
    best = np.argmin(highs - lows)
    return [estimate, estimate + lows[best], estimate + highs[best]]
