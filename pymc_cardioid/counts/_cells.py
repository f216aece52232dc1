"""Cells, and the table of their harmonics from which every model of counts follows.

With the density ``1 + beta @ Y(x)``, a cell's share of the events is proportional to its exposure
times ``1 + beta @ A``, where A is the exposure-weighted mean of Y over the cell.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..checks._limits import MAX_CELL_MEANS, MAX_ORDER_ON_PIXELS
from ..compute._vectors import lengths
from ..distribution._stacks import Laws
from ..sphere._grids import Tiling
from ..sphere._harmonics import Orders, count_harmonics, spans
from ._pieces import Pieces

_CELLS_AT_ONCE = 2**16
_FINEST_LEVEL = {1: 22, 2: 10}


class Table(NamedTuple):
    """The harmonics of some orders, in each cell."""

    orders: Orders
    shares: np.ndarray  # of the events, under uniformity
    mean: np.ndarray  # the mean of A, weighted by the shares
    deviations: np.ndarray  # A less that mean, with one column for each cell

    def probabilities(self, laws: Laws) -> np.ndarray:
        """Return each cell's share of the events, with one row for each law."""
        beta = laws.coefficients(self.orders)
        ratios = (beta / (1 + beta @ self.mean)[:, None]) @ self.deviations
        ratios += 1
        return np.multiply(np.maximum(ratios, 0, out=ratios), self.shares, out=ratios)


def resolving_size(k: int, d: int) -> int:
    """Return a number of cells that resolves order k, and the ecdf of a projection."""
    return max(1024, 32 * k) if d == 1 else max(4096, 96 * k**2 if k <= 12 else 16_384)


@dataclass(frozen=True, eq=False)
class Cells:
    """The observed cells, in order, each of them made of one or more pieces."""

    centers: np.ndarray
    shares: np.ndarray
    pieces: Pieces
    parts: np.ndarray | None  # the number of pieces in each cell, if not 1
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": {}}

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return self.centers.shape[1] - 1

    def table(self, orders: Orders) -> Table:
        """Return the table. The last one is kept, since one of a fine map is large."""
        if not orders:
            return Table((), self.shares, np.empty(0), np.empty((0, len(self.shares))))
        table = self._cache.get("table")
        if table is None or table.orders != orders:
            table = self._cache["table"] = None
            means = self._means(orders)
            mean = means @ self.shares
            means -= mean[:, None]
            table = self._cache["table"] = Table(orders, self.shares, mean, means)
        return table

    def merged(self, k: int) -> "MergedCells | Cells":
        """Return few enough cells for a bootstrap, which still resolve order k."""
        size = resolving_size(k, self.d)
        if len(self.shares) <= size:
            return self
        if size not in self._cache:
            self._cache[size] = MergedCells.of(self, size)
        return self._cache[size]

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Return the counts in these cells, from those in the observed ones."""
        return values

    def _means(self, orders: Orders) -> np.ndarray:
        count, size = sum(count_harmonics(k, self.d) for k in orders), len(self.shares)
        if self.d == 2 and max(orders) > MAX_ORDER_ON_PIXELS:
            raise ValueError(
                f"Counts on S^2 have a limit of order {MAX_ORDER_ON_PIXELS}; got {max(orders)}. "
                "Use a lower order."
            )
        if count * size > MAX_CELL_MEANS:
            raise ValueError(
                f"{size:,} cells times {count} harmonics is over the limit of {MAX_CELL_MEANS:,}. "
                "Add up neighbouring cells first, or use a lower order."
            )
        means = np.empty((count, size))
        ends = None if self.parts is None else np.r_[0, self.parts.cumsum()]
        step = max(_CELLS_AT_ONCE * size // len(self.pieces.weights), 1)
        for first in range(0, size, step):
            cells = slice(first, last := min(first + step, size))
            pieces = self.pieces.take(cells if ends is None else slice(ends[first], ends[last]))
            for k, span in spans(orders, self.d).items():
                if ends is None:
                    means[span, cells] = pieces.means(k)
                else:
                    starts = ends[cells] - ends[first]
                    sums = np.add.reduceat(pieces.weights * pieces.means(k), starts, axis=1)
                    means[span, cells] = sums / np.add.reduceat(pieces.weights, starts)
        return means


@dataclass(frozen=True, eq=False)
class MergedCells:
    """Groups of neighbouring cells. Their table is exact for their summed counts."""

    fine: Cells
    groups: np.ndarray
    centers: np.ndarray
    shares: np.ndarray
    _tables: dict[Orders, Table] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        # A stored result needs only the tables that it has used, and a fine map is large.
        return self.__dict__ | {"fine": None, "groups": None}

    @classmethod
    def of(cls, fine: Cells, size: int) -> "MergedCells":
        """Group by the finest tiling that leaves at most `size` groups."""
        finest = Tiling(fine.d, _FINEST_LEVEL[fine.d])
        numbers = finest.locate(fine.centers)
        occupied: Any = np.zeros(finest.size, bool)
        occupied[numbers], levels = True, 0
        while np.count_nonzero(occupied) > size:
            occupied, levels = occupied.reshape(-1, 2**fine.d).any(axis=1), levels + 1
        groups = (occupied.cumsum() - 1)[numbers >> fine.d * levels]
        sums = np.column_stack([np.bincount(groups, fine.shares * x) for x in fine.centers.T])
        return cls(fine, groups, sums / lengths(sums)[:, None], np.bincount(groups, fine.shares))

    def table(self, orders: Orders) -> Table:
        """Return the table."""
        if orders not in self._tables:
            fine = self.fine.table(orders)
            sums = [np.bincount(self.groups, fine.shares * row) for row in fine.deviations]
            deviations = np.reshape(sums, (-1, len(self.shares))) / self.shares
            self._tables[orders] = Table(orders, self.shares, fine.mean, deviations)
        return self._tables[orders]

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Return the counts in these cells, from those in the observed ones."""
        return np.bincount(self.groups, values)
