"""From counts, a mask and an exposure to the cells that were observed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..checks._categories import Coded, seen_levels
from ..checks._cell_values import as_counts, as_exposure, as_mask, evaluate
from ..checks._covariates import CUT_THEM, as_numbers
from ..checks._reals import refuse
from ..sphere._grids import Detectors, Grid, centers_of
from ._cells import Cells
from ._clusters import Clusters
from ._covariates import Covariates
from ._subcells import Subcells, cut_up, weigh

UNEXPOSED = (
    "Cut those directions by where=, or check that the exposure is in the same coordinate frame "
    "as the data."
)


class Observed(NamedTuple):
    """The counts in the observed cells, their places in the input, and what was left out."""

    values: np.ndarray
    places: np.ndarray
    cells: Cells
    omissions: tuple[str, ...]
    covariates: Covariates | None = None
    clusters: Clusters | None = None


def _selected(part: Any, keep: np.ndarray) -> Any:
    """Select cells, without copying a fine map that has no mask."""
    return part if keep.all() else part[keep] if isinstance(part, np.ndarray) else part.take(keep)


def _integrated(exposure: Any, grid: Grid, has_events: np.ndarray) -> np.ndarray | Subcells:
    """Evaluate a function over the cells."""

    def weight(x: np.ndarray) -> np.ndarray:
        return as_exposure(evaluate(exposure, x, "exposure"))

    if isinstance(grid, Detectors):
        return weight(grid.directions)
    small, parts = cut_up(grid, is_even=False)
    must_be_seen = has_events if parts is None else np.repeat(has_events, parts)
    return weigh(small, weight, must_be_seen=must_be_seen)[0]._replace(parts=parts)


def require_events(counts: np.ndarray, omissions: list[str]) -> None:
    if not counts.any():
        raise ValueError(
            f"There are no events in the observed cells. {''.join(f'{o}. ' for o in omissions)}"
            "Check the values, and that where= is true for what is kept."
        )


def clusters_of(labels: Coded, kept: np.ndarray, remedy: str) -> Clusters:
    codes, names = seen_levels(labels, kept, "clusters", remedy)
    if len(names) < 2:
        raise ValueError(
            "clusters has one label for all that was observed. Errors come from the spread between "
            "clusters, so there must be several, and 10 or more is best."
        )
    return Clusters(codes, names.to_numpy(object))


def observe_cells(grid: Grid, given: dict[str, Any], blank: np.ndarray | None = None) -> Observed:
    """Leave out the cells that are blank, cut or unexposed. `given` is unpacked."""
    values, exposure, where = given["values"], given["exposure"], given["where"]
    kept, omissions = np.ones(len(values.values), bool) if blank is None else ~blank, []
    if not kept.all():
        omissions.append(f"{(~kept).sum():,} cells are blank")
    if where is not None:
        where = evaluate(where, centers_of(grid), "where") if callable(where) else where
        cut = kept & ~as_mask(where, ~kept | values.masked | pd.isna(values.values))
        lost = values.values[cut & ~values.masked] if values.values.dtype.kind in "iuf" else []
        events = np.nansum(np.maximum(lost, 0), dtype=float)
        omissions.append(f"where cut {cut.sum():,} cells, with {events:,.0f} events")
        kept &= ~cut
    counts, grid = _selected(as_counts(values, "values", kept), kept), _selected(grid, kept)
    require_events(counts, omissions)

    if callable(exposure):
        exposure = _integrated(exposure, grid, counts > 0)
    elif exposure is not None:
        exposure = _selected(as_exposure(exposure, kept), kept)
        exposure = exposure / max(exposure.max(), np.finfo(float).tiny)
    totals = exposure.totals() if isinstance(exposure, Subcells) else exposure
    if totals is not None and not (exposed := totals > 0).all():
        impossible = np.zeros(len(kept), bool)
        impossible[kept] = ~exposed & (counts > 0)
        refuse(impossible, "values", "cell(s) with events where the exposure is 0", UNEXPOSED)
        omissions.append(f"{(~exposed).sum():,} empty cells have no exposure")
        kept[kept.copy()] = exposed
        counts, grid, exposure = (_selected(part, exposed) for part in (counts, grid, exposure))
    cells = Cells(grid, exposure, grid.coverage())
    columns = as_numbers(given["covariates"], kept)
    omissions += [f"the constant covariate {name} is dropped" for name in columns.constants]
    covariates = None
    if columns.names:
        covariates = Covariates(columns.names, columns.values, columns.factor, columns.baselines)
    clusters = given["clusters"] and clusters_of(given["clusters"], kept, CUT_THEM)
    return Observed(counts, np.flatnonzero(kept), cells, tuple(omissions), covariates, clusters)
