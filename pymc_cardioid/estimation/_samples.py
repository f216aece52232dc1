"""Stacks of samples, of points or of counts, and the sources that draw them.

Estimators and statistics see only these, so one bootstrap serves both kinds.
"""

from typing import NamedTuple

import numpy as np

from ..compute._parallel import StopFlag
from ..compute._rows import TINY
from ..counts._cells import Table
from ..counts._dispersion import Pools, pearson
from ..distribution._laws import Law
from ..distribution._stacks import Laws
from ..sphere._harmonics import Orders, harmonics, spans
from ._cell_search import find_peaks, highest
from ._estimator import Estimator
from ._likelihood import Likelihood
from ._newton import Climbs, climb_all

# A batch is one task. Its size depends on the data alone, so any workers give the same result.
_POINTS_PER_BATCH, _MAX_POINT_BATCH = 16_000, 50
_CELLS_PER_BATCH, _MAX_CELL_BATCH = 200_000, 256


class Points(NamedTuple):
    """Unit vectors, of shape (samples, n, d + 1)."""

    x: np.ndarray

    def likelihood(self, orders: Orders) -> Likelihood:
        """Return that of the harmonics of these orders."""
        waves = harmonics(self.x, orders, axis=1)
        return Likelihood(waves, np.broadcast_to(1.0, self.x.shape[:2]), np.zeros(waves.shape[1]))

    def cardioids(self, estimator: Estimator, stop: StopFlag) -> tuple[np.ndarray, np.ndarray]:
        """Return mu and rho for each sample, in any of their equivalent forms."""
        return estimator.of_points(self.x, stop)

    def gains(self, laws: Laws) -> np.ndarray:
        """Return each sample's log-likelihood under its law, less that under uniformity."""
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(laws.amplitudes(self.x).sum(axis=1), -1)).sum(axis=1)

    def dispersions(self, laws: Laws, n_parameters: int) -> np.ndarray:
        """Return what each sample's statistics are measured against."""
        return np.ones(len(self.x))


class Tallies(NamedTuple):
    """Counts, of shape (samples, cells)."""

    values: np.ndarray
    table: Table
    d: int
    pools: Pools | None = None  # only for overdispersed counts

    def likelihood(self, orders: Orders) -> Likelihood:
        """Return that of the harmonics of these orders, which the table must have."""
        deviations, mean = self.table.deviations, self.table.mean
        if orders != self.table.orders:
            rows = np.r_[tuple(spans(self.table.orders, self.d)[k] for k in orders)]
            deviations, mean = deviations[rows], mean[rows]
        return Likelihood(deviations, self.values, mean).compressed()

    def cardioids(self, estimator: Estimator, stop: StopFlag) -> tuple[np.ndarray, np.ndarray]:
        """Return mu and rho for each sample, in any of their equivalent forms."""
        likelihood, count, k = self.likelihood(estimator.orders), len(self.values), estimator.k
        if estimator.mu is None:
            return highest(*find_peaks(likelihood, k, self.d, estimator.search_range, stop))[1:]
        starts = Climbs(np.arange(count), np.tile(estimator.mu, (count, 1)), np.zeros(count))
        return climb_all(likelihood, starts, k, estimator.rho_range, stop, mu_is_free=False)[0][1:]

    def gains(self, laws: Laws) -> np.ndarray:
        """Return each sample's log-likelihood under its law, less that under uniformity."""
        likelihood = Likelihood(self.table.deviations, self.values, self.table.mean)
        return likelihood.gain(laws.coefficients(self.table.orders), np.arange(len(self.values)))

    def dispersions(self, laws: Laws, n_parameters: int) -> np.ndarray:
        """Return what each sample's statistics are measured against."""
        if self.pools is None:
            return np.ones(len(self.values))
        values = self.pools(self.values)
        expected = self.pools(self.table.probabilities(laws)) * values.sum(axis=1, keepdims=True)
        dof = max(values.shape[1] - 1 - n_parameters, 1)
        return np.maximum(pearson(values, expected) / dof, TINY)


class PointSource(NamedTuple):
    """Draws samples of n points from a law."""

    null: Law
    n: int

    @property
    def batch(self) -> int:
        """How many samples one task draws."""
        return int(np.clip(_POINTS_PER_BATCH // self.n, 1, _MAX_POINT_BATCH))

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        """Return so many samples."""
        return Points(self.null._draw(count * self.n, rng).reshape(count, self.n, -1))


class CellSource(NamedTuple):
    """Draws the counts of n events from a law."""

    null: Law
    n: int
    table: Table
    is_overdispersed: bool

    @property
    def batch(self) -> int:
        """How many samples one task draws: a whole number of lanes."""
        return int(np.clip(_CELLS_PER_BATCH // len(self.table.shares), 8, _MAX_CELL_BATCH)) // 8 * 8

    def draw(self, count: int, rng: np.random.Generator) -> Tallies:
        """Return so many samples."""
        (shares,) = self.table.probabilities(self.null._stack(1))
        values = rng.multinomial(self.n, shares / shares.sum(), count).astype(float)
        pools = Pools.of(self.n * shares) if self.is_overdispersed else None
        return Tallies(values, self.table, self.null.d, pools)


Samples = Points | Tallies
Source = PointSource | CellSource
