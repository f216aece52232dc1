"""The public class of counts in cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..checks._arguments import Seed, check_integer, check_order, check_rng
from ..checks._cell_values import check_flag, unpack_rows
from ..checks._directions import as_sample
from ..checks._limits import MAX_ORDER, MAX_ORDER_ON_PIXELS
from ..checks._times import check_period
from ..checks._unpack import unpack
from ..compute._stored import Stored
from ..distribution._laws import Law, check_distribution, uniform_law
from ..sphere._grids import Detectors
from ._binned import observe_bins, observe_map
from ._cell_counts import CellCounts, observations_of
from ._cells import Cells, canonical_order
from ._clusters import Clusters
from ._covariates import Covariates, listed
from ._dates import observe_dates
from ._events import observe_events
from ._observed_cells import Observed, observe_cells
from ._windows import observe_times


def _low_sample(x: Any) -> np.ndarray:
    x = as_sample(x)
    if x.shape[1] > 3:
        raise ValueError(
            f"Counts lie on the circle or S^2, but x lies on S^{x.shape[1] - 1}. "
            "Pass the points themselves to pc.fit and the tests, without a mask or an exposure."
        )
    return x


@dataclass(frozen=True, eq=False, repr=False)
class Counts(Stored):
    """Events in cells of the circle or S^2, seen under a mask and an exposure.

    Make one with `from_events`, `from_times`, `from_bins`, `from_dates`, `from_healpix` or
    `from_detectors`. Pass it in place of unit vectors to `fit`, the tests, `cardioid_model` and the
    plots. The constructors share these arguments.

    ``exposure`` multiplies the density. Its scale does not matter, and it does not include a
    cell's size. ``where`` is a mask, true for what is kept. Each is an array with an entry for each
    cell, or a function of unit vectors of shape ``(m, d + 1)``. ``overdispersed=True`` says that
    the counts vary more than Poisson counts do, so that errors and tests allow for it.

    ``covariates`` is a data frame, a dict of columns or an array, with a row for each cell. Each
    multiplies the rate by ``exp(effect * value)``, and its effect is fitted. Text and categories
    become indicators against their first level, and a constant column is dropped.

    ``clusters`` has a label for each cell or event. Anything may be dependent within a cluster, and
    errors and tests come from the spread between them. ``overdispersed`` is then not needed.
    An event with one of ``weights`` counts so many times, and is its own cluster by default.

    Attributes
    ----------
    values : ndarray
        The count in each observed cell. Weights are scaled to a mean of 1.
    index : ndarray
        The position of each observed cell in the input, or in the grid of `from_events`.
    overdispersed : bool
        As given.

    Examples
    --------
    >>> counts = pc.Counts.from_bins([30, 52, 41, 17], [0, 6, 12, 18, 24], unit=24)
    >>> counts
    Counts of 140 events in 4 cells, over 100.0% of the circle
    >>> print(f"{pc.fit(counts).peak(unit=24).angle:.1f}")
    10.1
    """

    values: np.ndarray
    index: np.ndarray
    _cells: Cells
    _omissions: tuple[str, ...]
    overdispersed: bool
    _covariates: Covariates | None = None
    _clusters: Clusters | None = None

    def __post_init__(self) -> None:
        check_flag(self.overdispersed, "overdispersed")
        self.values.flags.writeable = self.index.flags.writeable = False

    @classmethod
    def _of(cls, seen: Observed, overdispersed: bool) -> "Counts":
        counts = cls(*seen[:4], overdispersed, seen.covariates, seen.clusters)
        if overdispersed and seen.clusters and seen.clusters.names is None:
            raise ValueError(
                "overdispersed=True cannot be measured for weighted events, which would be taken "
                "as independent. Pass clusters= in its place, labelled by the visit, the day or "
                "the site."
            )
        if seen.covariates:
            _ = counts._canonical  # Covariates that cannot be fitted are refused at once.
        return counts

    @classmethod
    def from_events(
        cls,
        x: ArrayLike,
        *,
        exposure: Any = None,
        where: Any = None,
        weights: Any = None,
        clusters: Any = None,
        overdispersed: bool = False,
        max_order: int = 10,
    ) -> "Counts":
        """Bin unit vectors, so finely that a fit moves by under a tenth of its standard error.

        Parameters
        ----------
        x : array_like, shape (n, 2) or (n, 3)
            Unit vectors.
        exposure, where : callable, optional
            Functions only. `where` cuts single events, and the cells at its edge count in part.
        weights, clusters, overdispersed
            See `Counts`. Each cluster is a repeat of the whole pattern, under the one exposure.
        max_order : int
            The highest order that the cells must serve.

        Examples
        --------
        >>> x = pc.load_comets()[["x", "y", "z"]]
        >>> pc.Counts.from_events(x, where=lambda x: x[:, 2] > 0).n
        305
        """
        for name, function in {"exposure": exposure, "where": where}.items():
            if function is not None and not callable(function):
                raise TypeError(
                    f"from_events takes {name}= only as a function of unit vectors, since it must "
                    "be known between the events too. For a map, use Counts.from_healpix."
                )
        x = _low_sample(points := unpack(x, "x"))
        max_order = check_order(max_order, MAX_ORDER if x.shape[1] == 2 else MAX_ORDER_ON_PIXELS)
        given = unpack_rows(
            "event", x=points, exposure=exposure, where=where, weights=weights, clusters=clusters
        )
        return cls._of(observe_events(x, given, max_order), overdispersed)

    @classmethod
    def from_times(
        cls,
        times: Any,
        *,
        period: str,
        start: Any,
        end: Any,
        weights: Any = None,
        clusters: Any = None,
        overdispersed: bool = False,
        max_order: int = 10,
    ) -> "Counts":
        """Take events in time, with the windows in which they could have been seen.

        Parameters
        ----------
        times : array_like, shape (n,)
            Timestamps.
        period : {"day", "week", "year"}
            One turn of the circle, as in `pc.from_times`.
        start, end : timestamp or array_like
            One window, or many. Windows that overlap add up, as two cameras do. If these are series
            whose index holds every cluster's label, and is not pandas' default range, each cluster
            has its own windows. The clusters are then taken to share one rate.
        weights, clusters, overdispersed, max_order
            As in `from_events`.

        Examples
        --------
        >>> times = np.array(["2024-03-01T05:30", "2024-03-01T07:10"], dtype="datetime64")
        >>> pc.Counts.from_times(times, period="day", start="2024-03-01", end="2024-03-01T12:00")
        Counts of 2 events in 512 cells, over 50.0% of the circle
        """
        given = unpack_rows("event", times=times, weights=weights, clusters=clusters)
        seen = observe_times(
            times, given, check_period(period), (start, end), check_order(max_order)
        )
        return cls._of(seen, overdispersed)

    @classmethod
    def from_bins(
        cls,
        values: ArrayLike,
        edges: ArrayLike,
        *,
        unit: Any = None,
        exposure: Any = None,
        where: Any = None,
        covariates: Any = None,
        clusters: Any = None,
        overdispersed: bool = False,
    ) -> "Counts":
        """Take counts in arcs of the circle, such as hours or months.

        Parameters
        ----------
        values : array_like, shape (m,)
            Raw counts. A series may be labelled by the bins' edges, centres or intervals, in any
            order, and the bins that it lacks are then empty.
        edges : array_like, shape (m + 1,)
            They increase, may be unequal, and may run over several turns.
        unit : {"deg", "rad"} or float
            As in `from_angles`: 365.25 for edges in days.
        exposure, where, covariates, clusters, overdispersed
            See `Counts`. For months the exposure is the population at risk, since the edges give
            their lengths. A function as `where` keeps or cuts a whole bin, by its centre.

        Examples
        --------
        >>> pc.Counts.from_bins([4, 9, 7], [6, 10, 12, 18], unit=24).expected()
        array([ 6.66666667,  3.33333333, 10.        ])
        """
        options = {"exposure": exposure, "where": where, "covariates": covariates}
        return cls._of(
            observe_bins(values, edges, unit, clusters=clusters, **options), overdispersed
        )

    @classmethod
    def from_dates(
        cls,
        values: ArrayLike,
        dates: Any,
        *,
        period: str,
        freq: Any = None,
        trend: bool = False,
        exposure: Any = None,
        where: Any = None,
        covariates: Any = None,
        clusters: Any = None,
        overdispersed: bool = False,
    ) -> "Counts":
        """Take a count for each hour, day, week or month of a record.

        Parameters
        ----------
        values : array_like, shape (m,)
            Raw counts, in any order.
        dates : array_like, shape (m,)
            pandas periods, or timestamps, each of which means the stretch that holds it. They may
            repeat, as for several towns. Gaps are unobserved.
        period : {"day", "week", "year"}
            One turn of the circle, as in `pc.from_times`.
        freq : str, optional
            The stretch, such as "h", "D", "W" or "M". Regular dates give their own. "W" runs from
            Monday to Sunday, and "W-SAT" ends on a Saturday.
        trend : bool
            Add the covariate ``trend``: the time, in units of `period`.
        exposure, where, covariates, clusters, overdispersed
            See `Counts`. The exposure is the population at risk, since the dates give durations.

        Examples
        --------
        >>> months = np.arange("2021-01", "2024-01", dtype="datetime64[M]")
        >>> pc.Counts.from_dates(100 + np.arange(36), months, period="year", trend=True)
        Counts of 4,230 events in 36 cells, over 100.0% of the circle
          from 2021-01-01 up to 2024-01-01, with freq 'M'
          covariates: trend
        """
        options = {"exposure": exposure, "where": where, "covariates": covariates}
        given = unpack_rows(values=values, dates=dates, clusters=clusters, **options)
        return cls._of(observe_dates(given, check_period(period), freq, trend), overdispersed)

    @classmethod
    def from_healpix(
        cls,
        values: ArrayLike,
        *,
        nest: bool | None = None,
        nside: int | None = None,
        exposure: Any = None,
        where: Any = None,
        covariates: Any = None,
        clusters: Any = None,
        overdispersed: bool = False,
    ) -> "Counts":
        """Take a HEALPix map of counts.

        Parameters
        ----------
        values : array_like, shape (12 * nside ** 2,)
            Raw counts. Pixels that are NaN, masked or healpy's ``UNSEEN`` are unobserved. A series
            may be labelled by pixel numbers, and the pixels that it lacks are then empty.
        nest : bool
            True for the nested order, and False for the ring order. It is needed unless the map
            states its own.
        nside : int, optional
            Needed only if `values` lacks pixels, and its labels do not tell.
        exposure, where, covariates, clusters, overdispersed
            See `Counts`. A function as `where` keeps or cuts a whole pixel, by its centre.

        Examples
        --------
        >>> pc.Counts.from_healpix(np.full(48, 5), nest=False, where=lambda x: x[:, 2] > 0)
        Counts of 100 events in 20 cells, over 41.7% of the sphere
          where cut 28 cells, with 140 events
        """
        options = {"exposure": exposure, "where": where, "covariates": covariates}
        return cls._of(
            observe_map(values, nest, nside, clusters=clusters, **options), overdispersed
        )

    @classmethod
    def from_detectors(
        cls,
        x: ArrayLike,
        values: ArrayLike,
        *,
        exposure: Any = None,
        where: Any = None,
        covariates: Any = None,
        clusters: Any = None,
        overdispersed: bool = False,
    ) -> "Counts":
        """Take counts at fixed directions, each of the same small size.

        Parameters
        ----------
        x : array_like, shape (m, 2) or (m, 3)
            The direction of each detector.
        values : array_like, shape (m,)
            Raw counts.
        exposure, where, covariates, clusters, overdispersed
            See `Counts`.

        Examples
        --------
        >>> ring = pc.from_angles([0, 90, 180, 270], unit="deg")
        >>> print(f"{pc.fit(pc.Counts.from_detectors(ring, [150, 100, 50, 100])).rho:.3f}")
        0.500
        """
        options = {"exposure": exposure, "where": where, "covariates": covariates}
        given = unpack_rows(x=x, values=values, clusters=clusters, **options)
        return cls._of(observe_cells(Detectors(_low_sample(given["x"])), given), overdispersed)

    @property
    def centers(self) -> np.ndarray:
        """The unit vector at the centre of each observed cell."""
        return self._cells.centers

    @property
    def covariates(self) -> pd.DataFrame:
        """The columns whose effects are fitted, with a row for each observed cell."""
        if not self._covariates:
            return pd.DataFrame(np.empty((len(self.index), 0)), self.index, [])
        names = list(self._covariates.names)
        return pd.DataFrame(self._covariates.table().T, self.index, names, copy=True)

    @cached_property
    def n(self) -> int:
        """The number of events in the observed cells."""
        return round(self.values.sum())

    @property
    def d(self) -> int:
        """The dimension of the sphere: 1 or 2."""
        return self._cells.grid.d

    def expected(self, dist: Any = None) -> np.ndarray:
        """Return each cell's mean count under a fit, a law or uniformity. They sum to `n`.

        A fit brings its own effects. Beside a law, the effects that fit these counts are used.
        """
        data, law = self._under(uniform_law(self.d) if dist is None else dist)
        return self.n * data.probabilities(law._repeated(1))[0]

    def simulate(self, dist: Any, n: int | None = None, rng: Seed = None) -> "Counts":
        """Return new counts of `n` independent events in the same cells, as in `expected`."""
        n, means = self.n if n is None else check_integer(n, "n", 1, 2**53), self.expected(dist)
        values = check_rng(rng).multinomial(n, means / means.sum())
        if self._clusters and self._clusters.cells is not None:
            note = "simulated as independent events, without clusters or weights"
            return replace(self, values=values, _omissions=(note,), _clusters=None)
        return replace(self, values=values, _omissions=())

    def __repr__(self) -> str:
        cells, sphere = self._cells, "circle" if self.d == 1 else "sphere"
        place = (
            f"at {len(self.values):,} detectors on the {sphere}"
            if isinstance(cells.grid, Detectors)
            else f"in {len(self.values):,} cells, over {cells.coverage:.1%} of the {sphere}"
        )
        lines = [f"Counts of {self.n:,} events {place}" + ", overdispersed" * self.overdispersed]
        if cells.dates:
            lines.append(str(cells.dates))
        if covariates := self._covariates:
            lines.append(f"covariates: {listed(covariates.names, np.ones(len(covariates.names)))}")
        if self._clusters:
            lines.append(str(self._clusters))
        return "\n  ".join([*lines, *self._omissions])

    @cached_property
    def _observations(self) -> CellCounts:
        parts = self._cells, self._covariates, self._clusters
        return observations_of(self.values, *parts, overdispersed=self.overdispersed)

    @cached_property
    def _canonical(self) -> CellCounts:
        """The observations that fits and tests see, in which no order of rows or names shows."""
        clusters, order = self._clusters, canonical_order(self.values, self._cells)
        if order is None:
            return replace(self._observations, clusters=clusters and clusters.in_canonical_order())
        if clusters:
            clusters = replace(clusters, codes=clusters.codes[order]).in_canonical_order()
        return observations_of(
            self.values[order],
            self._cells.take(order),
            self._covariates and self._covariates.take(order),
            clusters,
            overdispersed=self.overdispersed,
        )

    def _under(self, dist: Any) -> tuple[CellCounts, Law]:
        """Return the law of a fit or a law, and the counts with the effects in their exposure."""
        law = check_distribution(dist, "dist", self.d, takes_fit=True)
        if dist is law:
            return replace(self._observations.adjusted(law), regressors=None), law
        tilt, names = None, self._covariates.names if self._covariates else ()
        if effects := dist._effects:
            if absent := [name for name in effects.names if name not in names]:
                raise ValueError(
                    f"The fit has effects of {', '.join(absent)}, which these counts lack. Give "
                    "them the same covariates, or pass the fit's .distribution."
                )
            assert self._covariates
            if unseen := effects.unseen_levels(self._covariates):
                raise ValueError(
                    f"These counts have the level(s) {', '.join(unseen)}, which the fit never saw, "
                    "so their rate is unknown. Cut those cells by where=, or pass the fit's "
                    ".distribution to estimate the effects anew."
                )
            tilt = self._covariates.tilt(effects.names, effects.values, effects.drift)
        return replace(self._observations, regressors=None, tilt=tilt), law
