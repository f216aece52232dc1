"""Many laws of one family, as a bootstrap fits them: one for each resample."""

from typing import NamedTuple

import numpy as np

from ..sphere._harmonics import Orders, count_harmonics, harmonics, spans
from ..sphere._polynomials import gegenbauer


def _embedded(coefficients: np.ndarray, own: Orders, orders: Orders, d: int) -> np.ndarray:
    """Lay coefficients out for other orders. Those that `orders` lacks must be 0."""
    result = np.zeros((len(coefficients), sum(count_harmonics(k, d) for k in orders)))
    sources = spans(own, d)
    for k, span in spans(orders, d).items():
        if k in sources:
            result[:, span] = coefficients[:, sources[k]]
    return result


class CardioidBatch(NamedTuple):
    """Cardioids of one order."""

    mu: np.ndarray
    rho: np.ndarray
    k: int

    @property
    def orders(self) -> Orders:
        """The orders of the harmonics in the laws. Every order gives the uniform law at rho = 0."""
        return (self.k,) if self.rho.any() else ()

    def coefficients(self, orders: Orders) -> np.ndarray:
        """Return those of the harmonics of `orders`, one row for each law."""
        own = self.rho[:, None] * harmonics(self.mu, self.orders)
        return _embedded(own, self.orders, orders, self.mu.shape[1] - 1)

    def amplitudes(self, x: np.ndarray) -> np.ndarray:
        """Return each order's term, as (laws, orders, points). `x` is shared, or one for each."""
        cosines = (x @ self.mu[..., None])[..., 0]
        waves = self.rho[:, None] * gegenbauer(
            cosines, max(self.orders, default=1), x.shape[-1] - 1
        )
        return waves[:, None][:, : len(self.orders)]

    @property
    def parameters(self) -> tuple[np.ndarray, ...]:
        """The arrays that have a row for each law."""
        return self.mu, self.rho


class SeriesBatch(NamedTuple):
    """Series of the same orders."""

    beta: np.ndarray
    orders: Orders
    d: int

    def coefficients(self, orders: Orders) -> np.ndarray:
        """Return those of the harmonics of `orders`, one row for each law."""
        return _embedded(self.beta, self.orders, orders, self.d)

    def amplitudes(self, x: np.ndarray) -> np.ndarray:
        """Return each order's term, as (laws, orders, points). `x` is shared, or one for each."""
        terms = [
            self.beta[:, None, span] @ harmonics(x, (k,), axis=-2)
            for k, span in spans(self.orders, self.d).items()
        ]
        return np.concatenate(terms, axis=1)

    @property
    def parameters(self) -> tuple[np.ndarray, ...]:
        """The arrays that have a row for each law."""
        return (self.beta,)


LawBatch = CardioidBatch | SeriesBatch
