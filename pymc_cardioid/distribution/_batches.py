"""Many laws of one family, as a bootstrap fits them: one for each resample.

A batch is all that data, likelihoods and statistics know of a law. So the link between the
coefficients and the density, which here is ``1 + beta @ Y(x)``, is written only in this module and
in the optimisers.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..sphere._harmonics import Orders, count_harmonics, harmonics, order_slices
from ..sphere._polynomials import gegenbauer


class CellHarmonics(Protocol):
    """The harmonics Y of some orders, averaged over each cell under the exposure."""

    @property
    def orders(self) -> Orders:
        """The orders."""

    @property
    def mean(self) -> np.ndarray:
        """The mean of Y over all the cells, with the shape (harmonics,)."""

    @property
    def deviations(self) -> np.ndarray:
        """Each cell's mean of Y less `mean`, with the shape (harmonics, cells)."""


class LawBatch(ABC):
    """Laws whose density, over the uniform density, is ``1 + beta @ Y(x)``."""

    @property
    @abstractmethod
    def orders(self) -> Orders:
        """The orders of the harmonics in the laws."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[np.ndarray, ...]:
        """The arrays that define the laws, each with a row for every law."""

    @abstractmethod
    def coefficients(self, orders: Orders) -> np.ndarray:
        """Return beta in the layout of `orders`, as (laws, harmonics)."""

    @abstractmethod
    def amplitudes(self, x: np.ndarray) -> np.ndarray:
        """Return each order's term of the density, as (laws, orders, points).

        `x` has the shape (points, d + 1), or (laws, points, d + 1) if each law has its own points.
        """

    def log_density_ratios(self, x: np.ndarray) -> np.ndarray:
        """Return the log of each density over the uniform density at `x`, as (laws, points)."""
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.amplitudes(x).sum(axis=1), -1))

    def relative_rates(self, cells: CellHarmonics) -> np.ndarray:
        """Return each cell's probability over its probability under uniformity, as (laws, cells).

        With A the mean of Y in a cell, and a its mean over all the cells, that ratio is
        ``(1 + beta @ A) / (1 + beta @ a)``. Rounding can leave it a little under 0.
        """
        beta = self.coefficients(cells.orders)
        rates = (beta / (1 + beta @ cells.mean)[:, None]) @ cells.deviations
        rates += 1
        return rates

    def rate_derivatives(self, cells: CellHarmonics, jacobian: np.ndarray) -> np.ndarray:
        """Return the derivatives of one law's `relative_rates`, as (parameters, cells).

        `jacobian` has the derivatives of beta in those parameters, as (parameters, harmonics).
        """
        (beta,) = self.coefficients(cells.orders)
        scale = 1 / (1 + beta @ cells.mean)
        of_scaled_beta = scale * (jacobian - scale * np.outer(jacobian @ cells.mean, beta))
        return of_scaled_beta @ cells.deviations


def in_layout_of(orders: Orders, coefficients: np.ndarray, own: Orders, d: int) -> np.ndarray:
    """Lay out rows of coefficients of the orders `own` for other orders, with 0 for a new one."""
    result = np.zeros((len(coefficients), sum(count_harmonics(k, d) for k in orders)))
    sources = order_slices(own, d)
    for k, target in order_slices(orders, d).items():
        if k in sources:
            result[:, target] = coefficients[:, sources[k]]
    return result


@dataclass(frozen=True, eq=False)
class CardioidBatch(LawBatch):
    """Cardioids of one order, for which ``beta = rho * Y(mu)``."""

    mu: np.ndarray  # (laws, d + 1)
    rho: np.ndarray  # (laws,)
    k: int

    @property
    def orders(self) -> Orders:
        # Every order gives the uniform law at rho = 0.
        return (self.k,) if self.rho.any() else ()

    @property
    def parameters(self) -> tuple[np.ndarray, ...]:
        return self.mu, self.rho

    def coefficients(self, orders: Orders) -> np.ndarray:
        beta = self.rho[:, None] * harmonics(self.mu, self.orders)
        return in_layout_of(orders, beta, self.orders, self.mu.shape[1] - 1)

    def amplitudes(self, x: np.ndarray) -> np.ndarray:
        # One cosine for each point serves any order and any dimension.
        cosines = (x @ self.mu[..., None])[..., 0]
        polynomials = gegenbauer(cosines, max(self.orders, default=1), x.shape[-1] - 1)
        terms = self.rho[:, None] * polynomials
        return terms[:, None][:, : len(self.orders)]


@dataclass(frozen=True, eq=False)
class SeriesBatch(LawBatch):
    """Series of the same orders."""

    beta: np.ndarray  # (laws, harmonics)
    k: Orders
    d: int

    @property
    def orders(self) -> Orders:
        return self.k

    @property
    def parameters(self) -> tuple[np.ndarray, ...]:
        return (self.beta,)

    def coefficients(self, orders: Orders) -> np.ndarray:
        return in_layout_of(orders, self.beta, self.k, self.d)

    def amplitudes(self, x: np.ndarray) -> np.ndarray:
        terms = [
            self.beta[:, None, of_order] @ harmonics(x, (k,), axis=-2)
            for k, of_order in order_slices(self.k, self.d).items()
        ]
        return np.concatenate(terms, axis=1)
