"""The base of the laws whose density is no polynomial."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..inputs._arguments import check_rng
from ..inputs._directions import as_directions
from ..inputs._types import Seed
from ._samplers import check_size

NEGLIGIBLE_AMPLITUDE = 1e-10
# Beyond this density over the uniform one, the rounding errors would be larger than that share.
HIGHEST_EXPANDED_DENSITY = 1e6


class GeneralLaw(ABC):
    """The base of the laws on a sphere whose density is no polynomial."""

    @property
    @abstractmethod
    def d(self) -> int:
        """The dimension of the sphere."""

    def logpdf(self, x: ArrayLike) -> np.ndarray:
        """Return the log-density, with respect to surface area.

        Parameters
        ----------
        x : array_like, shape (..., d + 1)
            Unit vectors.

        Returns
        -------
        ndarray, shape (...)
            The log-density.

        See Also
        --------
        pdf : The density.

        Examples
        --------
        >>> print(f"{pc.FrozenVonMisesFisher([0, 0, 1], 100).logpdf([0, 0, 1]):.4f}")
        2.7673
        """
        x = as_directions(x, "x", self.d)
        return self._logpdf(x.reshape(-1, self.d + 1)).reshape(x.shape[:-1])[()]

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """Return the density, with respect to surface area.

        Parameters
        ----------
        x : array_like, shape (..., d + 1)
            Unit vectors.

        Returns
        -------
        ndarray, shape (...)
            The density.

        See Also
        --------
        logpdf : Its logarithm.

        Examples
        --------
        >>> print(f"{pc.FrozenVonMisesFisher([0, 0, 1], 100).pdf([0, 0, 1]):.2f}")
        15.92
        """
        return np.exp(self.logpdf(x))

    def rvs(self, size: int | Sequence[int] | None = None, random_state: Seed = None) -> np.ndarray:
        """Draw unit vectors.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the batch. By default, one vector.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        ndarray
            Of shape ``(*size, d + 1)``.

        See Also
        --------
        pdf : The density of the draws.

        Examples
        --------
        >>> pc.FrozenVonMisesFisher([0, 0, 1], 100).rvs(5, random_state=1).shape
        (5, 3)
        """
        shape = check_size(size, self.d)
        rng = check_rng(random_state, "random_state")
        return self._draw(math.prod(shape), rng).reshape(*shape, self.d + 1)

    @abstractmethod
    def _logpdf(self, x: np.ndarray) -> np.ndarray:
        """Return the log-density at rows of unit vectors."""

    @abstractmethod
    def _draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw so many rows of unit vectors."""

    def _amplitudes(self, gamma: np.ndarray) -> np.ndarray | None:
        """Return a_k for k from 1 on, as (orders, directions), or None if they are not known."""
        return None
