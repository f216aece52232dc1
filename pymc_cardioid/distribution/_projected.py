"""The law of a projection on a direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from ..checks._reals import as_reals
from ..compute._stored import Stored
from ..sphere._polynomials import area_ratio, gegenbauer
from ._tails import outer_tail, tail_law, wave_term


class _Projected(Stored, ABC):
    """A law on [-1, 1], from the amplitude that each order keeps in the projection."""

    d: int

    @property
    @abstractmethod
    def _terms(self) -> list[tuple[float, int]]: ...

    def pdf(self, t: ArrayLike) -> np.ndarray:
        """Return the density at `t`. It is 0 outside [-1, 1]."""
        t = as_reals(t, "t")
        inside = np.clip(t, -1, 1)
        waves = (amplitude * gegenbauer(inside, k, self.d) for amplitude, k in self._terms)
        ratio = 1 + sum(waves, np.zeros(t.shape))
        # On the circle the uniform part is infinite at the ends, but a zero ratio outweighs it.
        with np.errstate(divide="ignore", invalid="ignore"):
            uniform = area_ratio(self.d) * ((1 - inside) * (1 + inside)) ** (self.d / 2 - 1)
            return np.where((t == inside) & (ratio > 0), uniform * ratio, 0.0)[()]

    def cdf(self, t: ArrayLike) -> np.ndarray:
        """Return the probability of a projection at most `t`."""
        return self._cdf(np.clip(as_reals(t, "t"), -1, 1))[()]

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """Return the quantiles for the probabilities `q`."""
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
