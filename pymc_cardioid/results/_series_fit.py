"""The result of fitting a series of orders."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..checks._angles import check_turn
from ..checks._arguments import check_level, warn
from ..distribution._series import FrozenSeries
from ..sphere._caps import Cap, Peak, format_angles
from ..sphere._harmonics import Orders
from ._fit import WEAK_LEVEL, Fit, Interval
from ._peak import highest_point


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFitResult(Fit):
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
    coefficients: np.ndarray
    cov: np.ndarray
    _pvalues: np.ndarray
    _curve_cov: np.ndarray  # of the harmonics' coefficients, and finite at the boundary too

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
        return np.sqrt(self._errors.rho_variances)

    @property
    def dispersion(self) -> float:
        """For counts, Pearson's chi-square over its degrees of freedom. NaN for points."""
        return self._errors.dispersion.value

    @property
    def terms(self) -> pd.DataFrame:
        """By order: ``rho``, ``se_rho``, and the ``pvalue`` of dropping it.

        That is of the likelihood ratio, or of the clusters' scores.
        """
        columns = {"rho": self.rho, "se_rho": self.se_rho, "pvalue": self._pvalues}
        return pd.DataFrame(columns, pd.Index(self.k, name="order"))

    def rho_interval(self, level: float = 0.95) -> list[Interval]:
        """Return the asymptotic interval of each rho, with a warning if a term is weak."""
        return self._intervals(self._check_region(level, of_mu=False))

    def mu_cap(self, level: float = 0.95) -> list[Cap]:
        """Return the asymptotic region of each mu. Above order 1 on S^2 its radius is NaN."""
        return self._caps(self._check_region(level, of_mu=True))

    def peak(self, *, unit: Any, level: float = 0.95) -> Peak:
        """Return the highest point of the whole curve on the circle, in the data's unit.

        Its interval is the shortest arc that holds every point that is not clearly lower than some
        other. So it spans two modes of nearly equal height, and need not be symmetric.
        """
        if self.distribution.d != 1:
            raise ValueError("A peak is an angle on the circle. On S^2, use mu and mu_cap().")
        turn, quantile = check_turn(unit), self._errors.quantile(check_level(level), 1)
        super()._warn_if_weak()  # A weak term does no harm, where the whole curve is clear.
        angles = highest_point(self.distribution, self._curve_cov, math.sqrt(quantile))
        return Peak(*(angle * turn.length / math.tau for angle in angles))

    def __repr__(self) -> str:
        are_points = math.isnan(self.dispersion) and not self._errors.clustering
        subject = "points" if are_points else "events in cells"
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
        if self._weak_orders and not self._errors.is_weak:
            notes.append(
                f"order {self._weak_orders} cannot be told from 0: see pc.likelihood_ratio_test."
            )
        return self._report(lines, notes)

    def _warn_if_weak(self) -> None:
        if self._weak_orders and not self._errors.is_weak:
            warn(
                f"The signal of order {self._weak_orders} is weak: it cannot be told from 0, and "
                "its region may cover the truth far less often than its level. Drop that order, "
                "or bound it with the coefficients of pc.bootstrap_fit."
            )
        super()._warn_if_weak()

    @property
    def _weak_orders(self) -> str:
        pairs = zip(self.k, self._pvalues, strict=True)
        return ", ".join(str(k) for k, pvalue in pairs if pvalue > WEAK_LEVEL)
