"""Evenly spread directions. Of each opposite pair, a set holds only one."""

import math

import numpy as np
from scipy import special

from ._coordinates import circle_points
from ._polynomials import log_area

# Irrational steps that fill an interval and a square evenly: from the golden and plastic ratios.
_STEPS = {2: [1 / 1.618033988749895], 3: [1 / 1.324717957244746, 1 / 1.324717957244746**2]}

# A peak is about 1 / k radians wide. With this spacing, in that unit, some axis is close enough to
# each peak to reach well over half of its height.
_COVERING_SPACING = 0.7
_MAX_COVERING = 8192


def half_lattice(count: int, d: int) -> np.ndarray:
    """Map a lattice of the unit cube to the half sphere, by area. On S^2 it is Fibonacci's."""
    index = np.arange(count) + 0.5
    if d == 1:
        return circle_points(math.pi * index / count)
    fractions = [index * step % 1 for step in _STEPS[d]] + [(1 + index / count) / 2]
    points = circle_points(math.tau * fractions[0])
    for dimension, fraction in enumerate(fractions[1:], start=2):
        height = 2 * special.betaincinv(dimension / 2, dimension / 2, fraction[:, None]) - 1
        points = np.hstack([np.sqrt(1 - height**2) * points, height])
    return points


def _random_frames(n_frames: int, size: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Stack independent sets of `size` orthonormal vectors, each of them uniform."""
    q, r = np.linalg.qr(rng.standard_normal((n_frames, d + 1, size)))
    frames = q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None, :]
    return frames.transpose(0, 2, 1).reshape(-1, d + 1)


def quasi_uniform_directions(count: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Return directions over which the mean of an even function is unbiased and precise."""
    if d <= 3:
        directions = half_lattice(count, d) @ _random_frames(1, d + 1, d, rng)
    else:
        # A whole frame averages any quadratic exactly, and that part varies most.
        size = min(count, d + 1)
        directions = _random_frames(math.ceil(count / size), size, d, rng)[:count]
    return np.ascontiguousarray(directions)


def log_covering_size(k: int, d: int) -> float:
    """Return the log of the number of axes that puts one near every peak of order k."""
    return log_area(d) - math.log(2) + d * math.log(k / _COVERING_SPACING)


def is_exhaustive(k: int, d: int) -> bool:
    """Tell whether a search from a grid of axes can visit every peak of a cardioid's likelihood."""
    # The size of the grid understates what high dimensions need, since the area shrinks there.
    return k == 1 or d == 1 or (d <= 5 and log_covering_size(k, d) <= math.log(_MAX_COVERING))
