"""Unit vectors, seen evenly over the whole sphere."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..checks._ties import warn_about_ties
from ..compute._stored import record
from ..distribution._laws import Law
from ..sphere._extremes import even_nodes
from ..sphere._harmonics import Orders, harmonics
from ..sphere._polynomials import log_area
from ._cell_counts import CellCounts
from ._design import Design
from ._events import bin_coarsely
from ._observations import Observations

# Nodes for at least this order make the information of points on S^2 good to 0.1 %.
_QUADRATURE_ORDER = 10
_POINTS_PER_BATCH, _MAX_BATCH = 16_000, 50


@record("points")
@dataclass(eq=False)
class Points(Observations):
    """Samples of shape (samples, n, d + 1)."""

    x: np.ndarray

    def __post_init__(self) -> None:
        self.n, self.d = self.x.shape[1], self.x.shape[2] - 1
        self.values = np.broadcast_to(1.0, self.x.shape[:2])
        self.uniform_loglik = float(-self.n * log_area(self.d))
        self.bytes_per_thread = 2 * self.x.nbytes + 48 * self.n

    def harmonics(self, orders: Orders) -> tuple[np.ndarray, np.ndarray]:
        waves = harmonics(self.x, orders, axis=1)
        return waves, np.zeros(waves.shape[1])

    def design(self, orders: Orders) -> Design:
        nodes = even_nodes(max(*orders, _QUADRATURE_ORDER), self.d)
        waves, shares = harmonics(nodes, orders, axis=0), np.full(len(nodes), 1 / len(nodes))
        return Design(orders, nodes, shares, mean := waves @ shares, waves - mean[:, None])

    def sampler(self, law: Law, orders: Orders, inflation: float) -> "PointSampler":
        return PointSampler(law, self.n)

    def as_rows(self, orders: Orders) -> CellCounts:
        (waves,), mean = self.harmonics(orders)
        design = Design(orders, self.x[0], np.full(self.n, 1 / self.n), mean, waves)
        return CellCounts(np.ones((1, self.n)), design)

    def binned(self, k: int, obstacle: str | None, *, insist: bool) -> Observations:
        if obstacle and insist:
            raise ValueError(f"binned=True is not possible here: {obstacle}. Pass binned='auto'.")
        if obstacle:
            return self
        values, cells = bin_coarsely(self.x[0], k)
        return CellCounts(values[None].astype(float), cells, self.uniform_loglik, is_binned=True)

    def warn_about_ties(self) -> None:
        warn_about_ties(self.x[0])


class PointSampler(NamedTuple):
    """Draws samples of n points from a law."""

    law: Law
    n: int

    @property
    def batch_size(self) -> int:
        return int(np.clip(_POINTS_PER_BATCH // self.n, 1, _MAX_BATCH))

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        return Points(self.law._draw(count * self.n, rng).reshape(count, self.n, -1))
