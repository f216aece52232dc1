"""Checks on the parameters and the data of PyMC variables, wherever they have known values."""

import math
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.basic import Variable

from ...sphere._coordinates import wrap_radians
from ...sphere._data import as_angles, as_directions, as_reals
from ._interpreter import current_value

_RANGES = {"rho": (-1, 1), "kappa": (0, math.inf)}


def is_symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(is_symbolic(entry) for entry in value)
    return isinstance(value, Variable)


def as_parameter(value: Any, name: str) -> Any:
    tensor = pt.as_tensor_variable(value if is_symbolic(value) else as_reals(value, name))
    return tensor.astype(pytensor.config.floatX)


def as_location(mu: Any) -> tuple[Any, int]:
    """Return mu as a tensor whose last axis has a fixed length, and the dimension d."""
    mu = as_parameter(mu, "mu")
    length = (mu.type.shape[-1] or int(current_value(mu.shape[-1]))) if mu.ndim else 0
    if length < 2:
        raise ValueError(
            "mu must hold unit vectors of 2 or more coordinates. "
            "For angles, use pc.CircularCardioid, or convert them with pc.from_angles."
        )
    if mu.type.shape[-1] is None:
        mu = pt.specify_shape(mu, (*mu.type.shape[:-1], length))
    return mu, length - 1


def check_known_values(given: dict[str, Any], *, on_sphere: bool) -> None:
    """Check those of a constructor's arguments that are plain numbers."""
    known = {name: value for name, value in given.items() if not is_symbolic(value)}
    if on_sphere and "mu" in known:
        as_directions(known["mu"], "mu")
    for name in known.keys() & _RANGES:
        values, (low, high) = as_reals(known[name], name), _RANGES[name]
        if (outside := (values < low) | (values > high)).any():
            raise ValueError(f"{name} must be in [{low}, {high}]; got {values[outside].flat[0]}.")


def check_data(data: Any, name: str, d: int | None) -> np.ndarray:
    """Return directions on S^d, or wrapped radians if d is None."""
    if d is not None:
        return as_directions(current_value(data), name, d)
    angles = as_angles(current_value(data), name, math.tau, "If so, convert it with np.deg2rad.")
    return np.where(np.abs(angles) <= math.pi, angles, wrap_radians(angles))


def check_observed(observed: Any, d: int | None) -> Any:
    """Return what to hand to PyMC. A pm.Data is checked, but has to stay the same object."""
    if observed is None or (isinstance(observed, Variable) and rvs_in_graph(observed)):
        return observed
    checked = check_data(observed, "observed", d)
    return observed if isinstance(observed, Variable) else checked
