"""Cells of the circle and of S^2: arcs, HEALPix pixels, and detectors.

They place points in their cells by offsets in the unit interval or square, evenly by area.

References
----------
K. M. Górski and others (2005), "HEALPix: a framework for high-resolution discretization and
fast analysis of data distributed on the sphere", Astrophysical Journal 622, 759-771.
"""

import functools
import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._storage import record
from ._coordinates import circle_angles, circle_points

_ROWS_AT_ONCE = 2**18
_TABLED_NSIDE = 128


def _healpix() -> ModuleType:
    """Import on first use, since astropy takes half a second."""
    import astropy_healpix

    return astropy_healpix


@record("arcs")
class Arcs(NamedTuple):
    """Arcs of the circle, in radians."""

    starts: np.ndarray
    sizes: np.ndarray

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return 1

    @property
    def angle_variances(self) -> np.ndarray:
        """The variance of the angle within each cell."""
        return self.sizes**2 / 12

    def take(self, rows: np.ndarray | slice) -> "Arcs":
        """Select cells."""
        return Arcs(self.starts[rows], self.sizes[rows])

    def points(self, offsets: np.ndarray) -> np.ndarray:
        """Return unit vectors of shape (cells, offsets, 2)."""
        return circle_points(self.starts[:, None] + self.sizes[:, None] * offsets[:, 0])

    def split(self, parts: np.ndarray) -> "Arcs":
        """Cut each cell into its number of equal parts."""
        rank = np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)
        sizes = np.repeat(self.sizes / parts, parts)
        return Arcs(np.repeat(self.starts, parts) + rank * sizes, sizes)

    def are_apart(self) -> bool:
        """Tell whether no two of the arcs overlap, to speak of."""
        return bool(self.sizes.sum() < 1.01 * math.tau * self.coverage())

    def coverage(self) -> float:
        """Return the share of the circle that lies in any of the arcs."""
        starts = self.starts % math.tau
        sizes = np.minimum(self.sizes, math.tau)
        starts = np.r_[starts, starts - math.tau]
        ends = starts + np.r_[sizes, sizes]
        order = np.argsort(starts)
        starts = starts[order].clip(0, math.tau)
        ends = ends[order].clip(0, math.tau)
        reached = np.maximum.accumulate(np.r_[0, ends[:-1]])
        return float(np.maximum(ends - np.maximum(starts, reached), 0).sum() / math.tau)


@record("pixels")
class Pixels(NamedTuple):
    """Some pixels of a HEALPix map."""

    numbers: np.ndarray
    nside: int
    nest: bool

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return 2

    @property
    def sizes(self) -> np.ndarray:
        """The area of each cell."""
        return np.broadcast_to(math.pi / (3 * self.nside**2), self.numbers.shape)

    @property
    def angle_variances(self) -> np.ndarray:
        """The variance of the angle within each cell, along either axis."""
        return np.broadcast_to(math.pi / (36 * self.nside**2), self.numbers.shape)

    def take(self, rows: np.ndarray | slice) -> "Pixels":
        """Select cells."""
        return self._replace(numbers=self.numbers[rows])

    def points(self, offsets: np.ndarray) -> np.ndarray:
        """Return unit vectors of shape (cells, offsets, 3)."""
        points = np.empty((len(self.numbers), len(offsets), 3))
        order = _order(self.nest)
        for first in range(0, len(points), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            numbers = self.numbers[rows, None]
            if self.nside.bit_count() == 1:
                xyz = _healpix().healpix_to_xyz(numbers, self.nside, *offsets.T, order)
            else:
                face, *corner = _squares(_ring_centers(numbers, self.nside), self.nside)
                inside = ((at + by) / self.nside for at, by in zip(corner, offsets.T, strict=True))
                xyz = _healpix().healpix_to_xyz(face, 1, *inside, "nested")
            points[rows] = np.stack(xyz, axis=-1)
        return points

    def split(self, parts: int) -> "Pixels":
        """Cut each side of each cell into so many parts, a power of 2."""
        numbers = self.numbers
        nside = self.nside * parts
        if self.nside.bit_count() > 1:
            steps = (np.arange(parts) + 0.5) / parts
            points = self.points(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
            return Pixels(pixel_numbers(points, nside, False).ravel(), nside, False)
        if not self.nest:
            numbers = ring_to_nested(numbers, self.nside)
        return Pixels((parts**2 * numbers[:, None] + np.arange(parts**2)).ravel(), nside, True)

    def coverage(self) -> float:
        """Return the share of the sphere that lies in the pixels."""
        return len(self.numbers) / (12 * self.nside**2)


@record("detectors")
class Detectors(NamedTuple):
    """Directions that each stand for an equal share of the sphere, and have no extent."""

    directions: np.ndarray

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return self.directions.shape[1] - 1

    @property
    def sizes(self) -> np.ndarray:
        """The area that each stands for."""
        return np.full(len(self.directions), self.d * math.tau / len(self.directions))

    @property
    def angle_variances(self) -> np.ndarray:
        """The variance of the angle within each."""
        return np.zeros(len(self.directions))

    def take(self, rows: np.ndarray | slice) -> "Detectors":
        """Select detectors."""
        return Detectors(self.directions[rows])

    def points(self, offsets: np.ndarray) -> np.ndarray:
        """Return unit vectors of shape (cells, offsets, d + 1)."""
        return self.directions[:, None].repeat(len(offsets), axis=1)

    def coverage(self) -> float:
        """Return the share of the sphere that lies in them."""
        return 0.0


Grid = Arcs | Pixels | Detectors


def _order(nest: bool) -> str:
    """Return the name that astropy-healpix has for an ordering."""
    return "nested" if nest else "ring"


def _ring_centers(numbers: np.ndarray, nside: int) -> np.ndarray:
    """Return the centres of pixels in ring order, for any nside, as in Górski and others (2005).

    astropy-healpix takes only powers of 2 as nside.
    """
    polar = 2 * nside * (nside - 1)
    is_south = numbers >= 6 * nside**2
    nearest = np.where(is_south, 12 * nside**2 - 1 - numbers, numbers)
    ring = (1 + np.sqrt(1 + 2 * nearest).astype(int)) // 2
    in_cap = (nearest - 2 * ring * (ring - 1) + 0.5) / ring * np.where(is_south, -1, 1)
    belt, step = np.divmod(numbers - polar, 4 * nside)
    z_in_cap = np.where(is_south, -1, 1) * (1 - ring**2 / (3 * nside**2))
    z = np.where(nearest < polar, z_in_cap, 2 * (nside - belt) / (3 * nside))
    longitude = np.where(nearest < polar, in_cap, (step + (1 - belt % 2) / 2) / nside) * math.pi / 2
    return np.concatenate(
        [np.sqrt(1 - z**2)[..., None] * circle_points(longitude), z[..., None]], -1
    )


def _squares(x: np.ndarray, nside: int) -> tuple[np.ndarray, ...]:
    """Return each point's base pixel, and its row and column there."""
    face, *offsets = _healpix().xyz_to_healpix(*np.moveaxis(x, -1, 0), 1, True, "nested")
    return face, *(np.clip(one * nside, 0, nside - 1).astype(int) for one in offsets)


def ring_to_nested(numbers: np.ndarray, nside: int) -> np.ndarray:
    """Return the nested numbers of pixels, given their ring numbers."""
    if nside <= _TABLED_NSIDE:
        return _nested_numbers(nside)[numbers]
    return _healpix().HEALPix(nside).ring_to_nested(numbers)


@functools.cache
def _nested_numbers(nside: int) -> np.ndarray:
    return _healpix().HEALPix(nside).ring_to_nested(np.arange(12 * nside**2))


def centers_of(grid: Grid) -> np.ndarray:
    """Return the unit vector at the centre of each cell."""
    return grid.points(np.full((1, grid.d), 0.5))[:, 0]


def pixel_numbers(x: np.ndarray, nside: int, nest: bool) -> np.ndarray:
    """Return the HEALPix pixel of each unit vector."""
    if nside.bit_count() > 1:
        numbers = np.empty((12, nside, nside), int)
        every = np.arange(numbers.size)
        numbers[_squares(_ring_centers(every, nside), nside)] = every
        return numbers[_squares(x, nside)]
    return _healpix().xyz_to_healpix(x[..., 0], x[..., 1], x[..., 2], nside, order=_order(nest))


class Tiling(NamedTuple):
    """Equal cells over the whole sphere. Those of the next level are their halves or quarters."""

    d: int
    level: int

    @property
    def size(self) -> int:
        """The number of cells."""
        return 2**self.level if self.d == 1 else 12 * 4**self.level

    def locate(self, x: np.ndarray) -> np.ndarray:
        """Return the number of each point's cell."""
        if self.d == 2:
            return pixel_numbers(x, 2**self.level, nest=True)
        return np.floor(circle_angles(x) * (self.size / math.tau)).astype(np.int64) % self.size

    def cells(self, numbers: np.ndarray) -> Grid:
        """Return the cells that have these numbers."""
        if self.d == 2:
            return Pixels(numbers, 2**self.level, nest=True)
        return Arcs(numbers * (math.tau / self.size), np.full(len(numbers), math.tau / self.size))

    def neighbours(self, numbers: np.ndarray) -> np.ndarray:
        """Return the cells around these, each as often as it touches one of them."""
        if self.d == 1:
            return np.r_[numbers - 1, numbers + 1] % self.size
        with np.errstate(invalid="ignore"):  # A few pixels have only seven neighbours.
            around = _healpix().neighbours(numbers, 2**self.level, order="nested")
        return around[around >= 0]

    def with_neighbours(self, numbers: np.ndarray) -> np.ndarray:
        """Return these numbers, and those of the cells around them, in order."""
        return np.union1d(numbers, self.neighbours(numbers))
