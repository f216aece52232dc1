"""The law of a projection on a direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from .._storage import Stored
from ..inputs._reals import as_reals
from ..sphere._polynomials import area_ratio, gegenbauer
from ._tails import outer_tail, tail_law, wave_term


class _Projected(Stored, ABC):
    """A law on [-1, 1], from the amplitude that each order keeps in the projection."""

    d: int

    @property
    @abstractmethod
    def _terms(self) -> list[tuple[float, int]]:
        """The amplitude and the order of each term."""

    def pdf(self, t: ArrayLike) -> np.ndarray:
        """Return the density of the projection.

        Parameters
        ----------
        t : array_like
            Values of the projection.

        Returns
        -------
        ndarray
            The density, which is 0 outside [-1, 1].

        See Also
        --------
        cdf : Its integral.

        Examples
        --------
        >>> print(pc.spherical_cardioid([0, 0, 1], 0.5).projected([0, 0, 1]).pdf([-1, 1]).round(2))
        [0.25 0.75]
        """
        t = as_reals(t, "t")
        inside = np.clip(t, -1, 1)
        terms = (amplitude * gegenbauer(inside, k, self.d) for amplitude, k in self._terms)
        ratio = 1 + sum(terms, np.zeros(t.shape))
        # On the circle the uniform part is infinite at the ends, but a zero ratio outweighs it.
        with np.errstate(divide="ignore", invalid="ignore"):
            uniform = area_ratio(self.d) * ((1 - inside) * (1 + inside)) ** (self.d / 2 - 1)
            return np.where((t == inside) & (ratio > 0), uniform * ratio, 0.0)[()]

    def cdf(self, t: ArrayLike) -> np.ndarray:
        """Return the cumulative distribution function of the projection.

        Parameters
        ----------
        t : array_like
            Values of the projection.

        Returns
        -------
        ndarray
            The probability of a projection of at most `t`.

        See Also
        --------
        ppf : Its inverse.

        Examples
        --------
        >>> print(f"{pc.spherical_cardioid([0, 0, 1], 0.5).projected([0, 0, 1]).cdf(0):.3f}")
        0.375
        """
        return self._cdf(np.clip(as_reals(t, "t"), -1, 1))[()]

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """Return the quantiles of the projection.

        Parameters
        ----------
        q : array_like
            Probabilities, in [0, 1].

        Returns
        -------
        ndarray
            The values at which the cdf equals `q`.

        See Also
        --------
        cdf : Its inverse.

        Examples
        --------
        >>> print(f"{pc.spherical_cardioid([0, 0, 1], 0.5).projected([0, 0, 1]).ppf(0.5):.3f}")
        0.236
        """
        q = as_reals(q, "q")
        if ((q < 0) | (q > 1)).any():
            raise ValueError(f"q must hold probabilities in [0, 1]; got {q.min()} to {q.max()}.")
        root = elementwise.find_root(
            lambda t, q: self._cdf(t) - q, (-1.0, 1.0), args=(q,), tolerances={"xatol": 1e-16}
        )
        return np.where((q == 0) | (q == 1), 2 * q - 1, root.x)[()]

    def _cdf(self, t: np.ndarray) -> np.ndarray:
        wave = sum(wave_term(t, amplitude, k, self.d) for amplitude, k in self._terms)
        tail = outer_tail(np.abs(t), np.where(t < 0, -wave, wave), tail_law(self.d)).clip(0, 1)
        return np.where(t < 0, tail, 1 - tail)


@dataclass(frozen=True)
class ProjectedCardioid(_Projected):
    """The law of ``gamma @ X`` on [-1, 1].

    Attributes
    ----------
    amplitude : float
        ``rho * P_k(gamma @ mu)``, the part of the concentration that the projection keeps.
    k, d : int
        The order, and the dimension of the sphere.

    See Also
    --------
    FrozenCardioid.projected : The method that returns it.

    Examples
    --------
    >>> law = pc.spherical_cardioid([0, 0, 1], 0.5).projected([0, 0, 1])
    >>> print(f"{law.pdf(1):.3f} {law.cdf(0):.3f} {law.ppf(0.375 + 1e-9):.3f}")
    0.750 0.375 0.000
    """

    amplitude: float
    k: int
    d: int

    @property
    def _terms(self) -> list[tuple[float, int]]:
        return [(self.amplitude, self.k)]


@dataclass(frozen=True)
class ProjectedSeries(_Projected):
    """The law of ``gamma @ X`` on [-1, 1], for a series of orders.

    Attributes
    ----------
    amplitude : tuple of float
        Each order's term of the density, at `gamma`.
    k : tuple of int
        The orders.
    d : int
        The dimension of the sphere.

    See Also
    --------
    FrozenSeries.projected : The method that returns it.

    Examples
    --------
    >>> law = pc.spherical_cardioid([0, 0, 1], [0.5, 0.4], k=(1, 2)).projected([0, 0, 1])
    >>> print(f"{law.pdf(1):.3f} {law.cdf(0):.3f}")
    0.950 0.375
    """

    amplitude: tuple[float, ...]
    k: tuple[int, ...]
    d: int

    @property
    def _terms(self) -> list[tuple[float, int]]:
        return list(zip(self.amplitude, self.k, strict=True))
