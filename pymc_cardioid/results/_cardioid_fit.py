"""The results of fitting one order."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..distribution._frozen import FrozenCardioid
from ..model._compiled_search import is_exhaustive
from ..sphere._caps import Cap, Peak, format_angles, format_vector
from ._fit import Fit, Interval

_METHODS = {"ml": "maximum likelihood", "mm": "the method of moments", "gm": "Gegenbauer moments"}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Fit):
    """A fitted cardioid, as returned by `fit`.

    Attributes
    ----------
    distribution : FrozenCardioid
        The fitted law.
    n : int
        The number of points.
    loglik : float
        The log-likelihood, with respect to surface area.
    at_boundary : bool
        Whether rho is at an end of its range, or is 0, so that mu is not identified.
    rho_untruncated : float
        A moment estimate before it was cut to the valid range. Otherwise the same as `rho`.

    Examples
    --------
    >>> result = pc.fit(pc.load_comets()[["x", "y", "z"]], k=2)
    >>> print(result.rho_interval(level=0.9))
    (0.3091, 0.6181)
    """

    distribution: FrozenCardioid
    rho_untruncated: float
    _method: str

    @property
    def mu(self) -> np.ndarray:
        """The location: in canonical form if it was estimated, and as given otherwise."""
        return self.distribution.mu

    @property
    def rho(self) -> float:
        """The concentration."""
        return self.distribution.rho

    @property
    def k(self) -> int:
        """The order."""
        return self.distribution.k

    @property
    def coefficients(self) -> np.ndarray:
        """Those of the order's harmonics, as in `FrozenSeries`, on the circle or S^2."""
        if self.distribution.d > 2 and self.k > 1:
            raise ValueError(
                "Above order 1, coefficients are for the circle and S^2. Use mu and rho."
            )
        return self.distribution._repeated(1).coefficients((self.k,))[0]

    @property
    def se_rho(self) -> float:
        """The asymptotic standard error of rho. NaN at the boundary."""
        return math.sqrt(self._errors.rho_variances[0])

    @property
    def se_mu(self) -> float:
        """The error of mu, in radians along each tangent. NaN at the boundary, or if fixed."""
        return math.nan if self._mu_is_fixed else math.sqrt(self._require_estimated_mu().mean())

    def rho_interval(self, level: float = 0.95) -> Interval:
        """Return the asymptotic confidence interval for rho, cut to the range of rho.

        A weak signal lowers its coverage, and gets a warning. At the boundary both ends are NaN.
        """
        return self._intervals(self._check_region(level, of_mu=False))[0]

    def mu_cap(self, level: float = 0.95) -> Cap:
        """Return the asymptotic confidence region for mu.

        A weak signal lowers its coverage, and gets a warning. At the boundary its radius is NaN.
        """
        return self._caps(self._check_region(level, of_mu=True))[0]

    def peak(self, *, unit: Any, level: float = 0.95) -> Peak:
        """Return the first peak on the circle and the ends of `mu_cap`, in the data's unit."""
        return self.mu_cap(level).peak(unit=unit)

    def __repr__(self) -> str:
        lines = [
            f"Cardioid of order {self.k} on S^{self.distribution.d}, "
            f"fitted to {self._subject} by {_METHODS[self._method]}",
            f"  rho     {self.rho:.4f}",
            f"  mu      {format_vector(self.mu)}" + ("   held fixed" if self._mu_is_fixed else ""),
        ]
        if not math.isnan(self.se_rho):
            lines[1] += f"   se {self.se_rho:.4f}   95% interval {self._intervals(0.95)[0]}"
            if not self._mu_is_fixed:
                lines[2] += (
                    f"   se {self.se_mu:.4f} rad   95% cap {self._caps(0.95)[0].degrees:.1f} deg"
                )
        if angles := format_angles(self.mu):
            lines.append(f"          {angles}")
        return self._report(lines, self._notes())

    def _notes(self) -> list[str]:
        notes = []
        if self.rho != self.rho_untruncated:
            notes.append(f"the moment estimate {self.rho_untruncated:.4f} was truncated.")
        if self.rho == 0 and not self._mu_is_fixed:
            notes.append("rho is 0, so mu is not identified, and there are no standard errors.")
        elif self.at_boundary:
            notes.append("rho is at the boundary of its range, so there are no standard errors.")
        searched = self._method == "ml" and not self._mu_is_fixed
        if searched and not is_exhaustive(self.k, self.distribution.d):
            notes.append("for this k and d the search for the maximum is not exhaustive.")
        return notes

    @property
    def _subject(self) -> str:
        return f"{self.n} points"


@dataclass(frozen=True, eq=False, repr=False)
class CountsFitResult(FitResult):
    """A cardioid fitted to `Counts`: a `FitResult` with a dispersion.

    The errors come from the information under the exposure. Those of mu differ by direction:
    ``se_mu`` is their root mean square, and ``mu_cap()`` is wide enough to hold its level. For
    overdispersed or clustered counts the errors allow for that, and ``aic`` and ``bic`` are NaN.

    Examples
    --------
    >>> counts = pc.Counts.from_bins([30, 52, 41, 17], [0, 6, 12, 18, 24], unit=24)
    >>> pc.fit(counts).dispersion < 1
    True
    """

    @property
    def dispersion(self) -> float:
        """Pearson's chi-square over its degrees of freedom, with sparse cells pooled."""
        return self._errors.dispersion.value

    @property
    def _subject(self) -> str:
        return f"{self.n:,} events in cells"
