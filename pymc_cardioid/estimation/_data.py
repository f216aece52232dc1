"""The user's checked data: points, or counts. This is the one place that tells them apart."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..checks._arguments import warn
from ..checks._directions import as_sample, require_rows
from ..checks._labels import unpack_vectors
from ..compute._parallel import new_stop_flag, run_interruptibly
from ..counts._cells import Cells, MergedCells, Table
from ..counts._counts import Counts
from ..counts._dispersion import Dispersion
from ..counts._events import bin_coarsely
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import Law
from ..sphere._extremes import even_nodes
from ..sphere._harmonics import Orders, harmonics
from ..sphere._polynomials import log_area
from ._cell_search import contenders, find_peaks, has_one_peak, highest
from ._counts_result import CountsFitResult
from ._estimator import Estimator
from ._identifiability import require_distinct_points, require_identifying_cells
from ._likelihood import Likelihood
from ._newton import Climbs, climb_all, local_form
from ._result import FitResult
from ._samples import CellSource, Points, PointSource, Tallies
from ._series_estimator import SeriesEstimator

AnyEstimator = Estimator | SeriesEstimator
# Nodes for at least this order make the information of points on S^2 good to four digits.
_QUADRATURE_ORDER = 10


def expected_likelihood(table: Table, law: Law, n: float) -> Likelihood:
    """Return that of the law's mean counts, whose curvature there is Fisher's information."""
    return Likelihood(table.deviations, n * table.probabilities(law._stack(1)), table.mean)


@dataclass(frozen=True, eq=False)
class PointData:
    """Unit vectors, seen evenly over the whole sphere."""

    x: np.ndarray

    @property
    def n(self) -> int:
        """The number of points."""
        return len(self.x)

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return self.x.shape[1] - 1

    def require(self, estimator: AnyEstimator) -> None:
        """Refuse a model that these data cannot identify."""
        require_rows(self.x, estimator.n_parameters + 1)
        if isinstance(estimator, SeriesEstimator):
            require_distinct_points(self.x, estimator)

    def samples(self, orders: Orders) -> Points:
        """Return the data as a stack of one."""
        return Points(self.x[None])

    def table(self, orders: Orders) -> Table:
        """Return even cells over the whole sphere, as a rule of quadrature."""
        waves = harmonics(even_nodes(max(*orders, _QUADRATURE_ORDER), self.d), orders, axis=0)
        mean = waves.mean(axis=1)
        return Table(
            orders, np.full(waves.shape[1], 1 / waves.shape[1]), mean, waves - mean[:, None]
        )

    def coarse(self, k: int) -> "PointData":
        """Return the data as a bootstrap of order k sees them."""
        return self

    def binned(self, k: int) -> "CellData":
        """Return the points, counted in cells that resolve order k."""
        values, cells = bin_coarsely(self.x, k)
        return CellData(cells, values.astype(float), self.n, self.uniform_loglik)

    @property
    def uniform_loglik(self) -> float:
        """The log-likelihood of uniformity, with respect to surface area."""
        return float(-self.n * log_area(self.d))

    def dispersion(self, law: Law, n_parameters: int) -> Dispersion:
        """Return none, since points are independent."""
        return Dispersion()

    def source(self, null: Law, orders: Orders, dispersion: Dispersion) -> PointSource:
        """Return what draws resamples like these data."""
        return PointSource(null, self.n)

    def fit_cardioid(self, estimator: Estimator) -> FitResult:
        """Return the fit."""
        task = functools.partial(estimator.of_points, self.x[None])
        found, untruncated = estimator.tidied(*run_interruptibly(task, estimator.work(self.n)))
        law = FrozenCardioid(found.mu[0], float(found.rho[0]), estimator.k)
        return FitResult(law, self.n, log_likelihood(self, law), float(untruncated[0]), estimator)


@dataclass(frozen=True, eq=False)
class CellData:
    """Counts in cells. Its methods are those of `PointData`."""

    cells: Cells | MergedCells
    values: np.ndarray
    n: int
    uniform_loglik: float
    overdispersed: bool = False
    finest_order: float = math.inf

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

    def samples(self, orders: Orders) -> Tallies:
        """Return the data as a stack of one."""
        return Tallies(self.values[None], self.table(orders), self.d)

    def table(self, orders: Orders) -> Table:
        """Return that of the cells."""
        return self.cells.table(orders)

    def coarse(self, k: int) -> "CellData":
        """Return the data as a bootstrap of order k sees them."""
        if isinstance(self.cells, MergedCells):
            return self
        cells = self.cells.merged(k)
        return replace(self, cells=cells, values=cells.gather(self.values))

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


Data = PointData | CellData


def log_likelihood(data: Data, law: Law) -> float:
    laws = law._stack(1)
    return data.uniform_loglik + float(data.samples(laws.orders).gains(laws)[0])


def check_data(x: Any, d: int | None = None, min_rows: int = 1, **vectors: Any) -> tuple[Any, ...]:
    """Return the data, and then any other vectors on their sphere, unpacked."""
    if not isinstance(x, Counts):
        x, *others = unpack_vectors(x=x, **vectors)
        return PointData(as_sample(x, d=d, min_rows=min_rows)), *others
    if d not in (None, x.d):
        raise ValueError(f"The counts lie on S^{x.d}, and the law on S^{d}. They must agree.")
    return CellData.of(x), *unpack_vectors(**vectors)
