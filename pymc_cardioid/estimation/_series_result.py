"""The result of fitting a series of orders."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..checks._arguments import check_level, warn
from ..counts._dispersion import Dispersion
from ..distribution._series import FrozenSeries
from ..sphere._caps import Cap, format_angles
from ..sphere._harmonics import Orders, spans, tangents
from ..sphere._symmetry import count_copies
from ._counts_result import cap_radius
from ._result import WEAK_LEVEL, Fitted, Interval
from ._series_estimator import SeriesEstimator


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFitResult(Fitted):
    """A fitted series of orders, as returned by `fit` for a tuple `k`.

    Attributes
    ----------
    distribution : FrozenSeries
        The fitted law. Its density is nowhere negative, though a single term may exceed 1.
    n : int
        The number of points or events.
    loglik : float
        The log-likelihood, with respect to surface area.
    coefficients, cov : ndarray
        The free coefficients, as in `FrozenSeries`, and their covariance. With a known mu there is
        one for each order.
    at_boundary : bool
        Whether the density touches 0. The covariance and the standard errors are then NaN.

    Examples
    --------
    >>> law = pc.spherical_cardioid([[1, 0], [0, 1]], [0.5, 0.3], k=(1, 2))
    >>> result = pc.fit(law.rvs(5000, random_state=1), k=(1, 2, 3))
    >>> (result.terms["pvalue"] < 0.01).tolist()
    [True, True, False]
    """

    distribution: FrozenSeries
    n: int
    loglik: float
    coefficients: np.ndarray
    cov: np.ndarray
    at_boundary: bool
    _estimator: SeriesEstimator
    _gain: float
    _pvalues: np.ndarray
    _dispersion: Dispersion

    @property
    def k(self) -> Orders:
        """The orders."""
        return self.distribution.k

    @property
    def mu(self) -> np.ndarray:
        """One row for each order: its location, or that of the nearest cardioid."""
        return self.distribution.mu

    @property
    def rho(self) -> np.ndarray:
        """One entry for each order: the length of its coefficients, with a cardioid's sign."""
        return self.distribution.rho

    @property
    def se_rho(self) -> np.ndarray:
        """The asymptotic standard error of each rho."""
        if self._mu_is_fixed:
            return np.sqrt(np.diag(self.cov))
        with np.errstate(invalid="ignore"):
            return np.sqrt([beta @ cov @ beta / (beta @ beta) for beta, cov in self._blocks()])

    @property
    def dispersion(self) -> float:
        """For counts, Pearson's chi-square over its degrees of freedom. NaN for points."""
        return self._dispersion.value

    @property
    def terms(self) -> pd.DataFrame:
        """By order: ``rho``, ``se_rho``, and the likelihood ratio's ``pvalue`` of dropping it."""
        columns = {"rho": self.rho, "se_rho": self.se_rho, "pvalue": self._pvalues}
        return pd.DataFrame(columns, pd.Index(self.k, name="order"))

    def rho_interval(self, level: float = 0.95) -> list[Interval]:
        """Return the asymptotic interval of each rho, with a warning if a term is weak."""
        margins = math.sqrt(self._dispersion.quantile(check_level(level), 1)) * self.se_rho
        self._warn_if_weak()
        low, high = self.rho - margins, self.rho + margins
        if not self._mu_is_fixed:  # A length does not pass through 0.
            low = np.where(self.rho >= 0, np.maximum(low, 0), low)
            high = np.where(self.rho < 0, np.minimum(high, 0), high)
        return [Interval(*ends) for ends in zip(low.tolist(), high.tolist(), strict=True)]

    def mu_cap(self, level: float = 0.95) -> list[Cap]:
        """Return the asymptotic region of each mu. Above order 1 on S^2 its radius is NaN."""
        self._require_estimated_mu()
        level, d, caps = check_level(level), self.distribution.d, []
        self._warn_if_weak()
        for k, mu, rho, (beta, cov) in zip(self.k, self.mu, self.rho, self._blocks(), strict=True):
            radius = math.nan
            if len(beta) == d + 1 and rho and np.isfinite(cov).all():
                across = tangents(beta / rho) / (k * rho)
                variances = np.linalg.eigvalsh(across @ cov @ across.T)
                radius = min(
                    cap_radius(variances, level, self._dispersion), math.pi / count_copies(k, d)
                )
            caps.append(Cap(mu, math.cos(radius), k))
        return caps

    def __repr__(self) -> str:
        subject = "points" if math.isnan(self.dispersion) else "events in cells"
        lines = [
            f"Series of orders {self.k} on S^{self.distribution.d}, fitted to {self.n:,} "
            f"{subject} by maximum likelihood",
            f"  order      rho       se   p-value   mu{', held fixed' * self._mu_is_fixed}",
        ]
        for k, rho, se, p, mu in zip(
            self.k, self.rho, self.se_rho, self._pvalues, self.mu, strict=True
        ):
            error = "-" if math.isnan(se) else f"{se:.4f}"
            lines.append(f"  {k:5d} {rho:8.4f} {error:>8} {p:9.2g}   {format_angles(mu)}")
        notes = []
        if self.at_boundary:
            notes.append(
                "the density touches 0, so there are no standard errors, and p-values are rough."
            )
        if self._weak_orders and not self._is_weak:
            notes.append(
                f"order {self._weak_orders} cannot be told from 0: see pc.likelihood_ratio_test."
            )
        return self._report(lines, notes)

    def _warn_if_weak(self) -> None:
        if self._weak_orders and not self._is_weak:
            warn(
                f"The signal of order {self._weak_orders} is weak: it cannot be told from 0, and "
                "its region may cover the truth far less often than its level. Drop that order, "
                "or bound it with the posterior of pc.cardioid_model."
            )
        super()._warn_if_weak()

    @property
    def _weak_orders(self) -> str:
        pairs = zip(self.k, self._pvalues, strict=True)
        return ", ".join(str(k) for k, pvalue in pairs if pvalue > WEAK_LEVEL)

    @property
    def _is_weak(self) -> bool:
        return self._dispersion.tail(2 * self._gain, self._estimator.n_parameters) > WEAK_LEVEL

    def _blocks(self) -> list[tuple[np.ndarray, np.ndarray]]:
        own = spans(self.k, self.distribution.d).values()
        return [(self.coefficients[span], self.cov[span, span]) for span in own]
