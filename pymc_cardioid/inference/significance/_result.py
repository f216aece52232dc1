"""The result of a likelihood-ratio test. It keeps the data, from which its regions come."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ...checks._arguments import check_level
from ...checks._limits import MAX_DIMENSION_OF_REGIONS, MAX_ORDER_ON_PIXELS
from ...compute._parallel import SERIAL_BLAS
from ...compute._stored import Stored
from ...data._observations import Observations
from ...distribution._laws import Law
from ...model._cardioid import CardioidModel
from ...model._door import FreeModel
from ...results._cardioid_fit import FitResult
from ...results._fit import Interval
from ...results._gof import AnyFit, describe_law, describe_resampling
from ...sphere._caps import Cap, Peak
from ._regions import Regions


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioResult(Stored):
    """A test for a signal, as returned by `likelihood_ratio_test`.

    Attributes
    ----------
    statistic, pvalue : float
        Twice the gain in log-likelihood over the null, or with clusters the score statistic, and
        its p-value.
    null_distribution : ndarray
        The statistic of each resample.
    fit : FitResult or SeriesFitResult
        The fit to the data.
    method : str
        Where the p-value comes from: the bootstrap, or a limit law.
    is_bound : bool
        Whether the p-value is only an upper bound.
    binned : bool
        Whether the points were counted in cells for the resamples and the regions.

    Examples
    --------
    >>> result = pc.likelihood_ratio_test(pc.load_comets()[["x", "y", "z"]], k=2, rng=1)
    >>> low, high = result.rho_interval()
    >>> print(f"{result.sigma:.1f} sigma, rho from {low:.2f} to {high:.2f}")
    4.1 sigma, rho from 0.22 to 0.64
    """

    statistic: float
    pvalue: float
    null_distribution: np.ndarray
    fit: AnyFit
    method: str
    is_bound: bool
    binned: bool
    _null: Law
    _data: Observations
    _model: FreeModel
    _regions: dict[float, Regions] = field(default_factory=dict, init=False)

    @property
    def sigma(self) -> float:
        """The normal deviate whose upper tail is the p-value, or 0 if that is over a half."""
        return max(0.0, -float(special.ndtri(self.pvalue)))

    def rho_interval(self, level: float = 0.95) -> Interval:
        """Return an interval for rho that holds its level at any signal.

        With no signal it includes 0, and its far end is an upper limit. Above a level of 0.999
        the thresholds are bounds, so the regions are wider than they need be.
        """
        with SERIAL_BLAS:
            return self._regions_at(level).rho_interval

    def mu_cap(self, level: float = 0.95) -> Cap:
        """Return a region for mu that holds its level. With no signal it is the whole sphere."""
        self.fit._require_estimated_mu()
        with SERIAL_BLAS:
            return self._regions_at(level).mu_cap()

    def peak(self, *, unit: Any, level: float = 0.95) -> Peak:
        """Return the first peak on the circle and the ends of `mu_cap`, in the data's unit."""
        return self.mu_cap(level).peak(unit=unit)

    def __repr__(self) -> str:
        below, above = ("at most ", "at least ") if self.is_bound else ("", "")
        hits = int((self.null_distribution >= self.statistic).sum())
        orders = "order" if isinstance(self.fit, FitResult) else "the orders"
        errors = self.fit._errors
        name = "Score" if errors.clustering else "Likelihood-ratio"
        return (
            f"{name} test of {orders} {self.fit.k}\n"
            f"  null       {describe_law(self._null)}\n"
            f"  fit        {describe_law(self.fit.distribution)}\n"
            f"  statistic  {self.statistic:.2f}, which {hits} of {len(self.null_distribution)} "
            "resamples reach\n"
            f"  p-value    {below}{self.pvalue:.2g}, or {above}{self.sigma:.1f} sigma (one-sided)\n"
            f"             {'an upper bound, ' * self.is_bound}from {self.method}"
        ) + describe_resampling(self.binned, errors.dispersion, errors.clustering, self.fit)

    def _regions_at(self, level: float) -> Regions:
        fit, model, d = self.fit, self._model, self._data.d
        if fit.n_clusters:
            raise ValueError(
                "These regions invert the likelihood, which takes the events as independent. With "
                "clusters or weights, use .fit.rho_interval(), .fit.mu_cap() and .fit.peak() at "
                "a clear signal, or a band of pc.bootstrap_fit at any."
            )
        if not (
            isinstance(fit, FitResult) and isinstance(model, CardioidModel) and fit._has_regions
        ):
            raise ValueError(
                f"These regions are for one order: any on the circle, up to {MAX_ORDER_ON_PIXELS} "
                f"on S^2, and k = 1 up to d = {MAX_DIMENSION_OF_REGIONS}; got k={fit.k} on S^{d}. "
                "At a clear signal, use the asymptotic .fit.rho_interval(), .fit.mu_cap() and "
                ".fit.peak()."
            )
        if (level := check_level(level)) not in self._regions:
            self._regions[level] = Regions(self._data, model, fit, level)
        return self._regions[level]
