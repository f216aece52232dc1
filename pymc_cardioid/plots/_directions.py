"""A picture of a sample and its model."""

import math
from typing import Any

from numpy.typing import ArrayLike

from ..checks._directions import as_sample
from ..distribution._frozen import FrozenCardioid, check_distribution
from ..sphere._caps import Cap
from . import _map, _polar
from ._style import dots, legend_below


def _check_cap(cap: Any, d: int) -> None:
    if not isinstance(cap, Cap):
        raise TypeError(f"cap must come from mu_cap or pc.credible_cap; got {type(cap).__name__}.")
    if len(cap.center) != d + 1:
        raise ValueError(f"cap must lie on S^{d}, like x. Pass the cap of a fit to these data.")
    if math.isnan(cap.cosine):
        raise ValueError("cap is undefined, because rho is at 0 or at a bound. Leave it out.")


def plot_directions(
    x: ArrayLike, dist: FrozenCardioid | None = None, *, cap: Cap | None = None, ax: Any = None
) -> Any:
    """Plot a sample on the sphere or the circle, with a model's density.

    The sphere is drawn as an equal-area map, so uniform points look uniform. The circle is a polar
    histogram, with a ring at the uniform density.

    Parameters
    ----------
    x : array_like, shape (n, 2) or (n, 3)
        Unit vectors.
    dist : FrozenCardioid, optional
        The model, such as the ``distribution`` of a fit.
    cap : Cap, optional
        A region for mu, from ``mu_cap()`` or `credible_cap`.
    ax : matplotlib.axes.Axes, optional
        Axes with the projection "polar" for the circle, or "mollweide" or "hammer" for the sphere.
        Plain axes get such a plot as an inset that fills them. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> result = pc.fit(x, k=2)
    >>> pc.plot_directions(x, result.distribution, cap=result.mu_cap()).name
    'mollweide'
    """
    x = as_sample(x, d=None if dist is None else check_distribution(dist, "dist").d)
    n, d = len(x), x.shape[1] - 1
    if d > 2:
        raise ValueError(f"x lies on S^{d}, which has no flat picture. Use pc.plot_projected_ecdf.")
    if cap is not None:
        _check_cap(cap, d)
    label = f"data (n = {n:,})"
    cap_label = cap and f"region for $\\mu$ ({cap.degrees:.1f}°)"
    if d == 1:
        canvas = _polar.polar_axes(ax)
        n_bins = 12 if n < 300 else 24 if n < 5_000 else 72
        rim = _polar.draw_sample(
            canvas, x, label, n_bins, (1 + abs(dist.rho if dist else 0)) / math.tau
        )
        _polar.draw_densities(canvas, dist)
        if cap is not None:
            _polar.draw_arcs(canvas, cap, rim, str(cap_label))
    else:
        canvas = _map.map_axes(ax)
        if dist is not None:
            _map.draw_density(canvas, dist)
        _map.draw_points(canvas, x, label=label, **dots(n))
        if cap is not None:
            _map.draw_cap(canvas, cap, str(cap_label))
    legend_below(canvas, 0.12 if d == 1 else 0.07)
    return ax or canvas
