"""Counts that come in bins of the circle, or in a HEALPix map."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..inputs._angles import as_edges, check_turn
from ..inputs._arguments import check_flag, warn
from ..inputs._cell_values import is_blank_pixel, unpack_rows
from ..inputs._placing import check_nest, nside_of, place_in_bins, place_in_pixels
from ..inputs._types import Foreign, UnitLike
from ..inputs._unpack import Unpacked, unpack
from ..sphere._grids import Arcs, Grid, Pixels
from ._observed_cells import ObservedCells, observe_cells

SPLIT_CLASS = (
    "The first and the last bin lie on the same arc, and look like two halves of one class, as "
    "those of 0 and 360 degrees do. Add the last count to the first, and drop the last bin."
)


def is_split_class(grid: Grid, counts: np.ndarray, shares: np.ndarray) -> bool:
    """Tell whether the end bins coincide, and hold one bin's events between them, not two.

    The test is the binomial likelihood ratio of the end bins against their two neighbours.
    """
    if not isinstance(grid, Arcs) or len(counts) < 5:
        return False
    if not np.allclose(
        [grid.starts[-1] - math.tau, grid.sizes[-1]], [grid.starts[0], grid.sizes[0]]
    ):
        return False
    ends = [0, -1]
    sides = [1, -2]
    odds = shares[ends].sum() / shares[sides].sum()
    at_ends = counts[ends].sum()
    total = at_ends + counts[sides].sum()
    loglik_ratio = total * math.log((1 + odds) / (1 + odds / 2)) - at_ends * math.log(2)
    return bool(loglik_ratio > 3)


def _with_absent(seen: ObservedCells, labelled: Unpacked, placed: Unpacked) -> ObservedCells:
    """Add a note of the cells that the labels of the values leave out."""
    absent = placed.values.size - labelled.values.size
    if absent:
        note = f"{absent:,} of the {placed.values.size:,} cells have no label, and count as empty"
        return seen._replace(omissions=(*seen.omissions, note))
    return seen


def observe_bins(
    values: ArrayLike, edges: ArrayLike, unit: UnitLike | None, **options: Any
) -> ObservedCells:
    """Return counts in arcs of the circle, from the arguments of `Counts.from_bins`."""
    stated = None if unit is None else check_turn(unit)
    borders = unpack(edges, "edges")
    labelled = unpack(values, "values")
    placed = place_in_bins(labelled, values, borders, stated.length if stated else math.inf)
    given = unpack_rows(values=placed, **options)
    radians = as_edges(borders, stated, len(placed.values))
    seen = observe_cells(Arcs(radians[:-1], np.diff(radians)), given)
    if is_split_class(seen.cells.grid, seen.values, seen.cells.shares):
        warn(SPLIT_CLASS, "split class")
    return _with_absent(seen, labelled, placed)


def observe_map(
    values: Foreign, nest: bool | None, nside: int | None, **options: Any
) -> ObservedCells:
    """Return counts in pixels, from the arguments of `Counts.from_healpix`."""
    nest = check_nest(
        None if nest is None else check_flag(nest, "nest"), {"values": values} | options
    )
    labelled = unpack(values, "values")
    columns = getattr(values, "colnames", [])
    if len(columns) == 1:  # FITS folds a map into rows.
        labelled = unpack(values[columns[0]].reshape(-1), "values")
    placed = place_in_pixels(labelled, values, nside)
    given = unpack_rows(values=placed, **options)
    size = len(placed.values)
    own_nside = nside_of(size)
    if not own_nside or nside not in (None, own_nside) or (nest and own_nside.bit_count() != 1):
        raise ValueError(
            f"values has {size:,} entries, which is no HEALPix size: 12 * nside ** 2, with "
            f"nside {nside or 'a power of 2 for the nested order'}. Pass the whole map, "
            "and cut pixels by where=."
        )
    grid = Pixels(np.arange(size), own_nside, nest)
    return _with_absent(observe_cells(grid, given, is_blank_pixel(placed)), labelled, placed)
