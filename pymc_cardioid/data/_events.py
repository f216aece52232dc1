"""Binning single events."""

import functools
import math
from typing import Any

import numpy as np

from ..checks._cell_values import as_exposure, as_mask, evaluate
from ..checks._reals import refuse
from ..sphere._grids import Tiling
from ._cells import Cells
from ._design import resolving_size
from ._observed_cells import UNEXPOSED, Observed, require_events
from ._subcells import Subcells, Weight, sliver_size, weigh

# At this many cells across a wave, or across a small footprint, binning loses about 0.2 % of the
# information. That moves an estimate by a twentieth of its standard error.
_CELLS_PER_ORDER = {1: 40, 2: 6.4}
_LOWEST_LEVEL, _HIGHEST_LEVEL = {1: 10, 2: 6}, {1: 30, 2: 20}
_FEWEST_CELLS = {1: 256, 2: 6_000}


def _weight(exposure: Any, where: Any) -> Weight:
    def weight(x: np.ndarray) -> np.ndarray:
        kept = np.ones(len(x), bool) if where is None else as_mask(evaluate(where, x, "where"))
        weights = kept.astype(float)
        if exposure is not None and kept.any():
            weights[kept] = as_exposure(evaluate(exposure, x[kept], "exposure"))
        return weights

    return weight


def _footprint(
    x: np.ndarray, tiling: Tiling, weight: Weight
) -> tuple[Tiling, np.ndarray, np.ndarray, Subcells, np.ndarray]:
    """Return the tiling, its observed cells, their counts, their subcells and their seen shares."""
    numbers, d = np.arange(tiling.size), tiling.d
    while True:
        rows = np.searchsorted(numbers, tiling.locate(x))
        counts, grid = np.bincount(rows, minlength=len(numbers)), tiling.cells(numbers)
        subcells, seen = weigh(grid, weight, must_be_seen=counts > 0)
        active = (subcells.weights > 0) | (counts > 0)
        if active.sum() >= _FEWEST_CELLS[d] or tiling.level >= _HIGHEST_LEVEL[d]:
            break
        parents = tiling.with_neighbours(numbers[active])
        numbers = (2**d * parents[:, None] + np.arange(2**d)).ravel()
        tiling = Tiling(d, tiling.level + 1)
    # An event can lie in a sliver that no node hits. It then stands for that sliver.
    if (strays := subcells.weights[rows] == 0).any():
        cells = rows[strays]
        subcells.weights[cells] = weight(x[strays]) * sliver_size(grid)[cells]
        subcells.centroids[cells], subcells.spreads[cells] = x[strays], 0
    return tiling, numbers[active], counts[active], subcells.take(active), seen[active]


def observe_events(x: np.ndarray, exposure: Any, where: Any, max_order: int) -> Observed:
    d, omissions, kept = x.shape[1] - 1, [], np.ones(len(x), bool)
    level = max(math.ceil(math.log2(_CELLS_PER_ORDER[d] * max_order)), _LOWEST_LEVEL[d])
    tiling, weight = Tiling(d, level), _weight(exposure, where)
    if where is not None:
        kept = as_mask(evaluate(where, x, "where"))
        omissions.append(f"where cut {(~kept).sum():,} events")
    require_events(kept, omissions)
    if exposure is None and where is None:
        numbers, cells = np.arange(tiling.size), _whole_sphere(tiling)
        counts = np.bincount(tiling.locate(x), minlength=tiling.size)
    else:
        refuse(kept & (weight(x) == 0), "x", "event(s) where the exposure is 0", UNEXPOSED)
        tiling, numbers, counts, subcells, seen = _footprint(x[kept], tiling, weight)
        coverage = float(seen.sum() / tiling.size)
        cells = Cells(tiling.cells(numbers), subcells, coverage, _finest_order(tiling))
    return Observed(counts, numbers, cells, tuple(omissions))


def _finest_order(tiling: Tiling) -> float:
    return 2**tiling.level / _CELLS_PER_ORDER[tiling.d]


@functools.lru_cache(maxsize=4)
def _whole_sphere(tiling: Tiling) -> Cells:
    return Cells(tiling.cells(np.arange(tiling.size)), None, 1.0, _finest_order(tiling))


def bin_coarsely(x: np.ndarray, k: int) -> tuple[np.ndarray, Cells]:
    """Count points in as many cells as a bootstrap of order k needs."""
    d = x.shape[1] - 1
    tiling = Tiling(d, 0)
    while Tiling(d, tiling.level + 1).size <= resolving_size(k, d):
        tiling = Tiling(d, tiling.level + 1)
    return np.bincount(tiling.locate(x), minlength=tiling.size), _whole_sphere(tiling)
