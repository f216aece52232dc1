"""Checked counts. `PointData` has the same methods."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..checks._arguments import warn
from ..compute._parallel import new_stop_flag
from ..counts._cells import Cells, MergedCells, Table
from ..counts._counts import Counts
from ..counts._dispersion import Dispersion
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import Law
from ..sphere._harmonics import Orders
from ..sphere._polynomials import log_area
from ._cell_search import contenders, find_peaks, has_one_peak, highest
from ._counts_result import CountsFitResult
from ._estimator import Estimator
from ._identifiability import covariance_of_harmonics, require_identifying_cells
from ._likelihood import Likelihood
from ._newton import Climbs, climb_all, local_form
from ._samples import CellSource, Tallies
from ._series_estimator import AnyEstimator


def expected_likelihood(table: Table, law: Law, n: float) -> Likelihood:
    """Return that of the law's mean counts, whose curvature there is Fisher's information."""
    return Likelihood(table.deviations, n * table.probabilities(law._stack(1)), table.mean)


@dataclass(frozen=True, eq=False)
class CellData:
    """Counts in cells, under their exposure."""

    cells: Cells | MergedCells
    values: np.ndarray
    n: int
    uniform_loglik: float
    overdispersed: bool = False
    finest_order: float = math.inf
    was_binned: bool = False  # from points, for a bootstrap
    bytes_per_thread: ClassVar[float] = 1e7

    @classmethod
    def of(cls, counts: Counts) -> "CellData":
        """Take the user's counts. Their log-likelihood, like that of points, is of a density."""
        survey, values = counts._survey, counts.values.astype(float)
        sizes = survey.grid.sizes if survey.grid else math.exp(log_area(counts.d)) / len(values)
        loglik = float(values @ np.log(survey.cells.shares / sizes))
        return cls(
            survey.cells, values, counts.n, loglik, counts.overdispersed, survey.finest_order
        )

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return self.cells.centers.shape[1] - 1

    def require(self, estimator: AnyEstimator) -> None:
        """Refuse a model that these data cannot identify."""
        if isinstance(estimator, Estimator) and estimator.method != "ml":
            raise ValueError(
                f"method={estimator.method!r} assumes points from the whole sphere. "
                "Counts take method='ml'."
            )
        require_identifying_cells(self.table(estimator.orders), self.cells.centers, estimator)
        if self.n <= estimator.n_parameters:
            raise ValueError(
                f"{self.n} event(s) cannot identify {estimator.n_parameters} parameters. "
                "Use more events, or a model with fewer coefficients."
            )
        if (k := max(estimator.orders)) > self.finest_order:
            warn(f"These cells blur order {k}. Pass max_order={k} to Counts.from_events.")

    def require_testable(self, n_parameters: int) -> None:
        """Refuse a model that fits any such data."""
        if len(self.values) <= n_parameters + 1:
            raise ValueError(
                f"A model with {n_parameters} parameter(s) fits any counts in "
                f"{len(self.values)} cell(s), so nothing is left to test. Use more cells."
            )

    def warn_about_ties(self) -> None:
        """Do nothing, since resamples share the cells."""

    def samples(self, orders: Orders) -> Tallies:
        """Return the data as a stack of one."""
        return Tallies(self.values[None], self.table(orders), self.d)

    def table(self, orders: Orders) -> Table:
        """Return that of the cells."""
        return self.cells.table(orders)

    def covariance_of_harmonics(self, k: int) -> np.ndarray:
        """Return that of order k, under uniformity."""
        return covariance_of_harmonics(self.table((k,)))

    def coarse(self, k: int, above: int = 0) -> "CellData":
        """Return the data in a few thousand cells that resolve order k, if they have `above`."""
        if isinstance(self.cells, MergedCells) or len(self.values) <= above:
            return self
        cells = self.cells.merged(k)
        return replace(self, cells=cells, values=cells.gather(self.values))

    def binned(self, k: int, obstacle: str | None, *, insist: bool) -> "CellData":
        """Return the data, which are in cells already."""
        return self

    def dispersion(self, law: Law, n_parameters: int) -> Dispersion:
        """Return Pearson's, around a law."""
        laws = law._stack(1)
        expected = self.n * self.table(laws.orders).probabilities(laws)[0]
        return Dispersion.of(self.values, expected, n_parameters, overdispersed=self.overdispersed)

    def source(self, null: Law, orders: Orders, dispersion: Dispersion) -> CellSource:
        """Return what draws resamples like these data. Fewer events vary more."""
        n = max(round(self.n / dispersion.inflation), min(self.n, 30))
        return CellSource(null, n, self.table(orders), self.overdispersed)

    def fit_cardioid(self, estimator: Estimator) -> CountsFitResult:
        """Return the fit."""
        k, orders, stop = estimator.k, estimator.orders, new_stop_flag()
        samples, bounds = self.samples(orders), estimator.search_range
        if estimator.mu is not None or has_one_peak(k, self.d):
            mu, rho = samples.cardioids(estimator, stop)
        else:
            rough = self.coarse(k).samples(orders).likelihood(orders)
            starts = contenders(*find_peaks(rough, k, self.d, bounds, stop, thorough=True), k)
            _, mu, rho = highest(*climb_all(samples.likelihood(orders), starts, k, bounds, stop))
        found, _ = estimator.tidied(mu, rho)
        law = FrozenCardioid(found.mu[0], float(found.rho[0]), k)
        at, is_free = Climbs(np.zeros(1, int), found.mu, found.rho), estimator.mu is None
        expected = expected_likelihood(samples.table, law, self.n)
        information = local_form(expected, at, k, mu_is_free=is_free).information[0]
        gain, dispersion = (
            float(samples.gains(found)[0]),
            self.dispersion(law, estimator.n_parameters),
        )
        loglik = self.uniform_loglik + gain
        return CountsFitResult(
            law, self.n, loglik, law.rho, estimator, gain, information, dispersion
        )
