"""A picture of a direction's posterior."""

import numpy as np
from matplotlib.axes import Axes

from ..bayes.posterior._draws import names_of_order, read_draws
from ..bayes.posterior._summaries import cap_of, shapes
from ..inputs._arguments import check_level, check_order
from ..inputs._types import InferenceData, UnitLike
from . import _map, _polar
from ._style import DATA, MODEL, REGION, dots, legend_below

# A sign with fewer draws than this gets no cap of its own.
_MIN_DRAWS = 20


def plot_posterior_direction(
    idata: InferenceData,
    k: int,
    *,
    mu: str = "mu",
    rho: str | None = "rho",
    level: float = 0.95,
    angles: bool | None = None,
    ax: Axes | None = None,
    leftward: bool = False,
    unit: UnitLike | None = None,
) -> Axes:
    """Plot the draws of a direction, with their credible cap.

    Where the posterior is split between the signs of rho, each sign has its own marks and its own
    cap, and the legend gives their shares.

    Parameters
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        The result of sampling, with a single direction on the circle or the sphere.
    k : int
        The order. Of a series, give one order.
    mu : str, default: "mu"
        The name of the direction.
    rho : str or None, default: "rho"
        The name of its concentration, or None if it has none.
    level : float, default: 0.95
        The posterior probability of the cap.
    angles : bool, optional
        Whether `mu` holds radians. By default that is told from the draws.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    leftward : bool, default: False
        Let longitude run leftward, as on a map of the sky.
    unit : {"deg", "rad"} or float, optional
        Label the circle in this unit, clockwise from the top: 24 for the hours of a day.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    credible_cap : The cap itself.

    Examples
    --------
    >>> import xarray as xr
    >>> draws = pc.normalize(np.random.default_rng(1).normal([5, 0, 5], 1, (4, 100, 3)))
    >>> posterior = xr.Dataset({"mu": (("chain", "draw", "axis"), draws)})
    >>> idata = xr.DataTree.from_dict({"posterior": posterior})
    >>> pc.plot_posterior_direction(idata, k=1, rho=None).name
    'mollweide'
    """
    k = check_order(k)
    level = check_level(level)
    mu, rho = names_of_order(idata, k, mu, rho)
    draws = read_draws(idata, k, mu, rho, angles)
    count, n_groups, size = draws.mu.shape
    if n_groups > 1:
        raise ValueError(
            f"{mu} holds {n_groups} directions. Select one first, with idata.sel(...)."
        )
    if size > 3:
        raise ValueError(
            f"{mu} lies on S^{size - 1}, which has no flat picture. Use pc.credible_cap."
        )
    vectors = draws.mu[:, 0]
    signs = shapes(draws, k)[:, 0]
    if size == 2:
        canvas = _polar.polar_axes(ax, unit)
        cap = cap_of(vectors, k, level)
        rim = _polar.draw_sample(canvas, vectors, f"{count:,} draws of {mu}", 120)
        _polar.draw_arcs(canvas, cap, rim, f"{level:.0%} credible arcs (±{cap.degrees:.1f}°)")
        legend_below(canvas, 0.12)
        return ax or canvas

    sky = _map.Map(ax, leftward=leftward)
    by_share = sorted(np.unique(signs), key=lambda sign: -np.mean(signs == sign))
    looks = (("o", DATA, REGION), ("^", MODEL, MODEL))
    for sign, (marker, color, cap_color) in zip(by_share, looks, strict=False):
        alike = vectors[signs == sign]
        label = f"{count:,} draws of {mu}"
        if len(by_share) > 1:
            label = f"draws with {rho} {'>' if sign > 0 else '<'} 0 ({len(alike) / count:.1%})"
        sky.draw_points(alike, marker=marker, label=label, **dots(len(alike), color))
        if len(alike) >= min(_MIN_DRAWS, count):
            cap = cap_of(alike, k, level)
            sky.draw_cap(cap, f"their {level:.0%} credible cap ({cap.degrees:.1f}°)", cap_color)
    legend_below(sky.ax, 0.07)
    return ax or sky.ax
