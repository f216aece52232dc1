"""Conversions between angles and unit vectors."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._arguments import Seed, check_number, check_rng
from ._data import as_angles, as_directions, as_reals, first_row, lengths

_FULL_TURNS = {"deg": 360.0, "rad": math.tau}
# Lets a right angle in radians pass after rounding to float32, or to four decimals.
_RANGE_SLACK = 1e-5


def _full_turn(unit: Any) -> float:
    if isinstance(unit, str):
        if unit in _FULL_TURNS:
            return _FULL_TURNS[unit]
    elif unit is not None and 0 < check_number(unit, "unit") < math.inf:
        return float(unit)
    raise ValueError(
        f"unit must be 'deg', 'rad', or the positive length of a full turn, such as 24 for hours "
        f"of the day; got {unit!r}."
    )


def _angles(values: ArrayLike, name: str, turn: float) -> np.ndarray:
    return as_angles(values, name, turn, "If so, pass unit='deg'.")


def _cos_sin(angles: np.ndarray, turn: float) -> tuple[np.ndarray, np.ndarray]:
    if turn == math.tau:
        return np.cos(angles), np.sin(angles)
    # In degrees, right angles give exact zeros, and -90 gives the same bits as 270.
    degrees = np.mod(angles, turn) * (360.0 / turn)
    return special.cosdg(degrees) + 0.0, special.sindg(degrees) + 0.0


def _paired(first: np.ndarray, second: np.ndarray, names: str) -> tuple[np.ndarray, ...]:
    try:
        shape = np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        shape = None
    # A column against a flat array would silently give every combination.
    is_grid = first.ndim == second.ndim
    if shape is None or not (is_grid or shape in (first.shape, second.shape)):
        raise ValueError(
            f"{names} have shapes {first.shape} and {second.shape}. Give one of each per point."
        )
    return np.broadcast_arrays(first, second)


def _within(
    angles: np.ndarray, name: str, turn: float, low: float, high: float, causes: str
) -> np.ndarray:
    """Check that angles lie between two fractions of a turn."""
    outside = (angles < (low - _RANGE_SLACK) * turn) | (angles > (high + _RANGE_SLACK) * turn)
    if outside.any():
        raise ValueError(
            f"{name} must be in [{low * turn:.6g}, {high * turn:.6g}], but {first_row(outside)} "
            f"(the first of {outside.sum()} such) has {angles[outside].flat[0]:.6g}. "
            f"Check the unit, {causes}, and whether the columns are swapped."
        )
    return np.clip(angles, low * turn, high * turn)


def _half_cell(resolution: Any, turn: float) -> float:
    step = check_number(resolution, "resolution")
    if not 0 < step <= turn:
        raise ValueError(
            f"resolution must be the rounding step, above 0 and at most a full turn ({turn:.6g}); "
            f"got {step}."
        )
    return step / 2


def wrap_radians(theta: Any) -> Any:
    """Bring an array or a tensor of angles into [-pi, pi]."""
    return (theta + math.pi) % math.tau - math.pi


def circle_points(radians: ArrayLike) -> np.ndarray:
    return np.stack(_cos_sin(np.asarray(radians), math.tau), axis=-1)


def circle_angles(x: np.ndarray) -> np.ndarray:
    return np.arctan2(x[..., 1], x[..., 0])


def from_angles(
    theta: ArrayLike, *, unit: str | float, resolution: float | None = None, rng: Seed = None
) -> np.ndarray:
    """Convert angles to points of the circle.

    Parameters
    ----------
    theta : array_like
        Angles, of any shape.
    unit : {"deg", "rad"} or float
        The unit, or the length of a full turn: 24 for hours of the day.
    resolution : float, optional
        The step to which `theta` was rounded. Each angle is then spread uniformly over its
        rounding cell, since a goodness-of-fit test takes coarse rounding for a misfit.
    rng : int or numpy.random.Generator, optional
        The seed for that spreading.

    Returns
    -------
    ndarray, shape (..., 2)
        The cosines and the sines.

    Examples
    --------
    >>> pc.from_angles([0, 6, 12], unit=24)
    array([[ 1.,  0.],
           [ 0.,  1.],
           [-1.,  0.]])
    """
    turn = _full_turn(unit)
    theta = _angles(theta, "theta", turn)
    if resolution is not None:
        half = _half_cell(resolution, turn)
        theta = theta + check_rng(rng).uniform(-half, half, theta.shape)
    return np.stack(_cos_sin(theta, turn), axis=-1)


def to_angles(x: ArrayLike, *, unit: str | float) -> np.ndarray:
    """Convert points of the circle to angles.

    Parameters
    ----------
    x : array_like, shape (..., 2)
        Unit vectors.
    unit : {"deg", "rad"} or float
        The unit, or the length of a full turn.

    Returns
    -------
    ndarray
        Angles from 0 up to, but not including, a full turn.

    Examples
    --------
    >>> pc.to_angles([[0, 1], [0, -1]], unit="deg")
    array([ 90., 270.])
    """
    turn = _full_turn(unit)
    angles = circle_angles(as_directions(x, "x", d=1)) / math.tau * turn
    # A tiny negative angle first rounds to a whole turn.
    return angles % turn % turn


def from_lat_lon(
    lat: ArrayLike,
    lon: ArrayLike,
    *,
    unit: str | float,
    resolution: float | None = None,
    rng: Seed = None,
) -> np.ndarray:
    """Convert latitudes and longitudes to points of the sphere.

    Parameters
    ----------
    lat, lon : array_like
        Latitude from the equator, and longitude eastward.
    unit : {"deg", "rad"} or float
        The unit, or the length of a full turn.
    resolution : float, optional
        The step to which both were rounded. Each point is then spread uniformly, by area, over
        its rounding cell.
    rng : int or numpy.random.Generator, optional
        The seed for that spreading.

    Returns
    -------
    ndarray, shape (..., 3)
        Unit vectors, with the north pole at (0, 0, 1) and longitude 0 toward (1, 0, 0).

    Examples
    --------
    >>> pc.from_lat_lon([90, 0], [0, -90], unit="deg")
    array([[ 0.,  0.,  1.],
           [ 0., -1.,  0.]])
    """
    turn = _full_turn(unit)
    lat = _within(
        as_reals(lat, "lat"), "lat", turn, -0.25, 0.25, "whether it is colatitude (from the pole)"
    )
    lat, lon = _paired(lat, _angles(lon, "lon", turn), "lat and lon")
    if resolution is None:
        radius, height = _cos_sin(lat, turn)
    else:
        half, generator = _half_cell(resolution, turn), check_rng(rng)
        south, north = (np.clip((lat + side) / turn, -0.25, 0.25) for side in (-half, half))
        height = generator.uniform(np.sin(math.tau * south), np.sin(math.tau * north), lat.shape)
        radius = np.sqrt(1 - height**2)
        lon = lon + generator.uniform(-half, half, lon.shape)
    cos_lon, sin_lon = _cos_sin(lon, turn)
    return np.stack([radius * cos_lon, radius * sin_lon, height], axis=-1) + 0.0


def to_lat_lon(x: ArrayLike, *, unit: str | float) -> tuple[np.ndarray, np.ndarray]:
    """Convert points of the sphere to latitudes and longitudes.

    Parameters
    ----------
    x : array_like, shape (..., 3)
        Unit vectors.
    unit : {"deg", "rad"} or float
        The unit, or the length of a full turn.

    Returns
    -------
    lat, lon : ndarray
        The longitudes are within half a turn of 0.

    Examples
    --------
    >>> pc.to_lat_lon([[0, -1, 0]], unit="deg")
    (array([0.]), array([-90.]))
    """
    turn = _full_turn(unit)
    x = as_directions(x, "x", d=2)
    lat = np.arctan2(x[..., 2], lengths(x[..., :2]))
    return lat / math.tau * turn, circle_angles(x) / math.tau * turn


def from_orbits(inclination: ArrayLike, node: ArrayLike, *, unit: str | float) -> np.ndarray:
    """Convert orbital elements to the normals of the orbits.

    Parameters
    ----------
    inclination : array_like
        From 0 to half a turn. Retrograde orbits have more than a quarter turn.
    node : array_like
        The longitude of the ascending node.
    unit : {"deg", "rad"} or float
        The unit, or the length of a full turn.

    Returns
    -------
    ndarray, shape (..., 3)
        ``(sin i sin node, -sin i cos node, cos i)``, where i is the inclination.

    Examples
    --------
    >>> pc.from_orbits(180, 25, unit="deg")
    array([ 0.,  0., -1.])
    """
    turn = _full_turn(unit)
    tilt = as_reals(inclination, "inclination")
    tilt = _within(tilt, "inclination", turn, 0, 0.5, "that it is a colatitude, not a latitude")
    tilt, node = _paired(tilt, _angles(node, "node", turn), "inclination and node")
    (cos_tilt, sin_tilt), (cos_node, sin_node) = _cos_sin(tilt, turn), _cos_sin(node, turn)
    return np.stack([sin_tilt * sin_node, -sin_tilt * cos_node, cos_tilt], axis=-1) + 0.0


def normalize(v: ArrayLike) -> np.ndarray:
    """Scale vectors to length 1.

    Parameters
    ----------
    v : array_like, shape (..., d + 1)
        Non-zero vectors, on the last axis.

    Returns
    -------
    ndarray
        Their directions.

    Examples
    --------
    >>> pc.normalize([3, 4])
    array([0.6, 0.8])
    """
    v = as_reals(v, "v")
    if v.ndim == 0 or v.shape[-1] < 2:
        raise ValueError(
            f"v must hold vectors of 2 or more coordinates; got shape {v.shape}. "
            "For angles, use pc.from_angles."
        )
    largest = np.abs(v).max(axis=-1)
    if (zero := largest == 0).any():
        raise ValueError(
            f"v has {zero.sum()} vector(s) of length zero, the first in {first_row(zero)}. "
            "They have no direction: drop them."
        )
    # Scaling first keeps the squares from overflowing or underflowing.
    scaled = v / largest[..., None]
    return scaled / lengths(scaled)[..., None]
