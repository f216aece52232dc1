"""What every fit has: estimates and their variances, and so intervals, caps and a report."""

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from ..checks._arguments import check_level, warn
from ..checks._limits import has_regions
from ..compute._stored import Stored, record
from ..distribution._laws import Law
from ..model._dispersion import Dispersion
from ..model._jackknife import Clustering
from ..sphere._caps import Cap
from ..sphere._symmetry import count_copies
from ._effects import NO_EFFECTS, Effects

# A signal is weak if its likelihood ratio against uniformity has a p-value over this.
WEAK_LEVEL = 0.05
_ANGLES = (np.arange(64) + 0.5) * math.pi / 128


class Interval(NamedTuple):
    """The ends of an interval, or arrays of them for a band.

    Examples
    --------
    >>> low, high = pc.fit(pc.load_comets()[["x", "y", "z"]], k=2).rho_interval()
    """

    low: float
    high: float

    def __str__(self) -> str:
        if np.ndim(self.low):
            return f"({np.round(self.low, 4)}, {np.round(self.high, 4)})"
        return f"({self.low:.4f}, {self.high:.4f})"


def information_criteria(loglik: Any, n_parameters: Any, n: int) -> tuple[Any, Any]:
    """Return AIC and BIC."""
    return 2 * n_parameters - 2 * loglik, math.log(n) * n_parameters - 2 * loglik


@record("finding")
class Finding(NamedTuple):
    """What the residuals suggest is wrong."""

    cause: str
    message: str

    @property
    def blames_overdispersion(self) -> bool:
        """Whether a result's line about the dispersion says the same."""
        return "pass overdispersed=True" in self.message

    @property
    def note(self) -> str:
        """The message, as a printed result has it."""
        return textwrap.fill(f"{self.message} [{self.cause}]", 92, subsequent_indent=" " * 8)


@record("errors")
class Errors(NamedTuple):
    """The uncertainty of each term of a law. A variance is NaN where it is undefined."""

    rho_variances: np.ndarray
    rho_ranges: np.ndarray  # (terms, 2)
    mu_variances: np.ndarray | None  # (terms, d) along the principal axes; None if mu is known
    dispersion: Dispersion
    n_parameters: int
    is_weak: bool
    clustering: Clustering | None = None
    finding: Finding | None = None

    def quantile(self, level: float, df: int) -> float:
        """Return that of chi-square, widened if the variances were estimated."""
        return (self.clustering or self.dispersion).quantile(level, df)


def _cap_radius(variances: np.ndarray, level: float, errors: Errors) -> float:
    """Return the radius that holds a normal error with these principal variances so often."""
    if not variances.max() > variances.min():
        return math.sqrt(errors.quantile(level, len(variances)) * variances.max())
    along = variances[0] * np.cos(_ANGLES) ** 2 + variances[1] * np.sin(_ANGLES) ** 2
    # Along each angle the squared error is that variance times a chi-square of 2 degrees.
    plain = Dispersion().quantile(level, 2)
    square = optimize.brentq(
        lambda square: np.exp(-square / (2 * along)).mean() - (1 - level),
        0.99 * plain * variances.min(),
        1.01 * plain * variances.max(),
        xtol=1e-300,
    )
    return math.sqrt(square * errors.quantile(level, 2) / plain)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Stored):
    """The base of the public classes of fits."""

    distribution: Law
    n: int
    loglik: float
    at_boundary: bool
    _errors: Errors
    _effects: Effects | None = field(default=None, kw_only=True)

    @property
    def effects(self) -> pd.DataFrame:
        """By covariate: ``estimate``, ``se``, ``low`` and ``high`` at 95 %, and ``pvalue``.

        One unit of a covariate multiplies the rate by ``exp(estimate)``.
        """
        return (self._effects or NO_EFFECTS).table()

    @property
    def n_clusters(self) -> int | None:
        """The number of clusters that the errors come from, or None."""
        return self._errors.clustering.n_clusters if self._errors.clustering else None

    @property
    def aic(self) -> float:
        """Akaike's criterion. A cardioid has d + 1 parameters, or 1 if mu was held fixed.

        Each effect adds one. It is NaN for overdispersed or clustered counts.
        """
        return self._criteria[0]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the same count of parameters as `aic`."""
        return self._criteria[1]

    @property
    def _criteria(self) -> tuple[float, float]:
        is_quasi = self._errors.dispersion.is_allowed_for or self._errors.clustering
        loglik = math.nan if is_quasi else self.loglik
        return information_criteria(loglik, self._errors.n_parameters, self.n)

    @property
    def _mu_is_fixed(self) -> bool:
        return self._errors.mu_variances is None

    @property
    def _has_regions(self) -> bool:
        """Whether a likelihood-ratio test of this model has regions for a weak signal."""
        law = self.distribution
        return isinstance(law.k, int) and has_regions(law.k, law.d) and not self._errors.clustering

    def _intervals(self, level: float) -> list[Interval]:
        errors, rho = self._errors, np.atleast_1d(self.distribution.rho)
        margins = np.sqrt(errors.quantile(level, 1) * errors.rho_variances)
        ends = np.clip([rho - margins, rho + margins], *errors.rho_ranges.T)
        return [Interval(*pair) for pair in ends.T.tolist()]

    def _caps(self, level: float) -> list[Cap]:
        law, caps = self.distribution, []
        orders = law.k if isinstance(law.k, tuple) else (law.k,)
        terms = orders, np.atleast_2d(law.mu), self._require_estimated_mu()
        for k, mu, variances in zip(*terms, strict=True):
            radius = _cap_radius(variances, level, self._errors)
            caps.append(Cap(mu, math.cos(np.minimum(radius, math.pi / count_copies(k, law.d))), k))
        return caps

    def _require_estimated_mu(self) -> np.ndarray:
        """Return its variances."""
        if self._errors.mu_variances is None:
            raise ValueError(
                "mu was held fixed, so it has no region. Leave out mu= to estimate it."
            )
        return self._errors.mu_variances

    def _check_region(self, level: float, *, of_mu: bool) -> float:
        """Return the level, with a warning if a region may not hold it."""
        if of_mu:
            self._require_estimated_mu()
        level = check_level(level)
        self._warn_if_weak()
        return level

    def _warn_if_weak(self) -> None:
        if self._errors.is_weak:
            remedy = "Report the p-value of pc.likelihood_ratio_test instead."
            if self._has_regions:
                remedy = "Use the regions of pc.likelihood_ratio_test, which hold at any signal."
            elif self.distribution.d <= 2:
                remedy = "Report pc.likelihood_ratio_test, and a band of pc.bootstrap_fit."
            warn(
                "The signal is weak: rho cannot be told from 0, and this region may cover the "
                f"truth far less often than its level. {remedy}"
            )

    def _report(self, lines: list[str], notes: list[str]) -> str:
        errors, effects = self._errors, self._effects
        criteria = "" if math.isnan(self.aic) else f"   AIC {self.aic:.2f}   BIC {self.bic:.2f}"
        lines = [
            *lines,
            *(effects.lines() if effects else []),
            f"  loglik  {self.loglik:.2f}{criteria}",
        ]
        notes = [*notes, *(effects.notes() if effects else [])]
        if not math.isnan(errors.dispersion.value):
            lines.append(f"  dispersion {errors.dispersion}")
        if errors.clustering:
            lines.append(f"  errors  by the jackknife over {errors.clustering}")
            if not self.at_boundary and np.isnan(errors.rho_variances).any():
                notes.append("one cluster alone tells part of the pattern, so that has no error.")
        if errors.finding and not errors.finding.blames_overdispersion:
            notes.append(errors.finding.note)
        elif errors.dispersion.is_overlooked and not errors.clustering:
            notes.append("the counts vary more than Poisson counts do: see overdispersed=True.")
        if errors.is_weak and not self._has_regions:
            notes.append("rho cannot be told from 0. For a p-value, use pc.likelihood_ratio_test.")
        elif errors.is_weak:
            notes.append(
                "rho cannot be told from 0. For a p-value, an upper limit and regions\n"
                "        that hold at a weak signal, use pc.likelihood_ratio_test."
            )
        return "\n".join(lines + [f"  Note: {note}" for note in notes])
