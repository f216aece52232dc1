"""The harmonics of each cell, from which every model of counts follows.

With the density ``1 + beta @ Y(x)``, a cell's share of the events is proportional to its exposure
times ``1 + beta @ A``, where A is the exposure-weighted mean of Y over the cell.
"""

from typing import NamedTuple

import numpy as np

from ..compute._rows import TINY
from ..compute._stored import record
from ..compute._vectors import lengths
from ..distribution._batches import LawBatch
from ..sphere._grids import Tiling
from ..sphere._harmonics import Orders, spans

_FINEST_LEVEL = {1: 22, 2: 10}


@record("design")
class Design(NamedTuple):
    """Cells, with the harmonics of some orders."""

    orders: Orders
    centers: np.ndarray
    shares: np.ndarray  # of the events, under uniformity
    mean: np.ndarray  # the mean of A, weighted by the shares
    deviations: np.ndarray  # A less that mean, with one column for each cell

    def design(self, orders: Orders) -> "Design":
        """Return itself, since it was made with all the orders that it will be asked for."""
        return self

    def select(self, orders: Orders) -> "Design":
        """Keep some of the orders."""
        if orders == self.orders:
            return self
        places = spans(self.orders, self.centers.shape[1] - 1)
        rows = np.r_[(slice(0, 0), *(places[k] for k in orders))]
        return self._replace(orders=orders, mean=self.mean[rows], deviations=self.deviations[rows])

    def probabilities(self, laws: LawBatch) -> np.ndarray:
        """Return each cell's share of the events, with one row for each law."""
        beta = laws.coefficients(self.orders)
        ratios = (beta / (1 + beta @ self.mean)[:, None]) @ self.deviations
        ratios += 1
        return np.multiply(np.maximum(ratios, 0, out=ratios), self.shares, out=ratios)

    def tilted(self, factors: np.ndarray) -> "Design":
        """Return the design whose exposure is this one's times a factor for each cell."""
        shares = self.shares * factors
        shares /= shares.sum()
        shift = self.deviations @ shares
        deviations = self.deviations - shift[:, None]
        return self._replace(shares=shares, mean=self.mean + shift, deviations=deviations)

    def group_means(self, columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Return the mean of each column over the exposure in each group of cells."""
        shares = np.maximum(np.bincount(groups, self.shares), TINY)
        sums = [np.bincount(groups, self.shares * column) for column in columns]
        return np.reshape(sums, (-1, len(shares))) / shares

    def merged(self, groups: np.ndarray) -> "Design":
        """Return the design of groups of cells, which is exact for their summed counts."""
        centers = self.group_means(self.centers.T, groups).T
        centers = np.ascontiguousarray(centers / np.maximum(lengths(centers), TINY)[:, None])
        deviations = self.group_means(self.deviations, groups)
        return Design(self.orders, centers, np.bincount(groups, self.shares), self.mean, deviations)


def resolving_size(k: int, d: int) -> int:
    """Return a number of cells that resolves order k, and the ecdf of a projection."""
    return max(1024, 32 * k) if d == 1 else max(4096, 96 * k**2 if k <= 12 else 16_384)


def neighbourhoods(centers: np.ndarray, size: int) -> np.ndarray:
    """Return each cell's group, by the finest tiling that leaves at most `size` groups."""
    d = centers.shape[1] - 1
    occupied, groups = np.unique(Tiling(d, _FINEST_LEVEL[d]).locate(centers), return_inverse=True)
    while np.count_nonzero(np.diff(occupied)) >= size:
        occupied >>= d
    return np.cumsum(np.diff(occupied, prepend=occupied[0]) > 0)[groups]
