"""Checked points. `CellData` has the same methods."""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..checks._directions import require_rows
from ..checks._ties import warn_about_ties
from ..compute._parallel import run_interruptibly
from ..counts._cells import Table
from ..counts._dispersion import Dispersion
from ..counts._events import bin_coarsely
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import Law
from ..sphere._extremes import even_nodes
from ..sphere._harmonics import Orders, count_harmonics, harmonics
from ..sphere._polynomials import log_area
from ._cell_data import CellData
from ._estimator import Estimator
from ._identifiability import require_distinct_points
from ._result import FitResult
from ._samples import Points, PointSource
from ._series_estimator import AnyEstimator, SeriesEstimator

# Nodes for at least this order make the information of points on S^2 good to 0.1 %.
_QUADRATURE_ORDER = 10


@dataclass(frozen=True, eq=False)
class PointData:
    """Unit vectors, seen evenly over the whole sphere."""

    x: np.ndarray
    was_binned: ClassVar[bool] = False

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

    def require_testable(self, n_parameters: int) -> None:
        """Refuse a model that fits any such data. None does."""

    def warn_about_ties(self) -> None:
        """Warn if a test could reject for repeated points alone."""
        warn_about_ties(self.x)

    @property
    def bytes_per_thread(self) -> float:
        """Roughly what a thread of the bootstrap holds."""
        return 2 * self.x.nbytes + 48 * self.n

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

    def covariance_of_harmonics(self, k: int) -> np.ndarray:
        """Return that of order k, under uniformity."""
        return np.eye(size := count_harmonics(k, self.d)) / size

    def coarse(self, k: int, above: int = 0) -> "PointData":
        """Return the data with neighbouring cells merged. Points have none."""
        return self

    def binned(self, k: int, obstacle: str | None, *, insist: bool) -> "PointData | CellData":
        """Return the points counted in cells that resolve order k, unless there is an obstacle."""
        if obstacle and insist:
            raise ValueError(f"binned=True is not possible here: {obstacle}. Pass binned='auto'.")
        if obstacle:
            return self
        values, cells = bin_coarsely(self.x, k)
        return CellData(cells, values.astype(float), self.n, self.uniform_loglik, was_binned=True)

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
        loglik = self.uniform_loglik + float(self.samples(estimator.orders).gains(found)[0])
        return FitResult(law, self.n, loglik, float(untruncated[0]), estimator)
