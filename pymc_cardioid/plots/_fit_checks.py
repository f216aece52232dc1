"""Pictures of goodness of fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks._directions import as_direction, as_sample
from ..checks._labels import unpack_vectors
from ..distribution._frozen import FrozenCardioid, check_distribution
from ..gof._result import WEIGHT_NAMES, GofResult
from ._style import DATA, MODEL, REFERENCE, REGION, get_axes

# With more points than this, single steps of the ecdf are too small to see.
_MAX_STEPS = 5_000
# The share of the axes' height that the panel of differences takes.
_PANEL = 0.36


def plot_projected_ecdf(
    x: ArrayLike, dist: FrozenCardioid, gamma: ArrayLike | None = None, *, ax: Any = None
) -> Any:
    """Plot the ecdf of a projected sample against a model's cdf, with their difference below.

    Parameters
    ----------
    x : array_like, shape (n, d + 1)
        Unit vectors, in any dimension.
    dist : FrozenCardioid
        The model, such as the ``distribution`` of a fit.
    gamma : array_like, optional
        The unit vector to project on. By default, ``dist.mu``.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure. The panel of differences is ``ax.child_axes[0]``.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    The band is pointwise, and treats the model as known. It is a guide to the eye, not a test.

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> ax = pc.plot_projected_ecdf(x, pc.fit(x, k=2).distribution)
    >>> ax.child_axes[0].get_ylabel()
    'ecdf - cdf'
    """
    x, gamma = unpack_vectors(x=x, gamma=gamma)
    x = as_sample(x, d=check_distribution(dist, "dist").d)
    name = r"\mu" if gamma is None else r"\gamma"
    gamma = dist.mu if gamma is None else as_direction(gamma, "gamma", dist.d)
    projections, n = np.sort(x @ gamma), len(x)
    jumps = projections[:: -(-n // _MAX_STEPS)]
    reach = min(1.0, max(5 / np.sqrt(dist.d + 1), 1.05 * np.abs(projections).max()))
    grid = np.linspace(-reach, reach, 801)
    t = np.unique(np.concatenate([grid, jumps, np.nextafter(jumps, -2)]))
    ecdf, cdf = np.searchsorted(projections, t, side="right") / n, dist.projected(gamma).cdf(t)

    ax = get_axes(ax, "rectilinear", (6, 5.2))
    ax.plot(t, ecdf, color=DATA, lw=1.2, label=f"ecdf of the data (n = {n:,})")
    ax.plot(t, cdf, "--", color=MODEL, lw=1.8, label="cdf of the model")
    # The panel lies over a blank strip of the same axes, so any layout of the user's still holds.
    ax.set(xlim=(-reach, reach), ylim=(1.04 - 1.08 / (1 - _PANEL), 1.04))
    ax.set(yticks=np.linspace(0, 1, 5), xlabel=rf"projection $x^\top {name}$")
    ax.set_ylabel("cumulative probability", y=(1 + _PANEL) / 2)
    ax.legend(loc="upper left", frameon=False)

    panel = ax.inset_axes((0, 0, 1, _PANEL), xlim=(-reach, reach), xticks=[], ylabel="ecdf - cdf")
    band = 1.96 * np.sqrt(cdf * (1 - cdf) / n)
    panel.fill_between(t, -band, band, color=MODEL, alpha=0.15, lw=0, label="95% pointwise band")
    panel.axhline(0, color=MODEL, ls="--", lw=1)
    panel.plot(t, ecdf - cdf, color=DATA, lw=1)
    height = 1.5 * max(band.max(), np.abs(ecdf - cdf).max())
    panel.set_ylim(-height, height)
    panel.locator_params(axis="y", nbins=4, symmetric=True, prune="both")
    panel.legend(loc="upper left", frameon=False, fontsize="small", borderaxespad=0.1)
    return ax


def plot_null_distribution(result: GofResult, *, ax: Any = None) -> Any:
    """Plot the bootstrap distribution of a test's statistic, and mark the observed value.

    Parameters
    ----------
    result : GofResult
        From `gof_test` or `uniformity_test`.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = pc.uniformity_test(pc.load_comets()[["x", "y", "z"]], n_resamples=199, rng=1)
    >>> pc.plot_null_distribution(result).get_xlabel()
    'Anderson-Darling statistic along sample directions'
    """
    if not isinstance(result, GofResult):
        raise TypeError(
            f"result must come from pc.gof_test or pc.uniformity_test; got {type(result).__name__}."
        )
    ax, null = get_axes(ax, "rectilinear", (6, 3.8)), result.null_distribution
    bins: Any = int(np.clip(np.sqrt(len(null)), 8, 60))
    # A gross misfit lies so far out that a linear axis would squeeze the histogram to a line.
    if result.statistic > 3 * null.max() and null.min() > 0:
        bins = np.geomspace(0.99 * null.min(), 1.01 * null.max(), bins // 2)
        ax.set_xscale("log")
    ax.hist(null, bins, color=REFERENCE, alpha=0.5, label=f"{len(null):,} resamples under the null")
    label = f"observed: {result.statistic:.3g}, p = {result.pvalue:.3g}"
    ax.axvline(result.statistic, color=REGION, lw=2, label=label)
    ax.set_xlabel(f"{WEIGHT_NAMES[result.weight]} statistic along {result.directions} directions")
    ax.set_ylabel("resamples")
    ax.legend(framealpha=0.9)
    return ax
