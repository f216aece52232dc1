"""The conversions between angles and unit vectors, for PyTensor tensors.

A tensor has no values to check, so these functions only build the formulas. The public converters
import this module when they first meet a tensor.
"""

import math

import pytensor.tensor as pt

from ..inputs._angles import Turn, as_angles, as_bounded_angles, require_unit
from ..inputs._tensors import as_tensor, is_symbolic
from ..inputs._types import Foreign


def _radians(
    angles: Foreign, name: str, stated: Turn | None, ends: tuple[float, float] | None = None
) -> pt.TensorVariable:
    """Return a tensor of radians. Known values are checked, against any `ends` in turns."""
    if is_symbolic(angles):
        values = as_tensor(angles, name)
        turn = require_unit(stated, name).length
    elif ends is None:
        values, turn = as_angles(angles, name, stated)
    else:
        causes = "from where it is measured"
        values, turn = as_bounded_angles(angles, name, stated, ends, causes)
    return pt.as_tensor_variable(values * (math.tau / turn))


def _refuse_resolution(resolution: float | Foreign | None) -> None:
    if resolution is not None:
        raise ValueError(
            "resolution= spreads rounded data at random, which a tensor cannot take. Leave it out, "
            "or convert the data before they enter the model."
        )


def _vectors(*coordinates: pt.TensorVariable) -> pt.TensorVariable:
    return pt.stack(pt.broadcast_arrays(*coordinates), axis=-1)


def _as_vectors(x: Foreign, name: str, length: int) -> pt.TensorVariable:
    """Return a tensor whose last axis must have this length when it is evaluated."""
    vectors = as_tensor(x, name)
    return pt.specify_shape(vectors, (*[None] * (vectors.ndim - 1), length))


def from_angles(
    theta: Foreign, stated: Turn | None, resolution: float | Foreign | None
) -> pt.TensorVariable:
    """Return the cosines and the sines, on a new last axis."""
    _refuse_resolution(resolution)
    radians = _radians(theta, "theta", stated)
    return _vectors(pt.cos(radians), pt.sin(radians))


def to_angles(x: Foreign, turn: float) -> pt.TensorVariable:
    """Return the angles of points of the circle, from 0 up to a full turn."""
    vectors = _as_vectors(x, "x", 2)
    radians = pt.arctan2(vectors[..., 1], vectors[..., 0])
    return radians / math.tau * turn % turn


def from_lat_lon(
    lat: Foreign, lon: Foreign, stated: Turn | None, resolution: float | Foreign | None
) -> pt.TensorVariable:
    """Return points of the sphere, on a new last axis."""
    _refuse_resolution(resolution)
    latitude = _radians(lat, "lat", stated, ends=(-0.25, 0.25))
    longitude = _radians(lon, "lon", stated)
    radius = pt.cos(latitude)
    return _vectors(radius * pt.cos(longitude), radius * pt.sin(longitude), pt.sin(latitude))


def to_lat_lon(x: Foreign, turn: float) -> tuple[pt.TensorVariable, pt.TensorVariable]:
    """Return the latitudes and the longitudes of points of the sphere."""
    vectors = _as_vectors(x, "x", 3)
    radius = pt.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)
    latitude = pt.arctan2(vectors[..., 2], radius)
    longitude = pt.arctan2(vectors[..., 1], vectors[..., 0])
    return latitude / math.tau * turn, longitude / math.tau * turn


def from_orbits(inclination: Foreign, node: Foreign, stated: Turn | None) -> pt.TensorVariable:
    """Return the normals of orbits, on a new last axis."""
    tilt = _radians(inclination, "inclination", stated, ends=(0, 0.5))
    longitude = _radians(node, "node", stated)
    radius = pt.sin(tilt)
    return _vectors(radius * pt.sin(longitude), -radius * pt.cos(longitude), pt.cos(tilt))


def normalize(v: Foreign) -> pt.TensorVariable:
    """Return the directions of the vectors on the last axis."""
    vectors = as_tensor(v, "v")
    return vectors / pt.sqrt(pt.sum(vectors**2, axis=-1, keepdims=True))
