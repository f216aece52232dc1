"""Making and checking a law: one cardioid, or a series of orders."""

from typing import Any, Protocol, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from ..inputs._arguments import check_order, check_orders, check_rho, is_series
from ..inputs._directions import as_direction, as_directions
from ..inputs._reals import as_reals
from ..inputs._types import OrderLike
from ..inputs._unpack import Unpacked
from ..sphere._caps import format_direction
from ..sphere._extremes import find_minima
from ..sphere._harmonics import Orders
from ._frozen import FrozenCardioid
from ._log_series import FrozenLogSeries
from ._series import FrozenSeries, series_of_cardioids

Law = FrozenCardioid | FrozenSeries | FrozenLogSeries


class FittedLaw(Protocol):
    """The result of a fit, as the layers below the results see it."""

    @property
    def distribution(self) -> Law:
        """The fitted law."""

    @property
    def _effects(self) -> Any:
        """The effects of any covariates."""


_ROUNDING = 1e-9


def check_axes(mu: ArrayLike | Unpacked, count: int, d: int | None = None) -> np.ndarray:
    """Return one unit vector for each of so many orders, from that many or from one for all."""
    axes = as_directions(mu, "mu", d)
    if axes.shape[:-1] not in ((), (count,)):
        raise ValueError(
            f"mu must be one unit vector, or one for each of the {count} orders; "
            f"got shape {axes.shape}."
        )
    return np.array(np.broadcast_to(axes, (count, axes.shape[-1])))


def _series(mu: ArrayLike, rho: ArrayLike, k: Orders) -> FrozenSeries:
    """Validate the parameters of a series of cardioids, whose density must be nowhere negative."""
    axes = as_directions(mu, "mu")
    d = axes.shape[-1] - 1
    orders = check_orders(k, d, has_axes=True)
    rho = as_reals(rho, "rho")
    if rho.shape != (len(orders),):
        raise ValueError(
            f"rho must have one entry for each of the orders {orders}; got shape {rho.shape}."
        )
    law = series_of_cardioids(check_axes(axes, len(orders)), rho, orders)
    points, values = find_minima(law.coefficients, orders, d)
    lowest = 1 + values[0]
    if lowest < -_ROUNDING:
        raise ValueError(
            f"These parameters make the density negative: it falls to {lowest:.4g} times the "
            f"uniform one, at {format_direction(points[0])}. "
            f"Divide rho by more than {-values[0]:.6g}."
        )
    return law


@overload
def spherical_cardioid(mu: ArrayLike, rho: float, k: int = 1) -> FrozenCardioid: ...
@overload
def spherical_cardioid(mu: ArrayLike, rho: ArrayLike, k: tuple[int, ...]) -> FrozenSeries: ...
def spherical_cardioid(mu: ArrayLike, rho: ArrayLike, k: OrderLike = 1) -> Law:
    """Make a spherical cardioid distribution.

    Its density on the sphere S^d is ``(1 + rho * P_k(x @ mu)) / area``, where P_k is the
    Gegenbauer polynomial scaled to ``P_k(1) = 1``. On the circle that is
    ``(1 + rho * cos(k * (theta - mu))) / (2 * pi)``.

    Parameters
    ----------
    mu : array_like, shape (d + 1,)
        The location, a unit vector.
    rho : float
        The concentration, in [-1, 1]. Zero gives the uniform distribution.
    k : int or tuple of int
        The order. 1 has one mode. 2 has two opposite modes, or a girdle if `rho` is negative.
        A tuple gives the series ``1 + rho_1 P_1(x @ mu_1) + ...``, on the circle or S^2. `mu` and
        `rho` then have an entry for each order, and the sum must be nowhere negative.

    Returns
    -------
    FrozenCardioid or FrozenSeries
        With the attributes ``mu``, ``rho``, ``k`` and ``d``, and the methods ``pdf``, ``logpdf``,
        ``rvs``, ``mean``, ``cov``, ``moment``, ``moment_cov``, ``mgf``, ``cf``, ``projected``,
        ``convolve``, ``extrema`` and ``canonical``. A series has ``pdf``, ``logpdf``, ``rvs``
        and ``projected``.

    See Also
    --------
    fit : Estimate its parameters.
    SphericalCardioid : The same distribution in PyMC.

    References
    ----------
    E. García-Portugués (2026), "On the spherical cardioid distribution and its goodness-of-fit",
    arXiv:2601.16095.

    Examples
    --------
    >>> girdle = pc.spherical_cardioid([0, 0, 1], -0.8, k=2)
    >>> girdle.pdf([[0, 0, 1], [1, 0, 0]]).round(3)
    array([0.016, 0.111])
    """
    if is_series(k):
        return _series(mu, rho, k)
    return FrozenCardioid(as_direction(mu, "mu"), check_rho(rho), check_order(k))


def uniform_law(d: int) -> FrozenCardioid:
    """Return the uniform law on S^d, as a cardioid with a rho of 0."""
    return FrozenCardioid(np.eye(1, d + 1, d)[0], 0.0, 1)


def check_distribution(
    dist: object, name: str, d: int | None = None, *, takes_fit: bool = False
) -> Law:
    """Return a law, on S^d if `d` is given. With `takes_fit`, a fit gives its law."""
    if takes_fit and hasattr(dist, "_effects"):
        dist = cast(FittedLaw, dist).distribution
    if not isinstance(dist, Law):
        raise TypeError(
            f"{name} must come from pc.spherical_cardioid, or be the .distribution of pc.fit; "
            f"got {type(dist).__name__}."
        )
    if d not in (None, dist.d):
        raise ValueError(f"{name} lies on S^{dist.d}, and the data on S^{d}. They must agree.")
    return dist


def highest_order(law: Law) -> int:
    """Return the highest order of a cardioid or a series."""
    return int(np.max(law.k))


def link_of(law: object) -> str:
    """Return "log" for a log-linear law, and "identity" for anything else."""
    return "log" if isinstance(law, FrozenLogSeries) else "identity"
