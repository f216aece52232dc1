"""Three exact samplers. Each returns an array of shape ``(count, d + 1)``."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..compute._jit import inlined, kernel
from ..compute._linear_algebra import lengths
from ..inputs._arguments import check_integer
from ..inputs._limits import MAX_COORDINATES
from ..inputs._types import Numeric
from ..sphere._polynomials import gegenbauer, log_density_ratio
from ._projected import ProjectedCardioid


@inlined
def cardioid_cosine(
    a: Numeric, b: Numeric, coin: Numeric, rho: Numeric, k: int, d: Numeric
) -> Numeric:
    """Turn two coordinates of a uniform point, and a uniform coin, into a draw of ``X @ mu``.

    A move that keeps the uniform law and flips the sign of a function h, made with probability
    (1 - h) / 2, gives the density 1 + h. For odd k the move is a reflection and h is rho P_k(a),
    as in the paper's Algorithm 2. For even k it is a turn by pi / k, and h is rho Re (a + ib)^k,
    whose mean given `a` is rho P_k(a). The arguments may be floats or tensors.
    """
    if k % 2:
        harmonic = gegenbauer(a, k, d)
        moved = -a
    else:
        harmonic = a
        imaginary = b
        for _ in range(k - 1):
            harmonic, imaginary = harmonic * a - imaginary * b, harmonic * b + imaginary * a
        moved = a * math.cos(math.pi / k) - b * math.sin(math.pi / k)
    stays = 2.0 * coin < 1.0 + rho * harmonic
    return moved + stays * (a - moved)


@inlined
def _fill_with_normals(points: np.ndarray, row: int, rng: np.random.Generator) -> float:
    """Return the squared length of the new row."""
    square = 0.0
    for axis in range(points.shape[1]):
        points[row, axis] = rng.standard_normal()
        square += points[row, axis] ** 2
    return square


@kernel
def _draw_cosines(count: int, rho: float, k: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the cosines ``X @ mu`` of a cardioid, without rejection."""
    cosines = np.empty(count)
    normal = np.empty((1, d + 1))
    for row in range(count):
        scale = 1.0 / math.sqrt(_fill_with_normals(normal, 0, rng))
        a = scale * normal[0, 0]
        b = scale * normal[0, 1]
        cosines[row] = cardioid_cosine(a, b, rng.random(), rho, k, d)
    return cosines


@kernel
def _draw_around(mu: np.ndarray, cosines: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a uniform point on each of the parallels at the given cosines from mu."""
    points = np.empty((len(cosines), len(mu)))
    for row, cosine in enumerate(cosines):
        _fill_with_normals(points, row, rng)
        along = 1.0
        square = 0.0
        # Where the normal vector was close to mu, one removal leaves a rounding error along it.
        while along**2 > 100 * square:
            along = 0.0
            square = 0.0
            for axis in range(len(mu)):
                along += points[row, axis] * mu[axis]
            for axis in range(len(mu)):
                points[row, axis] -= along * mu[axis]
                square += points[row, axis] ** 2
        scale = math.sqrt(max(1.0 - cosine**2, 0.0) / square)
        for axis in range(len(mu)):
            points[row, axis] = cosine * mu[axis] + scale * points[row, axis]
    return points


def draw_direct(
    count: int, mu: np.ndarray, rho: float, k: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw from a cardioid without rejection, as in the paper's Algorithm 2."""
    with rng.bit_generator.lock:  # The kernels use the generator without the GIL.
        return _draw_around(mu.copy(), _draw_cosines(count, rho, k, len(mu) - 1, rng), rng)


def draw_by_inversion(
    count: int, mu: np.ndarray, rho: float, k: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw from a cardioid, by inverting the cdf of its cosine with mu."""
    cosines = ProjectedCardioid(rho, k, len(mu) - 1).ppf(rng.random(count))
    with rng.bit_generator.lock:
        return _draw_around(mu.copy(), cosines, rng)


def draw_by_thinning(
    count: int,
    d: int,
    ratio: Callable[[np.ndarray], np.ndarray],
    ceiling: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Thin uniform points by a density over the uniform one, which never exceeds `ceiling`."""
    parts: list[np.ndarray] = [np.empty((0, d + 1))]
    missing = count
    while missing:
        points = rng.standard_normal((missing, d + 1))
        points /= lengths(points)[:, None]
        parts.append(points[rng.random(missing) * ceiling < ratio(points)])
        missing -= len(parts[-1])
    return np.vstack(parts)


def draw_by_rejection(
    count: int, mu: np.ndarray, rho: float, k: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw from a cardioid by rejection from the uniform law, as in the paper's Algorithm 1."""

    def ratio(x: np.ndarray) -> np.ndarray:
        return np.exp(log_density_ratio(x @ mu, rho, k, len(mu) - 1))

    return draw_by_thinning(count, len(mu) - 1, ratio, 1 + abs(rho), rng)


def check_size(size: int | Sequence[int] | None, d: int) -> list[int]:
    """Return the shape of a batch of draws, from the user's ``size``."""
    sizes = [] if size is None else np.atleast_1d(size).tolist()
    shape = [check_integer(length, "size", 0, MAX_COORDINATES) for length in sizes]
    if math.prod(shape) * (d + 1) > MAX_COORDINATES:
        raise ValueError(
            f"size={size} asks for more than the limit of {MAX_COORDINATES:,} numbers. "
            "Draw in several calls."
        )
    return shape


SAMPLERS = {"direct": draw_direct, "rejection": draw_by_rejection, "inverse": draw_by_inversion}
