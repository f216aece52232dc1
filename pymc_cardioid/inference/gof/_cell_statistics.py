"""The CvM and AD statistics of counts in cells.

Along each direction the cells are ordered by their centres. That order is the same for every
resample, so a lane is a resample, and nothing is left to sort.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...compute._jit import kernel
from ...compute._lanes import WIDTH, lane, load, maximum, splat
from ...compute._linear_algebra import TINY, summing_matrix
from ...compute._parallel import StopFlag
from ...compute._rows import zero_rows
from ...data._cell_counts import CellCounts
from ...distribution._batches import LawBatch

_SMALLEST_VARIANCE = 1e-30


@kernel
def _along_directions(
    differences: np.ndarray, probabilities: np.ndarray, rankings: np.ndarray, stop: StopFlag
) -> np.ndarray:
    """Return CvM and AD over n, as (samples, directions, 2), by the midpoint rule over the cells.

    `differences` are the observed shares less the `probabilities`, each as (samples, cells).
    """
    count, cells = differences.shape
    sums = np.zeros((count, len(rankings), 2))
    rows = zero_rows(2 * cells)
    for first in range(0, count, WIDTH):
        width = min(WIDTH, count - first)
        for index in range(width):
            for cell in range(cells):
                rows[2 * cell, index] = 0.5 * differences[first + index, cell]
                rows[2 * cell + 1, index] = 0.5 * probabilities[first + index, cell]
        for direction in range(len(rankings)):
            if stop[0]:
                return sums
            difference = cdf = cvm = ad = splat(0.0)
            for rank in range(cells):
                row = 2 * np.int64(rankings[direction, rank])
                half_difference = load(rows, row)
                half_probability = load(rows, row + 1)
                middle_difference = difference + half_difference
                middle_cdf = cdf + half_probability
                difference = middle_difference + half_difference
                cdf = middle_cdf + half_probability
                area = half_probability * middle_difference * middle_difference
                cvm += area
                ad += area / maximum(middle_cdf * (1.0 - middle_cdf), _SMALLEST_VARIANCE)
            for index in range(width):
                sums[first + index, direction, 0] = 2 * lane(cvm, index)
                sums[first + index, direction, 1] = 2 * lane(ad, index)
    return sums


@dataclass(frozen=True, eq=False)
class CellStatistics:
    """Statistics, each named by a weight and a kind of directions, that share one pass."""

    names: tuple[tuple[str, str], ...]
    directions: np.ndarray
    centers: np.ndarray
    groups: np.ndarray | None  # of the cells, for samples whose cells were not merged

    def __getstate__(self) -> dict[str, object]:
        # Another process ranks the cells sooner than it would receive their rankings.
        return {name: value for name, value in vars(self).items() if name != "rankings"}

    @cached_property
    def rankings(self) -> np.ndarray:
        """The cells in their order along each direction."""
        rankings = np.empty((len(self.directions), len(self.centers)), np.uint16)
        for row, direction in enumerate(self.directions):
            rankings[row] = np.argsort(self.centers @ direction)
        return rankings

    def work(self, n: int) -> float:
        """Return a rough count of the inner steps for one sample."""
        return 8.0 * self.rankings.size

    def __call__(self, samples: CellCounts, laws: LawBatch, stop: StopFlag) -> np.ndarray:
        """Return the statistics of each sample against its law, as (samples, statistics)."""
        n = samples.values.sum(axis=1, keepdims=True)
        probabilities = samples.probabilities(laws)
        differences = samples.values / np.maximum(n, 1) - probabilities
        if self.groups is not None and probabilities.shape[1] > len(self.centers):
            to_groups = summing_matrix(self.groups)
            differences = np.ascontiguousarray(differences @ to_groups)
            probabilities = np.ascontiguousarray(probabilities @ to_groups)
        along = n[..., None] * _along_directions(differences, probabilities, self.rankings, stop)
        means = {"uniform": along.mean(axis=1), "given": along.mean(axis=1)}
        if any(kind == "model" for _, kind in self.names):
            # Opposite directions give the same statistic, so each weighs by both densities.
            sides = [laws.log_density_ratios(sign * self.directions) for sign in (1, -1)]
            weights = np.exp(sides).sum(axis=0) + TINY
            means["model"] = (weights[:, None] @ along)[:, 0] / weights.sum(axis=1, keepdims=True)
        return np.column_stack([means[kind][:, int(weight == "ad")] for weight, kind in self.names])
