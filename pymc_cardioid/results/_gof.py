"""The result of a bootstrap test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks._arguments import check_level, warn
from ..compute._stored import Stored
from ..distribution._laws import Law
from ..model._dispersion import Dispersion
from ..model._jackknife import Clustering
from ..sphere._caps import Cap, Peak, format_angles
from ..sphere._symmetry import nearest_cosine, sign_matters
from ._cardioid_fit import FitResult
from ._fit import Interval
from ._series_fit import SeriesFitResult

AnyFit = FitResult | SeriesFitResult
WEIGHT_NAMES = {"ad": "Anderson-Darling", "cvm": "Cramer-von Mises"}
_POISSON = Dispersion()


def describe_law(law: Law) -> str:
    """Name a law, with a second line for the angles of a cardioid."""
    if not np.any(law.rho):
        return f"uniform on S^{law.d}"
    angles = format_angles(law.mu) if law.mu.ndim == 1 else ""
    return repr(law) + (f"\n             with mu at {angles}" if angles else "")


def describe_resampling(
    binned: bool, dispersion: Dispersion, clustering: Clustering | None, fit: AnyFit | None
) -> str:
    """Return the further lines, if any, about how the data were resampled."""
    lines = "\n  The points were binned in a few thousand cells; binned=False avoids that." * binned
    if clustering:
        lines += f"\n  The resamples flip the signs of {clustering}."
    elif dispersion.is_allowed_for:
        lines += f"\n  The resamples allow for a dispersion of {dispersion.value:.3f}."
    if fit and (finding := fit._errors.finding) and not finding.blames_overdispersion:
        lines += f"\n  Note: {finding.note}"
    elif dispersion.is_overlooked and not clustering:
        lines += f"\n  The dispersion is {dispersion.value:.3f}: see overdispersed=True."
    return lines


def _tail_rank(share: float, n_resamples: int) -> int:
    """Return the rank, from 1, of the order statistic that cuts off this share."""
    position = round((n_resamples + 1) * share, 9)  # 1 - 0.95 is a little over 0.05.
    if position < 1:
        warn(
            f"{n_resamples} resamples are too few for this level, so the region is too small. "
            f"Use n_resamples={math.ceil(round(1 / share, 4)) - 1} or more."
        )
    return min(max(math.ceil(position), 1), n_resamples)


@dataclass(frozen=True, eq=False, repr=False)
class GofResult(Stored):
    """A goodness-of-fit test, as returned by `gof_test` and `uniformity_test`.

    Attributes
    ----------
    statistic, pvalue : float
        The observed statistic, and its bootstrap p-value.
    null_distribution : ndarray
        The statistic of each resample.
    fit : FitResult, SeriesFitResult or None
        The fit to the data. None for a simple null.
    weight, directions : str
        Which statistic this is. `directions` is "given" for an array.
    binned : bool
        Whether the points were counted in cells for the statistic.

    Examples
    --------
    >>> result = pc.gof_test(pc.load_comets()[["x", "y", "z"]], k=2, sign=1, rng=1)
    >>> low, high = result.rho_interval()
    >>> print(f"{low:.1f} to {high:.1f}")
    0.3 to 0.7
    """

    statistic: float
    pvalue: float
    null_distribution: np.ndarray
    fit: AnyFit | None
    weight: str
    directions: str
    _null: Law
    _resampled_mu: np.ndarray
    _resampled_rho: np.ndarray
    binned: bool = False
    _dispersion: Dispersion = _POISSON
    _clustering: Clustering | None = None

    def rho_interval(self, level: float = 0.95) -> Interval:
        """Return the percentile bootstrap interval for rho."""
        self._check_regions()
        rho = np.sort(self._resampled_rho)
        rank = _tail_rank((1 - check_level(level)) / 2, len(rho))
        return Interval(*sorted([float(rho[rank - 1]), float(rho[-rank])]))

    def mu_cap(self, level: float = 0.95) -> Cap:
        """Return the percentile bootstrap region for mu."""
        fit = self._check_regions()
        fit._require_estimated_mu()
        cosines = np.sort(nearest_cosine(self._resampled_mu, fit.mu, fit.k))
        rank = _tail_rank(1 - check_level(level), len(cosines))
        return Cap(fit.mu, float(cosines[rank - 1]), fit.k)

    def peak(self, *, unit: Any, level: float = 0.95) -> Peak:
        """Return the first peak on the circle and the ends of `mu_cap`, in the data's unit."""
        return self.mu_cap(level).peak(unit=unit)

    def __repr__(self) -> str:
        hypothesis = describe_law(self._null)
        if self.fit is not None:
            family = "a cardioid of order" if isinstance(self.fit, FitResult) else "the orders"
            hypothesis = f"{family} {self.fit.k}, fitted as {hypothesis}"
        return (
            f"Projected {WEIGHT_NAMES[self.weight]} test along {self.directions} directions\n"
            f"  null       {hypothesis}\n"
            f"  statistic  {self.statistic:.4f}\n"
            f"  p-value    {self.pvalue:.4g}, from {len(self.null_distribution)} resamples"
        ) + describe_resampling(self.binned, self._dispersion, self._clustering, self.fit)

    def _check_regions(self) -> FitResult:
        if self.fit is None:
            raise ValueError(
                "A test of a simple null estimates nothing, so it has no regions. "
                "Pass k= to pc.gof_test instead of null=."
            )
        if self._clustering:
            raise ValueError(
                "With clusters or weights no resample is refitted, so there are no percentile "
                "regions. Use .fit.rho_interval(), .fit.mu_cap(), .fit.peak() or pc.bootstrap_fit, "
                "which follow the clusters."
            )
        if not isinstance(self.fit, FitResult):
            raise ValueError(
                "A test of a series has no percentile regions. Use .fit.rho_interval(), "
                ".fit.mu_cap() and .fit.peak(), which are asymptotic."
            )
        self.fit._warn_if_weak()
        flipped = np.mean(self._resampled_rho * self.fit.rho < 0)
        if flipped and sign_matters(self.fit.k, self._null.d) and not self.fit._mu_is_fixed:
            warn(
                f"{flipped:.1%} of the resamples fit the other sign of rho, a different shape "
                "around a different axis, and the region mixes the two. "
                f"Pass sign={int(np.sign(self.fit.rho))} to the test to fix the shape."
            )
        return self.fit
