"""Binning single events."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks._cell_values import as_exposure, as_mask, as_weights, evaluate
from ..checks._reals import refuse
from ..sphere._grids import Tiling
from ._cells import Cells
from ._clusters import Clusters
from ._design import resolving_size
from ._observed_cells import UNEXPOSED, Observed, clusters_of, require_events
from ._subcells import Subcells, Weight, sliver_size, weigh

# At this many cells across a wave, or across a small footprint, binning loses about 0.2 % of the
# information. That moves an estimate by a twentieth of its standard error.
CELLS_PER_ORDER = {1: 40, 2: 6.4}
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
    """Return the tiling, its observed cells, each event's row, the subcells and seen shares."""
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
    return tiling, numbers[active], (active.cumsum() - 1)[rows], subcells.take(active), seen[active]


def tally(
    rows: np.ndarray,
    kept: np.ndarray,
    given: dict[str, Any],
    places: np.ndarray,
    cells: Cells,
    omissions: list[str],
) -> Observed:
    """Count the kept events, given their rows among the cells, with any weights and clusters."""
    weights = clusters = None
    if given["weights"] is not None:
        weights = as_weights(given["weights"], kept)
        if not (counted := weights > 0)[kept].all():
            omissions.append(f"{(kept & ~counted).sum():,} events have a weight of 0")
        rows, kept, weights = rows[counted[kept]], counted, weights[counted]
        weights /= weights.mean()
        clusters = Clusters(np.arange(len(rows)), None)
    if given["clusters"]:
        clusters = clusters_of(given["clusters"], kept, "Fill them in, or drop those events.")
    clusters = clusters and replace(clusters, cells=rows, weights=weights)
    counts = np.bincount(rows, weights, len(places))
    return Observed(counts, places, cells, tuple(omissions), None, clusters)


def observe_events(x: np.ndarray, given: dict[str, Any], max_order: int) -> Observed:
    exposure, where = given["exposure"], given["where"]
    d, omissions, kept = x.shape[1] - 1, [], np.ones(len(x), bool)
    level = max(math.ceil(math.log2(CELLS_PER_ORDER[d] * max_order)), _LOWEST_LEVEL[d])
    tiling, weight = Tiling(d, level), _weight(exposure, where)
    if where is not None:
        kept = as_mask(evaluate(where, x, "where"))
        omissions.append(f"where cut {(~kept).sum():,} events")
    require_events(kept, omissions)
    if exposure is None and where is None:
        numbers, cells = np.arange(tiling.size), _whole_sphere(tiling)
        rows = tiling.locate(x)
    else:
        refuse(kept & (weight(x) == 0), "x", "event(s) where the exposure is 0", UNEXPOSED)
        tiling, numbers, rows, subcells, seen = _footprint(x[kept], tiling, weight)
        coverage = float(seen.sum() / tiling.size)
        cells = Cells(tiling.cells(numbers), subcells, coverage, _finest_order(tiling))
    return tally(rows, kept, given, numbers, cells, omissions)


def _finest_order(tiling: Tiling) -> float:
    return 2**tiling.level / CELLS_PER_ORDER[tiling.d]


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
