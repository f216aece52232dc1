"""The CvM statistic over all uniform directions, where the paper has a closed form.

It is ``(3 - 2n) / 6 - sum(phi(X_i)) + (2 / n) sum(psi(X_i, X_j) for i < j)``.

References
----------
E. García-Portugués (2026), "On the spherical cardioid distribution and its goodness-of-fit",
arXiv:2601.16095.
"""

import math

import numpy as np

from ...compute._jit import inlined, kernel
from ...compute._lanes import WIDTH, Lanes, load, maximum, splat, sqrt
from ...compute._linear_algebra import TINY
from ...compute._parallel import StopFlag
from ...compute._rows import total, zero_rows
from ...sphere._coordinates import circle_angles


@kernel
def _on_circle(angles: np.ndarray, rho: np.ndarray, k: int) -> np.ndarray:
    """Return the statistic of each sample, given its sorted angles from mu, in [0, 2 pi].

    With D the difference of two sorted angles, and S that of their sines of order k, psi is
    ``1/2 + D (D - 2 pi) / (4 pi^2) - rho (pi - D) S / (4 pi^2 k)``, also at opposite points.
    Its sum over the pairs then collapses to a sum over the ranks.
    """
    count, n = angles.shape
    statistics = np.empty(count)
    for sample in range(count):
        height = rho[sample] / (2 * math.pi * k)
        center = 0.0
        for angle in angles[sample]:
            center += (angle - math.pi) / n
        statistic = 1 / (6 * n)
        for rank, angle in enumerate(angles[sample]):
            gap = (angle - center) / (2 * math.pi) - (rank + 0.5) / n
            sine = math.sin(k * angle)
            cosine = math.cos(k * angle)
            phi = height * cosine / (math.pi * k) - height**2 * (0.5 + sine**2)
            statistic += 2 * gap * (gap + height * sine) - phi
        statistics[sample] = statistic
    return statistics


@inlined
def _phi(a: float, rho: float, k: int) -> float:
    """Return the paper's phi on S^2, for a point whose cosine with mu is a."""
    if k == 1:
        return rho * a / 30 - rho**2 / 2 * (1 / 35 - 2 * a**2 / 105)
    return rho * (3 * a**2 - 1) / 420 - rho**2 / 4 * (1 / 330 + 3 * a**2 / 385 - a**4 / 110)


@inlined
def _psi_less_half(q: Lanes, a: float, b: Lanes, rho: float, k: int) -> Lanes:
    """Return the paper's psi on S^2 less 1/2, for ``q = 1 - X_i @ X_j`` and the cosines with mu."""
    half_chord = sqrt(0.5 * q)
    if k == 1:
        return half_chord * (-0.25 - rho / 32 * (a + b))
    # Written so, the paper's 0 / 0 at repeated points stays bounded, and the product vanishes.
    braces = 1.0 - 0.5 * q + (1.5 - 2.25 * q) * (a - b) * (a - b) / maximum(q, TINY) - 6.0 * a * b
    return half_chord * (-0.25 + rho / 128 * braces)


@kernel
def _on_sphere(
    samples: np.ndarray, mu: np.ndarray, rho: np.ndarray, k: int, stop: StopFlag
) -> np.ndarray:
    """Return the statistic of each sample on S^2, by the sum over all its pairs."""
    count, n, _ = samples.shape
    blocks = (n + WIDTH - 1) // WIDTH
    statistics = np.zeros(count)
    # Five rows for each block of points: three coordinates, the cosine, and 1 if present.
    earlier = zero_rows(5 * blocks)
    for sample in range(count):
        if stop[0]:
            break
        for block in range(blocks):
            for index in range(WIDTH):
                earlier[5 * block + 4, index] = 0.0
        singles = pairs = 0.0
        for row in range(n):
            x = samples[sample, row, 0]
            y = samples[sample, row, 1]
            z = samples[sample, row, 2]
            a = x * mu[sample, 0] + y * mu[sample, 1] + z * mu[sample, 2]
            partial = splat(0.0)
            last = 5 * (row // WIDTH)
            for at in range(0, last + 1, 5):
                dx = load(earlier, at) - x
                dy = load(earlier, at + 1) - y
                dz = load(earlier, at + 2) - z
                q = 0.5 * (dx * dx + dy * dy + dz * dz)
                psi = _psi_less_half(q, a, load(earlier, at + 3), rho[sample], k)
                partial += load(earlier, at + 4) * psi
            for offset, value in enumerate((x, y, z, a, 1.0)):
                earlier[last + offset, row % WIDTH] = value
            singles += _phi(a, rho[sample], k)
            pairs += total(partial) + row / 6
        statistics[sample] = 1 / 6 - singles + 2 * pairs / n
    return statistics


def closed_form_cvm(
    samples: np.ndarray, mu: np.ndarray, rho: np.ndarray, k: int, stop: StopFlag
) -> np.ndarray:
    """Return the statistic of each sample: on the circle, or on S^2 with k = 1 or 2."""
    if samples.shape[-1] == 3:
        return _on_sphere(samples, mu, rho, k, stop)
    angles = (circle_angles(samples) - circle_angles(mu)[:, None]) % math.tau
    return _on_circle(np.sort(angles, axis=1), rho, k)
