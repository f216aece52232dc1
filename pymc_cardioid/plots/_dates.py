"""A dated series against its dates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ..data._counts import Counts
from ..distribution._laws import FittedLaw, Law
from ._style import MODEL, REFERENCE, dots, get_axes, legend_below

_UNITS = {
    "day": np.timedelta64(1, "D"),
    "hour": np.timedelta64(1, "h"),
    "minute": np.timedelta64(1, "m"),
}


def plot_dates(
    counts: Counts, dist: Law | FittedLaw | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a dated series against its dates, with the fitted rate over it.

    Rows that share a date, as towns do, are added up. The line breaks at gaps.

    Parameters
    ----------
    counts : Counts
        From `Counts.from_dates`.
    dist : fit, FrozenCardioid or FrozenSeries, optional
        The model. A fit brings its own effects of the covariates. Beside a law, the effects that
        fit these counts are used.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_curves : The pattern alone, over one period.

    Examples
    --------
    >>> months = np.arange("2021-01", "2024-01", dtype="datetime64[M]")
    >>> values = np.random.default_rng(1).poisson(100 + np.arange(36))
    >>> counts = pc.Counts.from_dates(values, months, period="year", trend=True)
    >>> pc.plot_dates(counts, pc.fit(counts)).get_ylabel()
    'events per day'
    """
    if not isinstance(counts, Counts) or not counts._cells.dates:
        raise TypeError(
            "plot_dates needs counts from pc.Counts.from_dates. For others, use pc.plot_directions."
        )
    dates = counts._cells.dates
    means = None if dist is None else counts.expected(dist)
    starts, first, rows = np.unique(dates.starts, return_index=True, return_inverse=True)
    durations = dates.ends[first] - starts
    fitting = (name for name, length in _UNITS.items() if length <= durations.min())
    unit = next(fitting, "minute")
    middles = starts + durations / 2
    lengths = durations / _UNITS[unit]
    ax = get_axes(ax, "rectilinear", (8, 3.8))
    rates = np.bincount(rows, counts.values) / lengths
    ax.scatter(middles, rates, label="observed", **dots(len(rates) // 2, REFERENCE))
    if means is not None:
        gaps = np.flatnonzero(starts[1:] > (starts + durations)[:-1]) + 1
        fitted = np.insert(np.bincount(rows, means) / lengths, gaps, np.nan)
        style: dict[str, Any] = {"color": MODEL, "lw": 1.8, "label": "fitted rate"}
        if len(rates) > 1000:  # A weekly cycle would paint over the dots.
            style |= {"lw": 0.5, "alpha": 0.6, "zorder": 0}
        ax.plot(np.insert(middles, gaps, middles[gaps]), fitted, **style)
    locator = AutoDateLocator()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set_ylabel(f"events per {unit}")
    legend_below(ax, 0.1)
    return ax
