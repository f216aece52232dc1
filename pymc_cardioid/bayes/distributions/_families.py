"""The PyMC distributions."""

import inspect
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import get_support_shape_1d

from ...checks._angles import as_radians
from ...checks._arguments import check_integer, check_order
from ...checks._carried import unpack
from ...checks._directions import as_directions
from ...checks._limits import MAX_DIMENSION, MAX_ORDER_IN_PYMC
from . import _arcs  # noqa: F401  It tells pm.Truncated about angles.
from ._inputs import (
    as_location,
    as_parameter,
    check_known_values,
    check_observed,
    is_symbolic,
    unpack_known,
)
from ._interpreter import current_value
from ._shapes import check_size
from ._transform import sphere_transform
from ._variables import (
    CircularCardioidRV,
    SphericalCardioidRV,
    UniformSphereRV,
    VonMisesFisherRV,
)


class _Directional(pm.Distribution):
    """What the distributions share. Each of them adds its `dist`."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        """Add a variable to the model in context."""
        given = inspect.signature(cls.dist).bind(*args, **kwargs).arguments
        kwargs, on_sphere = given.pop("kwargs", {}), bool(cls.rv_type.ndim_supp)
        known = unpack_known(
            {name: given.get(name) for name in ("mu", "rho", "kappa")} | {"observed": observed},
            {"mu", "observed"} if on_sphere else set(),
        )
        check_known_values(known, on_sphere=on_sphere)
        observed = known.pop("observed", observed)
        given |= known
        d = None
        if on_sphere:
            d = as_location(given["mu"])[1] if "mu" in given else _check_length(given["length"]) - 1
        observed = check_observed(observed, d)
        if observed is None and "default_transform" not in kwargs:
            default = sphere_transform if on_sphere else pm.distributions.transforms.circular
            # A given transform replaces the default, since the two would otherwise be chained.
            kwargs["default_transform"] = kwargs.pop("transform", default)
        rv = super().__new__(cls, name, observed=observed, **given, **kwargs)
        if observed is not None:  # An explicit shape must not enlarge the data either.
            check_size([rv[..., 0] if on_sphere else rv], observed.shape[: rv.ndim - on_sphere])
        return rv


def _check_length(length: Any) -> int:
    if length is None:
        raise ValueError(
            "UniformSphere needs shape= or dims=, whose last entry is the length of the "
            "vector: shape=3 for the ordinary sphere."
        )
    name = "The last entry of shape, the length of the vector,"
    return check_integer(int(current_value(length)), name, 2, MAX_DIMENSION + 1)


class SphericalCardioid(_Directional):
    """The spherical cardioid distribution, with the density ``(1 + rho P_k(x @ mu)) / area``.

    Parameters
    ----------
    name : str
        The name of the variable.
    mu : tensor_like, shape (..., d + 1)
        The location: unit vectors on the last axis.
    rho : tensor_like
        The concentration, in [-1, 1]. It broadcasts against the other axes of `mu`.
    k : int
        The order, a Python integer.
    **kwargs
        As for any PyMC distribution: ``observed``, ``shape``, ``dims`` and so on.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     mu = pc.UniformSphere("mu", shape=3)
    ...     rho = pm.Uniform("rho", -1, 1)
    ...     x = pc.SphericalCardioid("x", mu, rho, k=2, observed=pc.load_comets()[["x", "y", "z"]])
    >>> pm.draw(pc.SphericalCardioid.dist([0, 0, 1], [0.2, 0.8], k=2)).shape
    (2, 3)
    """

    rv_type = SphericalCardioidRV
    rv_op = SphericalCardioidRV.rv_op

    @classmethod
    def dist(cls, mu: Any, rho: Any, k: int = 1, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        mu, d = as_location(mu)
        fixed = {"k": check_order(k, MAX_ORDER_IN_PYMC), "d": d}
        return super().dist([mu, as_parameter(rho, "rho")], fixed=fixed, **kwargs)


class VonMisesFisher(_Directional):
    """The von Mises-Fisher distribution, with a density proportional to ``exp(kappa x @ mu)``.

    A cardioid is at most twice the uniform density. Use this for a tight prior or a cluster.

    Parameters
    ----------
    name : str
        The name of the variable.
    mu : tensor_like, shape (..., d + 1)
        The mode: unit vectors on the last axis.
    kappa : tensor_like
        The concentration, 0 or more. It broadcasts against the other axes of `mu`.
    **kwargs
        As for any PyMC distribution.

    Examples
    --------
    >>> import pymc as pm
    >>> print(pm.logp(pc.VonMisesFisher.dist([0, 0, 1], 100), [0.0, 0.0, 1.0]).eval().round(4))
    2.7673
    """

    rv_type = VonMisesFisherRV
    rv_op = VonMisesFisherRV.rv_op

    @classmethod
    def dist(cls, mu: Any, kappa: Any, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        mu, d = as_location(mu)
        return super().dist([mu, as_parameter(kappa, "kappa")], fixed={"d": d}, **kwargs)


class UniformSphere(_Directional):
    """The uniform distribution on a sphere: the usual prior of a direction.

    Parameters
    ----------
    name : str
        The name of the variable.
    **kwargs
        As for any PyMC distribution. The last entry of ``shape`` or ``dims``, or else the last
        axis of ``observed``, gives the length d + 1 of the vector.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model(coords={"group": ["a", "b"], "axis": ["x", "y", "z"]}):
    ...     mu = pc.UniformSphere("mu", dims=("group", "axis"))
    >>> pm.draw(mu).shape
    (2, 3)
    """

    rv_type = UniformSphereRV
    rv_op = UniformSphereRV.rv_op

    def __new__(cls, name: str, *, observed: Any = None, **kwargs: Any) -> Any:
        """Add a variable to the model in context."""
        length = get_support_shape_1d(None, shape=kwargs.get("shape"), dims=kwargs.get("dims"))
        if length is None and observed is not None:
            observed = observed if is_symbolic(observed) else unpack(observed, "observed")
            length = as_directions(current_value(observed), "observed").shape[-1]
        return super().__new__(cls, name, length, observed=observed, **kwargs)

    @classmethod
    def dist(cls, length: Any = None, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        length = _check_length(get_support_shape_1d(length, shape=kwargs.get("shape")))
        # The one parameter has no values that matter. It tells PyMC the length.
        template = as_parameter(np.zeros(length), "shape")
        return super().dist([template], fixed={"d": length - 1}, **kwargs)


class CircularCardioid(_Directional):
    """The cardioid for angles, with the density ``(1 + rho cos(k (theta - mu))) / (2 pi)``.

    Angles are in radians, or carry a unit. Draws and observed arrays are wrapped to [-pi, pi]. The
    log-density is periodic, and the cdf runs from -pi to pi, so ``pm.Truncated`` takes bounds in
    that range.

    Parameters
    ----------
    name : str
        The name of the variable.
    mu : tensor_like
        The location, an angle.
    rho : tensor_like
        The concentration, in [-1, 1].
    k : int
        The order, which is the number of peaks.
    **kwargs
        As for any PyMC distribution.

    Examples
    --------
    >>> import pymc as pm
    >>> print(np.exp(pm.logcdf(pc.CircularCardioid.dist(0, 0.5, k=2), 0.0).eval()).round(3))
    0.5
    """

    rv_type = CircularCardioidRV
    rv_op = CircularCardioidRV.rv_op

    @classmethod
    def dist(cls, mu: Any, rho: Any, k: int = 1, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        params = [as_parameter(mu, "mu", as_radians), as_parameter(rho, "rho")]
        return super().dist(params, fixed={"k": check_order(k, MAX_ORDER_IN_PYMC)}, **kwargs)
