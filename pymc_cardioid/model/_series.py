"""The model of a series of orders, whose density is nowhere negative."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..compute._parallel import StopFlag, new_stop_flag
from ..compute._stored import record
from ..data._observations import Observations
from ..distribution._batches import SeriesBatch
from ..distribution._laws import Law
from ..distribution._series import series_of_cardioids, series_of_coefficients
from ..sphere._extremes import even_nodes, lowest_points
from ..sphere._harmonics import Orders, count_harmonics, harmonics
from ._interior_point import maximize_series
from ._likelihood import Likelihood
from ._model import Estimate, Model

_MAX_ROUNDS, _NEW_NODES = 30, 300
# Lifting a density by this much, over the number of events, costs at most that in log-likelihood.
_HARMLESS = 1e-3
_TOUCHES_ZERO, _CLEAR = 1e-5, 0.99


@functools.lru_cache(maxsize=4)
def node_harmonics(orders: Orders, d: int) -> np.ndarray:
    return harmonics(even_nodes(max(orders), d), orders)


@record("series model")
@dataclass(frozen=True, eq=False)
class SeriesModel(Model):
    """Free terms of some orders, or one signed coefficient along a known axis for each."""

    k: Orders
    d: int
    mu: np.ndarray | None  # one row for each order

    @property
    def orders(self) -> Orders:
        return self.k

    @property
    def n_parameters(self) -> int:
        return sum(count_harmonics(k, self.d) if self.mu is None else 1 for k in self.k)

    @property
    def basis(self) -> np.ndarray:
        """The harmonics' coefficients of each free one, in rows."""
        if self.mu is None:
            return np.eye(self.n_parameters)
        pairs = zip(self.mu, self.k, strict=True)
        return linalg.block_diag(*(harmonics(mu, (k,)) for mu, k in pairs))

    def jacobian(self, law: Law) -> np.ndarray:
        """Return how the harmonics' coefficients move with the free ones."""
        return self.basis

    def free_moves(self, law: Law) -> np.ndarray:
        return self.basis

    def contains(self, law: Law) -> bool:
        """Tell whether a law is one of the model's."""
        (beta,), basis = law._repeated(1).coefficients(self.k), self.basis
        has_orders = set(np.atleast_1d(law.k)[np.atleast_1d(law.rho) != 0]) <= set(self.k)
        return has_orders and bool(np.abs(basis @ beta @ basis - beta).max() < 1e-6)

    def without(self, index: int) -> "SeriesModel":
        """Return the model with one order fewer."""
        mu = None if self.mu is None else np.delete(self.mu, index, axis=0)
        return SeriesModel(self.k[:index] + self.k[index + 1 :], self.d, mu)

    def maximize(self, samples: Observations, stop: StopFlag) -> SeriesBatch:
        """Hold the densities to 0 or more at the nodes only."""
        beta = self._maximize(Likelihood.of(samples, self.k), np.empty((0, self.d + 1)), stop)
        return SeriesBatch(beta, self.k, self.d)

    def estimate(self, data: Observations) -> Estimate:
        """Leave no dip between the nodes."""
        likelihood, dips = Likelihood.of(data, self.k), np.empty((0, self.d + 1))
        for _ in range(_MAX_ROUNDS):
            (beta,) = self._maximize(likelihood, dips, new_stop_flag())
            if np.abs(beta).sum() < _CLEAR:  # No harmonic exceeds 1, so there is no dip to find.
                depth = -1.0
                break
            points, values = lowest_points(beta, self.k, self.d)
            if (depth := -1 - values[0]) * data.n < _HARMLESS * (1 + beta @ likelihood.mean):
                break
            points = points[values < -1]
            first = np.unique(np.round(points * 1e3 * max(self.k)), True, axis=0)[1]
            dips = np.vstack([dips, points[np.sort(first)[:_NEW_NODES]]])
        beta, touches_zero = beta / max(1 + depth + 1e-12, 1), bool(depth > -_TOUCHES_ZERO)
        if self.mu is None:
            return Estimate(series_of_coefficients(beta, self.k, self.d), touches_zero)
        return Estimate(series_of_cardioids(self.mu, self.basis @ beta, self.k), touches_zero)

    def _maximize(self, likelihood: Likelihood, dips: np.ndarray, stop: StopFlag) -> np.ndarray:
        if self.mu is not None:
            dips = np.vstack([dips, self.mu, -self.mu])
        waves = node_harmonics(self.orders, self.d)
        waves = np.vstack([waves, harmonics(dips, self.orders)]) if len(dips) else waves
        if self.mu is None:
            return maximize_series(likelihood, waves, stop)
        basis = self.basis
        return maximize_series(likelihood.restricted(basis), waves @ basis.T, stop) @ basis
