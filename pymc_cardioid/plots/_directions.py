"""A picture of a sample and its model."""

import math
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..data._cell_counts import CellCounts
from ..data._counts import Counts
from ..data._observations import Observations
from ..data._points import Points
from ..data._validate import check_data
from ..distribution._any_law import AnyLaw, check_any_law
from ..distribution._general import GeneralLaw
from ..distribution._laws import FittedLaw, Law, uniform_law
from ..distribution._mixture import FrozenMixture
from ..inputs._arguments import check_flag
from ..inputs._reals import as_reals
from ..inputs._types import Foreign, UnitLike
from ..results._ensemble import Ensemble
from ..sphere._caps import Cap
from ..sphere._coordinates import circle_angles
from ..times._sun import SOLAR_DAY
from . import _map, _polar, _rates
from ._style import DATA, GROUPS, dots, legend_below, mark_sun

# More points than this would make a blot, so they are drawn as counts.
_MOST_DOTS = 20_000


def _check_cap(cap: object, d: int) -> Cap:
    if not isinstance(cap, Cap):
        raise TypeError(f"cap must come from mu_cap or pc.credible_cap; got {type(cap).__name__}.")
    if len(cap.center) != d + 1:
        raise ValueError(f"cap must lie on S^{d}, like x. Pass the cap of a fit to these data.")
    if math.isnan(cap.cosine):
        raise ValueError("cap is undefined, because rho is at 0 or at a bound. Leave it out.")
    return cap


def _labelled_caps(cap: Cap | list[Cap] | None, d: int) -> dict[str, Cap]:
    """Return the caps to draw, by their labels in the legend."""
    if cap is None:
        return {}
    if not isinstance(cap, list):
        return {f"region for $\\mu$ ({_check_cap(cap, d).degrees:.1f}°)": cap}
    # Above order 1 on S^2, a term of a series has no region.
    drawn = [one for one in cap if not (isinstance(one, Cap) and math.isnan(one.cosine))]
    checked = [_check_cap(one, d) for one in drawn or cap]
    return {f"region for $\\mu_{{{one.k}}}$ ({one.degrees:.1f}°)": one for one in checked}


def _components(
    membership: bool | ArrayLike, dist: AnyLaw | None, x: np.ndarray | Counts
) -> dict[str, np.ndarray]:
    """Return the points of each component by its label in the legend, or nothing if not asked."""
    if membership is False:
        return {}
    if membership is True and isinstance(dist, FrozenMixture) and not isinstance(x, Counts):
        membership = dist.membership(x)
    shape = np.shape(membership)
    if isinstance(x, Counts) or len(shape) != 2 or shape[0] != len(x):
        raise ValueError(
            "membership colours single points. Pass True beside a mixture as dist, or an array "
            "with a row for each point and a column for each component."
        )
    likeliest = as_reals(membership, "membership").argmax(axis=1)
    names = getattr(membership, "indexes", {}).get("component", range(shape[1]))
    return {
        f"component {name} (n = {(likeliest == index).sum():,})": x[likeliest == index]
        for index, name in enumerate(names)
    }


def _component_style(rank: int, n_points: int) -> dict[str, Any]:
    """Return the colour and the marker of a component's points."""
    colors = (DATA, *(color for color in GROUPS[1:] if color != DATA))
    return dots(n_points, colors[rank % len(colors)]) | {"marker": "o^sDv<>"[rank % 7]}


def _on_circle(
    ax: Axes,
    x: np.ndarray | Counts,
    data: Observations,
    dist: AnyLaw | None,
    caps: dict[str, Cap],
    components: dict[str, np.ndarray],
) -> None:
    """Draw a polar histogram or the rates of counts, with the density and the caps."""
    top = _polar.highest_density(dist)
    if isinstance(x, Counts):
        assert isinstance(data, CellCounts)
        rim = _rates.draw_rate_bars(ax, x, data, cast(Law | None, dist), top)
    else:
        n_bins = 12 if len(x) < 300 else 24 if len(x) < 5_000 else 72
        n_bins = 72 if isinstance(dist, GeneralLaw) and len(x) >= 300 else n_bins
        label = f"data (n = {len(x):,})"
        rim = _polar.draw_sample(ax, x, label, n_bins, top, with_dots=not components)
    for rank, (label, points) in enumerate(components.items()):
        radii = np.full(len(points), rim * (1 + 0.03 * rank))
        ax.scatter(circle_angles(points), radii, label=label, **_component_style(rank, data.n))
    _polar.draw_densities(ax, dist)
    for rank, (label, cap) in enumerate(caps.items()):
        _polar.draw_arcs(ax, cap, rim, label, rank)
    legend_below(ax, 0.12)


def _on_sphere(
    sky: _map.Map,
    x: np.ndarray | Counts,
    data: Observations,
    dist: AnyLaw | None,
    caps: dict[str, Cap],
    components: dict[str, np.ndarray],
) -> None:
    """Draw the points or the rates of counts on a map, with the density and the caps."""
    if isinstance(x, Counts):
        assert isinstance(data, CellCounts)
        _rates.draw_rate_map(sky, x, data, cast(Law | None, dist))
    else:
        if dist is not None:
            sky.draw_density(dist)
        for rank, (label, points) in enumerate(
            (components or {f"data (n = {len(x):,})": x}).items()
        ):
            if len(points):
                sky.draw_points(points, label=label, **_component_style(rank, len(x)))
    for label, cap in caps.items():
        sky.draw_cap(cap, label)
    legend_below(sky.ax, 0.07, sky.extras)


def plot_directions(
    x: ArrayLike | Counts,
    dist: AnyLaw | FittedLaw | Ensemble | Foreign | None = None,
    *,
    cap: Cap | list[Cap] | None = None,
    ax: Axes | None = None,
    leftward: bool = False,
    unit: UnitLike | None = None,
    membership: bool | ArrayLike = False,
    sun: bool = False,
) -> Axes:
    """Plot a sample on the sphere or the circle, with a model's density.

    The sphere is drawn as an equal-area map, so uniform points look uniform. The circle is a polar
    histogram, with a ring at the uniform density.

    Counts, and over 20,000 points, are drawn as the rate over the exposure. A map is smoothed where
    its cells are too sparse to read, and grey where nothing was observed. On the circle each bin
    has its standard error, and several turns fold into one.

    Parameters
    ----------
    x : array_like, shape (n, 2) or (n, 3), or Counts
        Unit vectors.
    dist : fit, distribution or Ensemble, optional
        The model. The effects of any covariates are taken out of the rates. For points it may be a
        mixture, or any frozen distribution with ``logpdf`` and ``rvs``. If it has a tight clump,
        half of the map's colours are kept for the background.
    cap : Cap or list of Cap, optional
        A region for mu, or one for each order, from ``mu_cap()`` or `credible_cap`.
    ax : matplotlib.axes.Axes, optional
        Axes with the projection "polar" for the circle, or "mollweide" or "hammer" for the sphere.
        Plain axes get such a plot as an inset that fills them. By default, a new figure.
    leftward : bool
        Let longitude run leftward, as on a map of the sky.
    unit : {"deg", "rad"} or float, optional
        Label the circle in this unit, clockwise from the top: 24 for the hours of a day.
    membership : bool or array_like, shape (n, components), default: False
        Colour each point by its likeliest component. True takes that from the mixture `dist`. An
        array holds the probabilities, such as those from `membership`.
    sun : bool, default: False
        Mark sunrise and sunset, for points from ``pc.from_times(..., sun=...)``. Counts that were
        made with ``sun=`` get those marks anyway.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_projected_ecdf : A picture of the fit in any dimension.
    plot_curves : Curves of the circle on straight axes, with their bands.

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> result = pc.fit(x, k=2)
    >>> pc.plot_directions(x, result.distribution, cap=result.mu_cap()).name
    'mollweide'
    """
    if isinstance(dist, Ensemble):
        dist = dist._law
    law = None if dist is None else check_any_law(dist, "dist", takes_fit=True)
    data = check_data(x, law.d if law else None).data
    d = data.d
    if d > 2:
        raise ValueError(f"x lies on S^{d}, which has no flat picture. Use pc.plot_projected_ecdf.")
    if (d == 1 and leftward) or (d == 2 and unit is not None):
        raise ValueError("leftward= is for a map of the sphere, and unit= is for the circle.")
    caps = _labelled_caps(cap, d)
    if isinstance(data, Points):
        needs_points = not isinstance(law, Law | None) or membership is not False
        x = Counts.from_events(data.x[0]) if data.n > _MOST_DOTS and not needs_points else data.x[0]
    if isinstance(x, Counts):
        data = x._under(uniform_law(d) if dist is None else cast(Law, dist))[0]
    assert isinstance(x, np.ndarray | Counts)
    components = _components(membership, law, x)
    if d == 1:
        by_sun = check_flag(sun, "sun") or (isinstance(x, Counts) and x._cells.period == SOLAR_DAY)
        canvas = _polar.polar_axes(ax, unit or (24 if by_sun else None))
        _on_circle(canvas, x, data, law, caps, components)
        if by_sun:
            mark_sun(canvas, math.tau)
        return ax or canvas
    sky = _map.Map(ax, leftward=leftward)
    _on_sphere(sky, x, data, law, caps, components)
    return ax or sky.ax
