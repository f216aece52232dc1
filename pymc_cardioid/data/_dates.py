"""Counts for stretches of the calendar, as arcs of the circle."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks._cell_values import check_flag
from ..checks._dates import as_stretches
from ..checks._unpack import Unpacked
from ..sphere._grids import Arcs, Grid
from ..sphere._times import turns_of
from ._cells import Dates
from ._observed_cells import Observed, observe_cells

# A wave needs more than two stretches. Months differ a little, so twelve must not pass for order 6.
_NYQUIST = 0.98 * math.pi


def require_resolution(dates: Dates, arcs: Grid, k: int) -> None:
    if k > (highest := math.floor(_NYQUIST / np.median(arcs.sizes))):
        longer = ", or a longer period" * (dates.period != "year")
        other = f", or orders up to {highest}" if highest else longer
        raise ValueError(
            f"Counts with freq={dates.freq!r} cannot resolve order {k} of a {dates.period}: each "
            f"covers half of a wave or more. Use counts of shorter stretches{other}."
        )


def observe_dates(given: dict[str, Any], period: str, freq: Any, trend: Any) -> Observed:
    starts, ends, freq, gaps = as_stretches(given["dates"], freq)
    (first, begun), (last, ended) = turns_of(starts, period), turns_of(ends, period)
    turns = last - first + (ended - begun)
    arcs, dates = Arcs(math.tau * begun, math.tau * turns), Dates(starts, ends, freq, period)
    require_resolution(dates, arcs, 1)
    if check_flag(trend, "trend"):
        if "trend" in given["covariates"]:
            raise ValueError(
                "trend=True adds the covariate 'trend'. Rename yours, or use just one."
            )
        middles = Unpacked(first - first.min() + begun + turns / 2)
        given["covariates"] = {"trend": middles} | given["covariates"]
    observed = observe_cells(arcs, given)
    kept, cells = observed.places, observed.cells
    dates = dates._replace(starts=starts[kept], ends=ends[kept])
    # An arc of a leap year lasts longer than the same arc of another.
    pace = ((ends - starts) / (ends - starts).max() / turns)[kept]
    missing = f"{gaps:,} stretch(es) between the first date and the last are gaps"
    return observed._replace(
        cells=replace(cells, exposure=cells.scaled_exposure(pace), dates=dates),
        omissions=observed.omissions + (missing,) * bool(gaps),
    )
