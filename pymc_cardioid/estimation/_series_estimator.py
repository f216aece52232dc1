"""Maximum likelihood for a series of orders."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ..compute._parallel import StopFlag, new_stop_flag
from ..distribution._stacks import Series
from ..sphere._extremes import even_nodes, lowest_points
from ..sphere._harmonics import Orders, count_harmonics, harmonics
from ._estimator import Estimator
from ._interior_point import maximize_series
from ._likelihood import Likelihood

_MAX_ROUNDS, _NEW_NODES = 30, 300
# Lifting a density by this much, over the number of events, costs at most that in log-likelihood.
_HARMLESS = 1e-3
_TOUCHES_ZERO = 1e-5


@functools.lru_cache(maxsize=4)
def node_harmonics(orders: Orders, d: int) -> np.ndarray:
    return harmonics(even_nodes(max(orders), d), orders)


@dataclass(frozen=True, eq=False)
class SeriesEstimator:
    """Free terms of some orders, or one signed coefficient along a known axis for each."""

    orders: Orders
    d: int
    mu: np.ndarray | None  # one row for each order

    @property
    def n_parameters(self) -> int:
        """The number of free coefficients."""
        if self.mu is not None:
            return len(self.orders)
        return sum(count_harmonics(k, self.d) for k in self.orders)

    @property
    def basis(self) -> np.ndarray:
        """The harmonics' coefficients of each free one, in rows."""
        if self.mu is None:
            return np.eye(self.n_parameters)
        pairs = zip(self.mu, self.orders, strict=True)
        return linalg.block_diag(*(harmonics(mu, (k,)) for mu, k in pairs))

    def without(self, index: int) -> "SeriesEstimator":
        """Return the estimator with one order fewer."""
        mu = None if self.mu is None else np.delete(self.mu, index, axis=0)
        return SeriesEstimator(self.orders[:index] + self.orders[index + 1 :], self.d, mu)

    def __call__(self, samples: Any, stop: StopFlag) -> Series:
        """Fit resamples. Their densities are held to 0 or more at the nodes only."""
        beta = self._maximize(samples.likelihood(self.orders), np.empty((0, self.d + 1)), stop)
        return Series(beta, self.orders, self.d)

    def exactly(self, likelihood: Likelihood) -> tuple[np.ndarray, bool]:
        """Fit one sample, with no dip between the nodes. Also tell whether it touches 0."""
        dips, events = np.empty((0, self.d + 1)), likelihood.counts.sum()
        for _ in range(_MAX_ROUNDS):
            (beta,) = self._maximize(likelihood, dips, new_stop_flag())
            points, values = lowest_points(beta, self.orders, self.d)
            if (depth := -1 - values[0]) * events < _HARMLESS * (1 + beta @ likelihood.mean):
                break
            points = points[values < -1]
            first = np.unique(np.round(points * 1e3 * max(self.orders)), True, axis=0)[1]
            dips = np.vstack([dips, points[np.sort(first)[:_NEW_NODES]]])
        return beta / max(1 + depth + 1e-12, 1), bool(depth > -_TOUCHES_ZERO)

    def _maximize(self, likelihood: Likelihood, dips: np.ndarray, stop: StopFlag) -> np.ndarray:
        if self.mu is not None:
            dips = np.vstack([dips, self.mu, -self.mu])
        waves = node_harmonics(self.orders, self.d)
        waves = np.vstack([waves, harmonics(dips, self.orders)]) if len(dips) else waves
        if self.mu is None:
            return maximize_series(likelihood, waves, stop)
        basis = self.basis
        return maximize_series(likelihood.restricted(basis), waves @ basis.T, stop) @ basis


AnyEstimator = Estimator | SeriesEstimator
