"""What was observed: the cells with their exposure, and what was left out."""

from typing import Any, NamedTuple

import numpy as np

from ..checks._carried import Carried
from ..checks._cell_values import as_counts, as_exposure, as_mask, evaluate
from ..checks._reals import refuse
from ..sphere._grids import Grid, centers_of
from ._cells import Cells
from ._pieces import Pieces, cut_up, weigh

UNEXPOSED = (
    "Cut those directions by where=, or check that the exposure is in the same coordinate frame "
    "as the data."
)


class Survey(NamedTuple):
    """All that a `Counts` holds, other than its values."""

    cells: Cells
    positions: np.ndarray  # of the observed cells, in the input
    grid: Grid | None  # of the observed cells; None for detectors
    coverage: float  # the share of the sphere
    omissions: tuple[str, ...]
    finest_order: float = np.inf  # above which cells of our own choosing blur the events


def _selected(part: Any, keep: np.ndarray) -> Any:
    """Select rows, without copying a fine map that has no mask."""
    return part if keep.all() else part[keep] if isinstance(part, np.ndarray) else part.take(keep)


def cells_of(centers: np.ndarray, pieces: Pieces, parts: np.ndarray | None) -> Cells:
    totals = _totals(pieces, parts)
    centers.flags.writeable = False
    return Cells(centers, totals / totals.sum(), pieces, parts)


def _totals(pieces: Pieces, parts: np.ndarray | None) -> np.ndarray:
    return (
        pieces.weights if parts is None else np.add.reduceat(pieces.weights, parts.cumsum() - parts)
    )


def _each_piece(values: np.ndarray, parts: np.ndarray | None) -> np.ndarray:
    return values if parts is None else np.repeat(values, parts)


def _pieces(
    grid: Grid | None, centers: np.ndarray, exposure: Any, has_events: np.ndarray
) -> tuple[Pieces, np.ndarray | None]:
    """Take the exposure as a function, or as one number for each cell."""

    def weight(x: np.ndarray) -> np.ndarray:
        return as_exposure(evaluate(exposure, x, "exposure"))

    if grid is None:
        weights = weight(centers) if callable(exposure) else exposure
        return Pieces(centers, np.zeros(len(centers)), weights), None
    small, parts = cut_up(grid, is_even=not callable(exposure))
    if callable(exposure):
        return weigh(small, weight, must_be_seen=_each_piece(has_events, parts))[0], parts
    centroids = centers if parts is None else centers_of(small)
    return Pieces(centroids, small.spreads, small.sizes * _each_piece(exposure, parts)), parts


def require_events(counts: np.ndarray, omissions: list[str]) -> None:
    if not counts.any():
        raise ValueError(
            f"There are no events in the observed cells. {''.join(f'{o}. ' for o in omissions)}"
            "Check the values, and that where= is true for what is kept."
        )


def survey_of_cells(
    grid: Grid | None, centers: np.ndarray, given: dict[str, Any], blank: np.ndarray | None = None
) -> tuple[np.ndarray, Survey]:
    """Return the counts in the observed cells, and their survey. `given` is unpacked."""
    values, exposure, where = given["values"], given["exposure"], given["where"]
    kept, omissions = np.ones(len(centers), bool) if blank is None else ~blank, []
    if not kept.all():
        omissions.append(f"{(~kept).sum():,} cells are blank")
    if where is not None:
        cut = kept & ~as_mask(evaluate(where, centers, "where") if callable(where) else where)
        lost = values.values[cut & ~values.masked] if values.values.dtype.kind in "iuf" else []
        events = np.nansum(np.maximum(lost, 0), dtype=float)
        omissions.append(f"where cut {cut.sum():,} cells, with {events:,.0f} events")
        kept &= ~cut
    counts = _selected(as_counts(values, "values", kept), kept)
    require_events(counts, omissions)
    if isinstance(exposure, Carried):
        exposure = _selected(as_exposure(exposure, kept), kept)
        exposure = exposure / max(exposure.max(), np.finfo(float).tiny)
    elif exposure is None:
        exposure = np.broadcast_to(1.0, counts.shape)

    grid, centers = grid and _selected(grid, kept), _selected(centers, kept)
    pieces, parts = _pieces(grid, centers, exposure, counts > 0)
    if not (exposed := _totals(pieces, parts) > 0).all():
        impossible = np.zeros(len(kept), bool)
        impossible[kept] = ~exposed & (counts > 0)
        refuse(impossible, "values", "cell(s) with events where the exposure is 0", UNEXPOSED)
        omissions.append(f"{(~exposed).sum():,} empty cells have no exposure")
        pieces = pieces.take(_each_piece(exposed, parts))
        parts, grid = None if parts is None else parts[exposed], grid and grid.take(exposed)
    cells = cells_of(_selected(centers, exposed), pieces, parts)
    index, coverage = _selected(np.flatnonzero(kept), exposed), grid.coverage() if grid else 0.0
    return _selected(counts, exposed), Survey(cells, index, grid, coverage, tuple(omissions))


def even_cells(grid: Grid) -> Cells:
    """Return cells that all have the same exposure."""
    centers = centers_of(grid)
    return cells_of(centers, *_pieces(grid, centers, np.ones(len(centers)), np.empty(0)))
