"""Laws that are no cardioid or series: what a test and a plot need of any distribution.

The density of a projection ``gamma @ X``, over its density under uniformity, has the expansion
``1 + sum(a_k(gamma) P_k(t))``. A law that knows its amplitudes a_k thus has the projected cdf of a
long series. Any other law is known by its draws alone.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..inputs._arguments import check_rng
from ..inputs._directions import as_directions, as_sample
from ..inputs._types import Foreign, Seed
from ._batches import LawBatch
from ._laws import Law, highest_order
from ._projected import ProjectedSeries
from ._samplers import check_size

# An expansion is mixed with this share of the uniform law. That outweighs its truncation and its
# rounding errors, so its cdf stays inside (0, 1).
_UNIFORM_SHARE = 1e-9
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


AnyLaw = Law | GeneralLaw


def exact_amplitudes(law: AnyLaw, gamma: np.ndarray) -> np.ndarray | None:
    """Return a law's a_k for k from 1 on, as (orders, directions), or None if they are unknown."""
    if isinstance(law, GeneralLaw):
        return law._amplitudes(gamma)
    batch = law._as_batch()
    amplitudes = np.zeros((highest_order(law), len(gamma)))
    amplitudes[np.array(batch.orders, int) - 1] = batch.amplitudes(gamma)[0]
    return amplitudes


def safe_amplitudes(law: AnyLaw, gamma: np.ndarray) -> np.ndarray | None:
    """Return `exact_amplitudes`, shrunk so little that the expansion is a positive density."""
    amplitudes = exact_amplitudes(law, gamma)
    return None if amplitudes is None else (1 - _UNIFORM_SHARE) * amplitudes


def projected_cdf(law: AnyLaw, gamma: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return the cdf of ``gamma @ X`` at t. Where it is simulated, its error is about 0.001."""
    amplitudes = safe_amplitudes(law, gamma[None])
    if amplitudes is None:
        rng = np.random.default_rng(0)
        projections = np.sort(np.concatenate([law._draw(25_000, rng) @ gamma for _ in range(10)]))
        return np.searchsorted(projections, t, side="right") / len(projections)
    orders = tuple(range(1, len(amplitudes) + 1))
    return ProjectedSeries(tuple(amplitudes[:, 0].tolist()), orders, law.d).cdf(t)


@dataclass(frozen=True, eq=False, repr=False)
class ForeignLaw(GeneralLaw):
    """A frozen distribution of another library, or of the user's own."""

    frozen: Foreign
    name: str  # of the argument that it came in
    dimension: int

    @property
    def d(self) -> int:
        return self.dimension

    def __repr__(self) -> str:
        return f"a {type(self.frozen).__name__} on S^{self.d}"

    def _logpdf(self, x: np.ndarray) -> np.ndarray:
        if not hasattr(self.frozen, "logpdf"):
            raise TypeError(
                f"{self.name} has no logpdf, so its density is unknown. Give it that method, with "
                "respect to surface area. For the uniform law, use pc.spherical_cardioid(mu, 0)."
            )
        return np.asarray(self.frozen.logpdf(x), float).reshape(len(x))

    def _draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return foreign_draws(self.frozen, self.name, count, rng)


def foreign_draws(frozen: Foreign, name: str, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the validated draws of a distribution that has SciPy's ``rvs``."""
    size = max(count, 2)  # SciPy drops the axis of a single draw.
    draws = np.asarray(frozen.rvs(size=size, random_state=rng))
    if draws.ndim != 2 or len(draws) != size:
        raise ValueError(
            f"{name}.rvs(size={size}) must give unit vectors of the shape ({size}, d + 1); got the "
            f"shape {draws.shape}. For the von Mises law of angles, use SciPy's vonmises_fisher "
            "with a mu of two coordinates."
        )
    return as_sample(draws, f"{name}.rvs()")[:count]


class LawList(NamedTuple):
    """One law of any kind for each of a batch of samples. It stands in for a `LawBatch`."""

    laws: Sequence[AnyLaw]

    @property
    def parameters(self) -> tuple[np.ndarray, ...]:
        """The arrays that a bootstrap keeps of the laws: none."""
        return ()


def as_batch(law: AnyLaw, count: int = 1) -> LawBatch | LawList:
    """Return a batch of so many copies of any law."""
    return LawList([law] * count) if isinstance(law, GeneralLaw) else law._as_batch(count)
