"""The PyMC distribution of a series of orders, with its graphs."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ...inputs._reals import as_reals
from ...inputs._tensors import is_symbolic
from ...inputs._types import OrderLike
from ...sphere._extremes import uniform_nodes
from ...sphere._harmonics import Orders, harmonic_columns, harmonics, order_slices
from ...sphere._polynomials import gegenbauer, log_area
from ._count_graphs import constant
from ._custom import Family
from ._families import add_to_model
from ._graphs import Noise, for_each_law, is_unit, negative_series_message, require
from ._inputs import TensorLike, as_coefficients, as_parameter
from ._transform import direction_of

# Five rounds narrow a quantile to a millionth of its range, where a chord meets the cdf to 1e-12.
_SECTIONS = 16
_ROUNDS = 5
# Rounding may leave a series that touches 0 this far under it.
_SLACK = 1e-6


def _lowest(beta: TensorVariable, at_points: TensorVariable) -> TensorVariable:
    """Return each series' least value at some nodes."""
    if getattr(beta.tag, "is_density", False):
        return pt.zeros(tuple(beta.shape)[:-1])
    return 1 + pt.dot(beta, at_points).min(axis=-1)


def _checked(
    result: TensorVariable, beta: TensorVariable, orders: Orders, d: int, *, for_draws: bool = False
) -> TensorVariable:
    """Return a log-density or a draw, provided that the series is nowhere negative."""
    if getattr(beta.tag, "is_density", False):
        return result
    at_points = constant(harmonics(uniform_nodes(max(orders), d), orders, axis=0))
    is_density = for_each_law(functools.partial(_lowest, at_points=at_points), beta) >= -_SLACK
    return require(result, is_density, message=negative_series_message(d), for_draws=for_draws)


def _logp(
    value: TensorLike, beta: TensorVariable, template: TensorVariable, *, orders: Orders, d: int
) -> TensorVariable:
    """Return the log of ``(1 + beta @ Y(value)) / area``."""
    x = direction_of(value)
    at_points = pt.stack([one for k in orders for one in harmonic_columns(x, k, d, pt)], axis=-1)
    ratio = 1 + pt.sum(beta * at_points, axis=-1)
    logp = pt.log(pt.maximum(ratio, 0)) + pt.switch(is_unit(value), -log_area(d), -np.inf)
    return _checked(logp, beta, orders, d)


def invert_cdf(
    cdf: Callable[[TensorVariable], TensorVariable], share: TensorVariable, low: float, width: float
) -> TensorVariable:
    """Invert a cdf, which takes points on a further last axis."""
    start = pt.full_like(share, low)
    ranks = np.arange(1, _SECTIONS)
    for _ in range(_ROUNDS):
        width /= _SECTIONS
        start += width * pt.sum(cdf(start[..., None] + width * ranks) < share[..., None], axis=-1)
    ends = cdf(start[..., None] + np.array([0, width]))
    part = (share - ends[..., 0]) / pt.maximum(ends[..., 1] - ends[..., 0], 1e-30)
    return start + width * pt.clip(part, 0, 1)


def _draw_angle(
    noise: Noise, cosines: TensorVariable, sines: TensorVariable, orders: Sequence[int] | np.ndarray
) -> TensorVariable:
    """Draw from the series of the circle whose coefficients lie on the last axes."""
    orders = np.asarray(orders)

    def cdf(angles: TensorVariable) -> TensorVariable:
        phases = angles[..., None] * orders
        at_points = cosines[..., None, :] * pt.sin(phases) + sines[..., None, :] * (
            1 - pt.cos(phases)
        )
        return (angles + pt.sum(at_points / orders, axis=-1)) / math.tau

    return invert_cdf(cdf, noise.draw(pm.Uniform), 0, math.tau)


def series_on_parallel(
    beta: TensorVariable, orders: Orders, radius: TensorVariable, z: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """Return a series of S^2 along one parallel: its mean, and its coefficients on that circle."""
    meridian = pt.stack([radius, 0 * z, z], axis=-1)
    mean = 0
    terms = 0
    for k, span in order_slices(orders, 2).items():
        *profiles, zonal = harmonic_columns(meridian, k, 2, pt)
        mean += beta[..., span.stop - 1] * zonal
        heights = pt.stack([profiles[at // 2 * 2] for at in range(2 * k)], axis=-1)
        own = beta[..., span.start : span.stop - 1] * heights
        terms += pt.dot(own, constant(np.eye(2 * k, 2 * max(orders))))
    return mean, terms


def _draw(
    noise: Noise, beta: TensorVariable, template: TensorVariable, *, orders: Orders, d: int
) -> TensorVariable:
    """Invert the cdf: on S^2 that of the height, and then that of the longitude at that height."""
    beta = _checked(beta, beta, orders, d, for_draws=True)
    if d == 1:
        angle = _draw_angle(noise, beta[..., ::2], beta[..., 1::2], orders)
        return pt.stack([pt.cos(angle), pt.sin(angle)], axis=-1)
    places = order_slices(orders, d)

    def cdf(z: TensorVariable) -> TensorVariable:
        areas = {
            k: (gegenbauer(z, k + 1, 2) - gegenbauer(z, k - 1, 2)) / (2 * k + 1) for k in orders
        }
        return (z + 1 + sum(beta[..., places[k].stop - 1, None] * areas[k] for k in orders)) / 2

    z = invert_cdf(cdf, noise.draw(pm.Uniform), -1, 2)
    radius = pt.sqrt(pt.maximum(1 - z**2, 0))
    zonal, terms = series_on_parallel(beta, orders, radius, z)
    terms /= pt.maximum(1 + zonal, 1e-30)[..., None]
    angle = _draw_angle(noise, terms[..., ::2], terms[..., 1::2], range(1, max(orders) + 1))
    return pt.stack([radius * pt.cos(angle), radius * pt.sin(angle), z], axis=-1)


def series_support_point(
    beta: TensorVariable, template: TensorVariable, *, orders: Orders, d: int
) -> TensorVariable:
    """Return the node of a grid at which the density is highest."""
    nodes = uniform_nodes(max(orders), d)
    return constant(nodes)[pt.dot(beta, constant(harmonics(nodes, orders, axis=0))).argmax(axis=-1)]


_SERIES = Family("CardioidSeries", "(c),(p)->(p)", _draw, _logp, series_support_point)


class CardioidSeries(pm.Distribution):
    """Unit vectors with the density ``(1 + coefficients @ Y(x)) / area``, on the circle or S^2.

    Its draws invert the cdf, so they are exact and need no rejection.

    Parameters
    ----------
    name : str
        The name of the variable.
    coefficients : tensor_like, shape (..., p)
        In the layout of `FrozenSeries`. Their number tells the sphere. A series that is negative
        somewhere has the log-density ``-inf``. On the circle, `positive_series` gives none such.
    k : int or tuple of int
        The order, or the orders.
    **kwargs
        As for any PyMC distribution: ``observed``, ``shape``, ``dims`` and so on.

    See Also
    --------
    positive_series : Coefficients that always give a density on the circle.
    FrozenSeries : The same distribution in NumPy.

    Examples
    --------
    >>> import pymc as pm
    >>> night = pc.from_angles([22, 23, 1, 4], unit=24)
    >>> with pm.Model():
    ...     z = pm.Normal("z", shape=4)
    ...     pc.CardioidSeries("x", pc.positive_series(z), k=(1, 2), observed=night)
    x
    """

    def __new__(
        cls,
        name: str,
        coefficients: TensorLike,
        k: OrderLike,
        *,
        observed: TensorLike | None = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Add a variable to the model in context."""
        _, orders, d = as_coefficients(coefficients, k)
        if not is_symbolic(coefficients):
            at_points = harmonics(uniform_nodes(max(orders), d), orders, axis=0)
            lowest = 1 + (as_reals(coefficients, "coefficients") @ at_points).min()
            if lowest < -_SLACK:
                raise ValueError(
                    f"These coefficients make the density negative: it falls to {lowest:.3g} times "
                    "the uniform one. Shrink them, or on the circle use pc.positive_series."
                )
        given = {"coefficients": coefficients}
        return add_to_model(cls, name, given, d, k=k, observed=observed, **kwargs)

    @classmethod
    def dist(cls, coefficients: TensorLike, k: OrderLike, **kwargs: Any) -> TensorVariable:
        """Return a variable outside any model, such as a component of ``pm.Mixture``.

        Parameters
        ----------
        coefficients : tensor_like, shape (..., p)
            In the layout of `FrozenSeries`. Their number tells the sphere.
        k : int or tuple of int
            The order, or the orders.
        **kwargs
            ``shape`` or ``size``, as for any PyMC distribution.

        Returns
        -------
        TensorVariable
            Random unit vectors.

        Examples
        --------
        >>> pc.CardioidSeries.dist([0.5, 0, 0, 0.3], k=(1, 2), size=5).ndim
        2
        """
        beta, orders, d = as_coefficients(coefficients, k)
        # The second parameter has no values that matter. It tells PyMC the length.
        return _SERIES.given(orders=orders, d=d).dist(
            beta, as_parameter(np.zeros(d + 1), "shape"), **kwargs
        )
