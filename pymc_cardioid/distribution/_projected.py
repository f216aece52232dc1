"""The law of a cardioid's projection on a direction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from ..checks._reals import as_reals
from ..sphere._polynomials import area_ratio
from ._density import log_density_ratio
from ._tails import mirrored, tail_law, upper_tail


@dataclass(frozen=True)
class ProjectedCardioid:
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

    def pdf(self, t: ArrayLike) -> np.ndarray:
        """Return the density at `t`. It is 0 outside [-1, 1]."""
        t = as_reals(t, "t")
        inside = np.clip(t, -1, 1)
        ratio = np.exp(log_density_ratio(inside, self.amplitude, self.k, self.d))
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
        law = tail_law(self.k, self.d)
        amplitude = np.where(t < 0, mirrored(self.amplitude, law), self.amplitude)
        tail = np.clip(upper_tail(np.abs(t), amplitude, law), 0, 1)
        return np.where(t < 0, tail, 1 - tail)
