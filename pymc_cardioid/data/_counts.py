"""The public class of counts in cells."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks._angles import as_edges, check_turn
from ..checks._arguments import Seed, check_integer, check_order, check_rng
from ..checks._cell_values import check_flag, is_blank_pixel, unpack_cells
from ..checks._directions import as_sample
from ..checks._limits import MAX_ORDER, MAX_ORDER_ON_PIXELS
from ..compute._stored import Stored
from ..distribution._laws import Law, check_distribution, uniform_law
from ..sphere._grids import Arcs, Detectors, Pixels
from ._cells import Cells
from ._events import observe_events
from ._observed_cells import observe_cells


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

    Make one with `from_events`, `from_bins`, `from_healpix` or `from_detectors`, and pass it in
    place of unit vectors to `fit`, the tests, `cardioid_model` and the plots. The four share these
    arguments.

    ``exposure`` multiplies the density. Its scale does not matter, and it does not include a
    cell's size. ``where`` is a mask, true for what is kept. Each is an array with an entry for each
    cell, or a function of unit vectors of shape ``(m, d + 1)``. ``overdispersed=True`` says that
    the counts vary more than Poisson counts do, so that errors and tests allow for it.

    Attributes
    ----------
    values : ndarray
        The count in each observed cell.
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

    def __post_init__(self) -> None:
        check_flag(self.overdispersed, "overdispersed")
        self.values.flags.writeable = self.index.flags.writeable = False

    @classmethod
    def from_events(
        cls,
        x: ArrayLike,
        *,
        exposure: Any = None,
        where: Any = None,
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
        overdispersed : bool
            See `Counts`.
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
        x = _low_sample(x)
        max_order = check_order(max_order, MAX_ORDER if x.shape[1] == 2 else MAX_ORDER_ON_PIXELS)
        return cls(*observe_events(x, exposure, where, max_order), overdispersed)

    @classmethod
    def from_bins(
        cls,
        values: ArrayLike,
        edges: ArrayLike,
        *,
        unit: Any = None,
        exposure: Any = None,
        where: Any = None,
        overdispersed: bool = False,
    ) -> "Counts":
        """Take counts in arcs of the circle, such as hours or months.

        Parameters
        ----------
        values : array_like, shape (m,)
            Raw counts.
        edges : array_like, shape (m + 1,)
            They increase, may be unequal, and may run over several turns.
        unit : {"deg", "rad"} or float
            As in `from_angles`: 365.25 for edges in days.
        exposure, where, overdispersed
            See `Counts`. For months the exposure is the population at risk, since the edges give
            their lengths. A function as `where` keeps or cuts a whole bin, by its centre.

        Examples
        --------
        >>> pc.Counts.from_bins([4, 9, 7], [6, 10, 12, 18], unit=24).expected()
        array([ 6.66666667,  3.33333333, 10.        ])
        """
        given = unpack_cells({"values": values, "exposure": exposure, "where": where})
        stated = None if unit is None else check_turn(unit)
        radians = as_edges(edges, stated, len(given["values"].values))
        grid = Arcs(radians[:-1], np.diff(radians))
        return cls(*observe_cells(grid, given), overdispersed)

    @classmethod
    def from_healpix(
        cls,
        values: ArrayLike,
        *,
        nest: bool,
        exposure: Any = None,
        where: Any = None,
        overdispersed: bool = False,
    ) -> "Counts":
        """Take a HEALPix map of counts.

        Parameters
        ----------
        values : array_like, shape (12 * nside ** 2,)
            Raw counts. Pixels that are NaN, masked or healpy's ``UNSEEN`` are unobserved.
        nest : bool
            True for the nested order, and False for the ring order.
        exposure, where, overdispersed
            See `Counts`. A function as `where` keeps or cuts a whole pixel, by its centre.

        Examples
        --------
        >>> pc.Counts.from_healpix(np.full(48, 5), nest=False, where=lambda x: x[:, 2] > 0)
        Counts of 100 events in 20 cells, over 41.7% of the sphere
          where cut 28 cells, with 140 events
        """
        given = unpack_cells({"values": values, "exposure": exposure, "where": where})
        size = len(given["values"].values)
        nside = math.isqrt(size // 12)
        if size != 12 * nside**2 or nside.bit_count() != 1:
            raise ValueError(
                f"values has {size:,} entries, which is no HEALPix size: 12 * nside ** 2, with "
                "nside a power of 2. Pass the whole map, and cut pixels by where=."
            )
        grid = Pixels(np.arange(size), nside, check_flag(nest, "nest"))
        blank = is_blank_pixel(given["values"])
        return cls(*observe_cells(grid, given, blank), overdispersed)

    @classmethod
    def from_detectors(
        cls,
        x: ArrayLike,
        values: ArrayLike,
        *,
        exposure: Any = None,
        where: Any = None,
        overdispersed: bool = False,
    ) -> "Counts":
        """Take counts at fixed directions, each of the same small size.

        Parameters
        ----------
        x : array_like, shape (m, 2) or (m, 3)
            The direction of each detector.
        values : array_like, shape (m,)
            Raw counts.
        exposure, where, overdispersed
            See `Counts`.

        Examples
        --------
        >>> ring = pc.from_angles([0, 90, 180, 270], unit="deg")
        >>> print(f"{pc.fit(pc.Counts.from_detectors(ring, [150, 100, 50, 100])).rho:.3f}")
        0.500
        """
        given = unpack_cells({"x": x, "values": values, "exposure": exposure, "where": where})
        return cls(*observe_cells(Detectors(_low_sample(given["x"])), given), overdispersed)

    @property
    def centers(self) -> np.ndarray:
        """The unit vector at the centre of each observed cell."""
        return self._cells.centers

    @cached_property
    def n(self) -> int:
        """The number of events in the observed cells."""
        return int(self.values.sum())

    @property
    def d(self) -> int:
        """The dimension of the sphere: 1 or 2."""
        return self._cells.grid.d

    def expected(self, dist: Law | None = None) -> np.ndarray:
        """Return each cell's mean count under a law, or under uniformity. They sum to `n`."""
        return self.n * self._probabilities(uniform_law(self.d) if dist is None else dist)

    def simulate(self, dist: Law, n: int | None = None, rng: Seed = None) -> "Counts":
        """Return new counts of `n` independent events from a law, in the same cells."""
        n = self.n if n is None else check_integer(n, "n", 1, 2**53)
        probabilities = self._probabilities(dist)
        values = check_rng(rng).multinomial(n, probabilities / probabilities.sum())
        return replace(self, values=values, _omissions=())

    def __repr__(self) -> str:
        cells, sphere = self._cells, "circle" if self.d == 1 else "sphere"
        place = (
            f"at {len(self.values):,} detectors on the {sphere}"
            if isinstance(cells.grid, Detectors)
            else f"in {len(self.values):,} cells, over {cells.coverage:.1%} of the {sphere}"
        )
        head = f"Counts of {self.n:,} events {place}" + ", overdispersed" * self.overdispersed
        return "\n  ".join([head, *self._omissions])

    def _probabilities(self, dist: Any) -> np.ndarray:
        laws = check_distribution(dist, "dist", self.d)._repeated(1)
        return self._cells.design(laws.orders).probabilities(laws)[0]
