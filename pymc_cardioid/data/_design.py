"""The design of a model for counts: the exposure and the mean harmonics of each cell.

With the density ``1 + beta @ Y(x)``, a cell's probability is proportional to its exposure times
``1 + beta @ A``, where A is the exposure-weighted mean of the harmonics Y over the cell.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._storage import record
from ..compute._linear_algebra import TINY, lengths, summing_matrix
from ..distribution._batches import LawBatch
from ..distribution._log_linear import CellQuadrature
from ..sphere._grids import Tiling
from ..sphere._harmonics import Orders, order_slices

_FINEST_LEVEL = {1: 22, 2: 10}


@record("design")
class Design(NamedTuple):
    """Cells, with the harmonics of some orders.

    Attributes
    ----------
    orders : tuple of int
    centers : ndarray, shape (cells, d + 1)
    shares : ndarray, shape (cells,)
        Each cell's share of the exposure, which is its probability under uniformity.
    mean : ndarray, shape (harmonics,)
        The mean of A, weighted by the shares.
    deviations : ndarray, shape (harmonics, cells)
        A less that mean.
    quadrature : CellQuadrature or None
        Nodes within the cells, for the log link.
    are_points : bool
        Whether the rows are the points of a sample from the whole sphere, and no cells.
    """

    orders: Orders
    centers: np.ndarray
    shares: np.ndarray
    mean: np.ndarray
    deviations: np.ndarray
    quadrature: CellQuadrature | None = None
    are_points: bool = False

    def design(self, orders: Orders) -> "Design":
        """Return this design, which was made with all the orders that it will be asked for."""
        return self

    def select(self, orders: Orders) -> "Design":
        """Return the design of some of the orders."""
        if orders == self.orders:
            return self
        slices = order_slices(self.orders, self.centers.shape[1] - 1)
        rows = np.r_[(slice(0, 0), *(slices[k] for k in orders))]
        quadrature = self.quadrature
        if quadrature:
            quadrature = quadrature._replace(harmonics=quadrature.harmonics[rows])
        return self._replace(
            orders=orders,
            mean=self.mean[rows],
            deviations=self.deviations[rows],
            quadrature=quadrature,
        )

    def probabilities(self, laws: LawBatch) -> np.ndarray:
        """Return the probability of each cell under each law, as (laws, cells)."""
        probabilities = laws.relative_rates(self)
        np.maximum(probabilities, 0, out=probabilities)
        probabilities *= self.shares
        return probabilities

    def with_exposure_times(self, factors: np.ndarray) -> "Design":
        """Return the design in which each cell's exposure is multiplied by a factor."""
        shares = self.shares * factors
        shares /= shares.sum()
        shift = self.deviations @ shares
        deviations = self.deviations - shift[:, None]
        return self._replace(shares=shares, mean=self.mean + shift, deviations=deviations)

    def group_means(self, columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Return exposure-weighted means in groups of cells, as (columns, groups)."""
        shares = np.maximum(np.bincount(groups, self.shares), TINY)
        sums = [np.bincount(groups, self.shares * column) for column in columns]
        return np.reshape(sums, (-1, len(shares))) / shares

    def merged(self, groups: np.ndarray) -> "Design":
        """Return the design of groups of cells, which is exact for their summed counts."""
        centers = self.group_means(self.centers.T, groups).T
        centers = centers / np.maximum(lengths(centers), TINY)[:, None]
        shares = np.bincount(groups, self.shares)
        quadrature = self.quadrature
        if quadrature:
            within = sparse.diags_array(self.shares / np.maximum(shares, TINY)[groups])
            quadrature = quadrature.merged(summing_matrix(groups).T @ within)
        return self._replace(
            centers=np.ascontiguousarray(centers),
            shares=shares,
            quadrature=quadrature,
            deviations=self.group_means(self.deviations, groups),
        )


class CellGroups(NamedTuple):
    """Groups of neighbouring cells."""

    codes: np.ndarray | None  # the group of each cell, or None if each cell is its own group
    centers: np.ndarray  # (groups, d + 1)


def resolving_size(k: int, d: int) -> int:
    """Return a number of cells that resolves order k, and the ecdf of a projection."""
    if d == 1:
        return max(1024, 32 * k)
    return max(4096, 96 * k**2 if k <= 12 else 16_384)


def group_neighbours(centers: np.ndarray, max_groups: int) -> np.ndarray:
    """Return each cell's group, by the finest tiling that leaves at most so many groups."""
    d = centers.shape[1] - 1
    tiles, tile_of_cell = np.unique(
        Tiling(d, _FINEST_LEVEL[d]).locate(centers), return_inverse=True
    )
    while np.count_nonzero(np.diff(tiles)) >= max_groups:
        tiles >>= d  # These are the numbers of the tiles' parents.
    return np.cumsum(np.diff(tiles, prepend=tiles[0]) > 0)[tile_of_cell]
