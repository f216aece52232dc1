"""Counts that come in bins of the circle, or in a HEALPix map."""

import math
from typing import Any

import numpy as np

from ..checks._angles import as_edges, check_turn
from ..checks._arguments import warn
from ..checks._cell_values import check_flag, is_blank_pixel, unpack_rows
from ..checks._placing import check_nest, nside_of, place_in_bins, place_in_pixels
from ..checks._unpack import Unpacked, unpack
from ..sphere._grids import Arcs, Grid, Pixels
from ._observed_cells import Observed, observe_cells

SPLIT_CLASS = (
    "The first and the last bin lie on the same arc, and look like two halves of one class, as "
    "those of 0 and 360 degrees do. Add the last count to the first, and drop the last bin."
)


def is_split_class(grid: Grid, counts: np.ndarray, shares: np.ndarray) -> bool:
    """Tell whether the end bins coincide, and hold one bin's events between them, not two."""
    if not isinstance(grid, Arcs) or len(counts) < 5:
        return False
    if not np.allclose(
        [grid.starts[-1] - math.tau, grid.sizes[-1]], [grid.starts[0], grid.sizes[0]]
    ):
        return False
    ends, sides = [0, -1], [1, -2]
    odds, own, others = (
        shares[ends].sum() / shares[sides].sum(),
        counts[ends].sum(),
        counts[sides].sum(),
    )
    return bool((own + others) * math.log((1 + odds) / (1 + odds / 2)) - own * math.log(2) > 3)


def _with_absent(seen: Observed, labelled: Unpacked, placed: Unpacked) -> Observed:
    if absent := placed.values.size - labelled.values.size:
        note = f"{absent:,} of the {placed.values.size:,} cells have no label, and count as empty"
        return seen._replace(omissions=(*seen.omissions, note))
    return seen


def observe_bins(values: Any, edges: Any, unit: Any, **options: Any) -> Observed:
    stated, edges = None if unit is None else check_turn(unit), unpack(edges, "edges")
    labelled = unpack(values, "values")
    placed = place_in_bins(labelled, values, edges, stated.length if stated else math.inf)
    given = unpack_rows(values=placed, **options)
    radians = as_edges(edges, stated, len(placed.values))
    seen = observe_cells(Arcs(radians[:-1], np.diff(radians)), given)
    if is_split_class(seen.cells.grid, seen.values, seen.cells.shares):
        warn(SPLIT_CLASS, "split class")
    return _with_absent(seen, labelled, placed)


def observe_map(values: Any, nest: Any, nside: Any, **options: Any) -> Observed:
    nest = check_nest(
        None if nest is None else check_flag(nest, "nest"), {"values": values} | options
    )
    labelled = unpack(values, "values")
    if len(columns := getattr(values, "colnames", [])) == 1:  # FITS folds a map into rows.
        labelled = unpack(values[columns[0]].reshape(-1), "values")
    placed = place_in_pixels(labelled, values, nside)
    given, size = unpack_rows(values=placed, **options), len(placed.values)
    own = nside_of(size)
    if not own or nside not in (None, own) or (nest and own.bit_count() != 1):
        raise ValueError(
            f"values has {size:,} entries, which is no HEALPix size: 12 * nside ** 2, with "
            f"nside {nside or 'a power of 2 for the nested order'}. Pass the whole map, "
            "and cut pixels by where=."
        )
    grid = Pixels(np.arange(size), own, nest)
    return _with_absent(observe_cells(grid, given, is_blank_pixel(placed)), labelled, placed)
