"""The PyMC distributions, each a thin class over pm.CustomDist."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import get_support_shape_1d

from ..sphere._arguments import check_integer, check_order
from ..sphere._data import as_directions
from ..sphere._limits import MAX_DIMENSION, MAX_ORDER_IN_PYMC
from . import _graphs
from ._inputs import (
    as_location,
    as_parameter,
    check_known_location,
    check_known_range,
    check_observed,
)
from ._interpreter import current_value
from ._transform import sphere_transform


def _recipe(name: str, signature: str, fixed: dict[str, int], **graphs: Callable) -> dict[str, Any]:
    """Return the keywords of pm.CustomDist. The class name carries k, for `_sites` to read."""
    bound = {role: partial(graph, **fixed) for role, graph in graphs.items()}
    class_name = f"{name}_k{fixed['k']}" if "k" in fixed else name
    return {"class_name": class_name, "signature": signature, **bound}


def _register(
    name: str, params: tuple[Any, ...], recipe: dict[str, Any], kwargs: dict[str, Any]
) -> Any:
    on_sphere = recipe["signature"].endswith("(p)")
    d = params[0].type.shape[-1] - 1 if on_sphere else None
    observed = check_observed(kwargs.pop("observed", None), d)
    if observed is None and "default_transform" not in kwargs:
        default = sphere_transform if on_sphere else pm.distributions.transforms.circular
        # A given transform replaces the default, since the two would otherwise be chained.
        kwargs["default_transform"] = kwargs.pop("transform", default)
    return pm.CustomDist(name, *params, observed=observed, **recipe, **kwargs)


class SphericalCardioid:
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

    def __new__(cls, name: str, mu: Any, rho: Any, k: int = 1, **kwargs: Any) -> Any:
        """Add a variable to the model in context."""
        check_known_location(mu)
        check_known_range(rho, "rho", -1, 1)
        return _register(name, *cls._prepare(mu, rho, k), kwargs)

    @classmethod
    def dist(cls, mu: Any, rho: Any, k: int = 1, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        params, recipe = cls._prepare(mu, rho, k)
        return pm.CustomDist.dist(*params, **recipe, **kwargs)

    @staticmethod
    def _prepare(mu: Any, rho: Any, k: int) -> tuple[tuple[Any, ...], dict[str, Any]]:
        mu, d = as_location(mu)
        return (mu, as_parameter(rho, "rho")), _recipe(
            "SphericalCardioid",
            "(p),()->(p)",
            {"k": check_order(k, MAX_ORDER_IN_PYMC), "d": d},
            dist=_graphs.cardioid_draw,
            logp=_graphs.cardioid_logp,
            support_point=_graphs.cardioid_support_point,
        )


class VonMisesFisher:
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

    def __new__(cls, name: str, mu: Any, kappa: Any, **kwargs: Any) -> Any:
        """Add a variable to the model in context."""
        check_known_location(mu)
        check_known_range(kappa, "kappa", 0, math.inf)
        return _register(name, *cls._prepare(mu, kappa), kwargs)

    @classmethod
    def dist(cls, mu: Any, kappa: Any, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        params, recipe = cls._prepare(mu, kappa)
        return pm.CustomDist.dist(*params, **recipe, **kwargs)

    @staticmethod
    def _prepare(mu: Any, kappa: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
        mu, d = as_location(mu)
        return (mu, as_parameter(kappa, "kappa")), _recipe(
            "VonMisesFisher",
            "(p),()->(p)",
            {"d": d},
            dist=_graphs.vmf_draw,
            logp=_graphs.vmf_logp,
            support_point=_graphs.vmf_support_point,
        )


class UniformSphere:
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

    def __new__(cls, name: str, **kwargs: Any) -> Any:
        """Add a variable to the model in context."""
        length = get_support_shape_1d(None, shape=kwargs.get("shape"), dims=kwargs.get("dims"))
        if length is None and kwargs.get("observed") is not None:
            length = as_directions(current_value(kwargs["observed"]), "observed").shape[-1]
        return _register(name, *cls._prepare(length), kwargs)

    @classmethod
    def dist(cls, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        params, recipe = cls._prepare(get_support_shape_1d(None, shape=kwargs.get("shape")))
        return pm.CustomDist.dist(*params, **recipe, **kwargs)

    @staticmethod
    def _prepare(length: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
        if length is None:
            raise ValueError(
                "UniformSphere needs shape= or dims=, whose last entry is the length of the "
                "vector: shape=3 for the ordinary sphere."
            )
        name = "The last entry of shape, the length of the vector,"
        length = check_integer(int(current_value(length)), name, 2, MAX_DIMENSION + 1)
        # The one parameter has no values that matter. It tells PyMC the length.
        return (as_parameter(np.zeros(length), "shape"),), _recipe(
            "UniformSphere",
            "(p)->(p)",
            {"d": length - 1},
            dist=_graphs.uniform_draw,
            logp=_graphs.uniform_logp,
            support_point=_graphs.uniform_support_point,
        )


class CircularCardioid:
    """The cardioid for angles, with the density ``(1 + rho cos(k (theta - mu))) / (2 pi)``.

    Angles are in radians. Draws and observed arrays are wrapped to [-pi, pi]. The log-density is
    periodic, and the cdf runs from -pi to pi.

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

    def __new__(cls, name: str, mu: Any, rho: Any, k: int = 1, **kwargs: Any) -> Any:
        """Add a variable to the model in context."""
        check_known_range(rho, "rho", -1, 1)
        return _register(name, *cls._prepare(mu, rho, k), kwargs)

    @classmethod
    def dist(cls, mu: Any, rho: Any, k: int = 1, **kwargs: Any) -> Any:
        """Return a variable outside any model, such as a component of ``pm.Mixture``."""
        params, recipe = cls._prepare(mu, rho, k)
        return pm.CustomDist.dist(*params, **recipe, **kwargs)

    @staticmethod
    def _prepare(mu: Any, rho: Any, k: int) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (as_parameter(mu, "mu"), as_parameter(rho, "rho")), _recipe(
            "CircularCardioid",
            "(),()->()",
            {"k": check_order(k, MAX_ORDER_IN_PYMC)},
            dist=_graphs.circular_draw,
            logp=_graphs.circular_logp,
            logcdf=_graphs.circular_logcdf,
            support_point=_graphs.circular_support_point,
        )
