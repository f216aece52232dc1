"""The result of a fit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..checks._arguments import check_level, warn
from ..counts._dispersion import Dispersion
from ..distribution._frozen import FrozenCardioid
from ..sphere._caps import Cap, Peak, format_angles, format_vector
from ..sphere._polynomials import harmonic_dimension, log_area, slope_at_one
from ..sphere._symmetry import count_copies
from ._asymptotics import ByParameter, variances
from ._estimator import METHODS, Estimator
from ._search import is_exhaustive

# A signal is weak if its likelihood ratio against uniformity has a p-value over this.
WEAK_LEVEL = 0.05


class Interval(NamedTuple):
    """The ends of an interval.

    Examples
    --------
    >>> low, high = pc.fit(pc.load_comets()[["x", "y", "z"]], k=2).rho_interval()
    """

    low: float
    high: float

    def __str__(self) -> str:
        return f"({self.low:.4f}, {self.high:.4f})"


def information_criteria(loglik: float, n_parameters: int, n: int) -> tuple[float, float]:
    """Return AIC and BIC."""
    return 2 * n_parameters - 2 * loglik, math.log(n) * n_parameters - 2 * loglik


class Fitted:
    """What every fit shares."""

    if TYPE_CHECKING:
        n: int
        loglik: float
        _estimator: Any
        _dispersion: Any
        _is_weak: Any

    @property
    def aic(self) -> float:
        """Akaike's criterion. A cardioid has d + 1 parameters, or 1 if mu was held fixed."""
        return self._criteria[0]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the same count of parameters as `aic`."""
        return self._criteria[1]

    @property
    def _criteria(self) -> tuple[float, float]:
        loglik = math.nan if self._dispersion.is_allowed_for else self.loglik
        return information_criteria(loglik, self._estimator.n_parameters, self.n)

    @property
    def _mu_is_fixed(self) -> bool:
        return self._estimator.mu is not None

    def _require_estimated_mu(self) -> None:
        if self._mu_is_fixed:
            raise ValueError(
                "mu was held fixed, so it has no region. Leave out mu= to estimate it."
            )

    def _warn_if_weak(self) -> None:
        if self._is_weak:
            warn(
                "The signal is weak: rho cannot be told from 0, and this region may cover the "
                "truth far less often than its level. Use the regions of pc.likelihood_ratio_test, "
                "which hold at any signal."
            )

    def _report(self, lines: list[str], notes: list[str]) -> str:
        criteria = "" if math.isnan(self.aic) else f"   AIC {self.aic:.2f}   BIC {self.bic:.2f}"
        lines = [*lines, f"  loglik  {self.loglik:.2f}{criteria}"]
        if not math.isnan(self._dispersion.value):
            lines.append(f"  dispersion {self._dispersion}")
        if self._dispersion.is_overlooked:
            notes = [*notes, "the counts vary more than Poisson counts do: see overdispersed=True."]
        if self._is_weak:
            notes = [
                *notes,
                "rho cannot be told from 0. For a p-value, an upper limit and regions\n"
                "        that hold at a weak signal, use pc.likelihood_ratio_test.",
            ]
        return "\n".join(lines + [f"  Note: {note}" for note in notes])


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Fitted):
    """A fitted cardioid, as returned by `fit`.

    Attributes
    ----------
    distribution : FrozenCardioid
        The fitted law.
    n : int
        The number of points.
    loglik : float
        The log-likelihood, with respect to surface area.
    rho_untruncated : float
        A moment estimate before it was cut to the valid range. Otherwise the same as `rho`.

    Examples
    --------
    >>> result = pc.fit(pc.load_comets()[["x", "y", "z"]], k=2)
    >>> print(result.rho_interval(level=0.9))
    (0.3091, 0.6181)
    """

    distribution: FrozenCardioid
    n: int
    loglik: float
    rho_untruncated: float
    _estimator: Estimator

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
    def at_boundary(self) -> bool:
        """Whether rho is at an end of its range, or is 0, so that mu is not identified."""
        return self.rho in self._estimator.rho_range or (self.rho == 0 and not self._mu_is_fixed)

    @property
    def se_rho(self) -> float:
        """The asymptotic standard error of rho. NaN at the boundary."""
        return math.sqrt(self._variances.rho / self.n)

    @property
    def se_mu(self) -> float:
        """The error of mu, in radians along each tangent. NaN at the boundary, or if fixed."""
        return math.nan if self._mu_is_fixed else math.sqrt(self._variances.mu / self.n)

    def rho_interval(self, level: float = 0.95) -> Interval:
        """Return the asymptotic confidence interval for rho, cut to the range of rho.

        A weak signal lowers its coverage, and gets a warning. At the boundary both ends are NaN.
        """
        level = check_level(level)
        self._warn_if_weak()
        return self._interval(level)

    def mu_cap(self, level: float = 0.95) -> Cap:
        """Return the asymptotic confidence region for mu.

        A weak signal lowers its coverage, and gets a warning. At the boundary its radius is NaN.
        """
        self._require_estimated_mu()
        level = check_level(level)
        self._warn_if_weak()
        return self._cap(level)

    def peak(self, *, unit: Any, level: float = 0.95) -> Peak:
        """Return the first peak on the circle and the ends of `mu_cap`, in the data's unit."""
        return self.mu_cap(level).peak(unit=unit)

    def __repr__(self) -> str:
        lines = [
            f"Cardioid of order {self.k} on S^{self.distribution.d}, "
            f"fitted to {self._subject} by {METHODS[self._estimator.method]}",
            f"  rho     {self.rho:.4f}",
            f"  mu      {format_vector(self.mu)}" + ("   held fixed" if self._mu_is_fixed else ""),
        ]
        if not math.isnan(self.se_rho):
            lines[1] += f"   se {self.se_rho:.4f}   95% interval {self._interval(0.95)}"
            if not self._mu_is_fixed:
                lines[2] += (
                    f"   se {self.se_mu:.4f} rad   95% cap {self._cap(0.95).degrees:.1f} deg"
                )
        if angles := format_angles(self.mu):
            lines.append(f"          {angles}")
        return self._report(lines, self._notes())

    def _interval(self, level: float) -> Interval:
        margin = math.sqrt(self._dispersion.quantile(level, 1)) * self.se_rho
        ends = np.clip([self.rho - margin, self.rho + margin], *self._estimator.rho_range)
        return Interval(*ends.tolist())

    def _cap(self, level: float) -> Cap:
        everything = math.pi / count_copies(self.k, self.distribution.d)
        return Cap(self.mu, math.cos(np.minimum(self._radius(level), everything)), self.k)

    def _radius(self, level: float) -> float:
        return math.sqrt(self._dispersion.quantile(level, self.distribution.d)) * self.se_mu

    def _notes(self) -> list[str]:
        notes = []
        if self.rho != self.rho_untruncated:
            notes.append(f"the moment estimate {self.rho_untruncated:.4f} was truncated.")
        if self.rho == 0 and not self._mu_is_fixed:
            notes.append("rho is 0, so mu is not identified, and there are no standard errors.")
        elif self.at_boundary:
            notes.append("rho is at the boundary of its range, so there are no standard errors.")
        searched = self._estimator.method == "ml" and not self._mu_is_fixed
        if searched and not is_exhaustive(self.k, self.distribution.d):
            notes.append("for this k and d the search for the maximum is not exhaustive.")
        return notes

    @property
    def _subject(self) -> str:
        return f"{self.n} points"

    @property
    def _dispersion(self) -> Dispersion:
        return Dispersion()

    @property
    def _gain(self) -> float:
        """The log-likelihood less that of uniformity, or its counterpart for a moment estimate."""
        d = self.distribution.d
        if self._estimator.method != "ml":
            return self.n * self.rho_untruncated**2 / harmonic_dimension(self.k, d) / 2
        return float(self.loglik + self.n * log_area(d))

    @property
    def _is_weak(self) -> bool:
        k, d, tail = self.k, self.distribution.d, self._dispersion.tail
        pvalue = tail(2 * self._gain, self._estimator.n_parameters)
        if d > 1 and not self._mu_is_fixed and pvalue:
            # The search over mu has this many independent tries, by the volume of tubes.
            tries = min(d / 2 * math.log(slope_at_one(k, d)), 700)
            pvalue = min(pvalue * math.exp(tries), tail(2 * self._gain, harmonic_dimension(k, d)))
        return not pvalue <= WEAK_LEVEL

    @cached_property
    def _variances(self) -> ByParameter:
        if self.at_boundary:
            return ByParameter(math.nan, math.nan)
        return variances(self.rho, self.k, self.distribution.d, self._estimator.method)
