"""The maximum for points, compiled: score a grid of axes, then climb from the good ones.

It serves any dimension, and is the faster routine for many small samples or one large one.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..compute._jit import kernel, subroutine
from ..compute._lanes import WIDTH, lane, maximum, minimum, splat
from ..compute._parallel import StopFlag
from ..compute._rows import TINY, dot, pack, zero_rows
from ..sphere._coordinates import circle_points
from ..sphere._direction_sets import spread_directions
from ..sphere._polynomials import gegenbauer, log_area
from ._climb import climb
from ._profile import evaluate, new_profile

# A peak is about 1 / k radians wide. With this spacing, in that unit, some node is close enough to
# each peak to score well over _PROMISING times its height.
_SPACING = 0.7
_PROMISING = 0.5
_MAX_GRID = 8192
_MAX_CLIMBS = 256
# Where so fine a grid is too large, a coarse one is joined by points of the sample.
_COARSE_GRID = 1024
_SAMPLE_STARTS = 512


class SearchPlan(NamedTuple):
    """Where to start climbing."""

    grid: np.ndarray
    sample_starts: int
    promising: float  # the fraction of the best score that a start must reach
    climbs_per_sign: int


def _log_grid_size(k: int, d: int) -> float:
    return log_area(d) - math.log(2) + d * math.log(k / _SPACING)


def is_exhaustive(k: int, d: int) -> bool:
    """Tell whether the search covers every peak that the likelihood can have."""
    # The size of the grid understates what high dimensions need, since the area shrinks there.
    return k == 1 or d == 1 or (d <= 5 and _log_grid_size(k, d) <= math.log(_MAX_GRID))


@functools.lru_cache(maxsize=32)
def _grid(size: int, d: int) -> np.ndarray:
    return spread_directions(size, d, np.random.default_rng(0))


def plan_search(n: int, k: int, d: int) -> SearchPlan:
    # With k = 1 or on the circle, other parameters make the likelihood concave: it has one peak.
    if d == 1:
        return SearchPlan(circle_points(np.arange(WIDTH) * math.pi / (WIDTH * k)), 0, 1.0, 1)
    if k == 1:
        return SearchPlan(_grid(WIDTH, d), 0, 1.0, 1)
    if is_exhaustive(k, d):
        size = math.ceil(math.exp(_log_grid_size(k, d)) / WIDTH) * WIDTH
        return SearchPlan(_grid(size, d), 0, _PROMISING, _MAX_CLIMBS)
    climbs = int(np.clip(200_000 // n, 2, 64))
    return SearchPlan(_grid(_COARSE_GRID, d), min(n, _SAMPLE_STARTS), 0.0, climbs)


def count_steps(n: int, k: int, d: int) -> float:
    """Return a rough count of the inner steps for one sample."""
    return (len(plan_search(n, k, d).grid) + 100.0) * n * (k + d)


@subroutine
def _score(
    x: np.ndarray, axes: np.ndarray, k: int, low: float, high: float, stop: StopFlag
) -> np.ndarray:
    """Approximate the gain at each axis, and give it the sign of the best rho.

    Four terms of the series of log(1 + rho P) need only one pass over the data. They also
    overlook the narrow pits around single points, which would hide a peak next to them.
    """
    d = x.shape[1] - 1
    scores, packed = np.zeros(len(axes)), zero_rows(d + 1)
    for first in range(0, len(axes), WIDTH):
        if stop[0]:
            break
        pack(axes, first, packed)
        s1 = s2 = s3 = s4 = rho = splat(0.0)
        for row in range(len(x)):
            wave = gegenbauer(dot(packed, 0, x, row), k, d)
            square = wave * wave
            s1, s2, s3, s4 = s1 + wave, s2 + square, s3 + square * wave, s4 + square * square
        for _ in range(4):
            slope = s1 - rho * (s2 - rho * (s3 - rho * s4))
            bend = maximum(s2 - rho * (2.0 * s3 - 3.0 * rho * s4), TINY)
            rho = minimum(maximum(rho + slope / bend, low), high)
        gain = rho * (s1 - rho * (s2 / 2.0 - rho * (s3 / 3.0 - rho * s4 / 4.0)))
        for index in range(min(WIDTH, len(axes) - first)):
            scores[first + index] = math.copysign(lane(gain, index), lane(rho, index))
    return scores


@subroutine
def _starting_axes(x: np.ndarray, plan: SearchPlan) -> np.ndarray:
    axes = np.empty((len(plan.grid) + plan.sample_starts, x.shape[1]))
    for row in range(len(axes)):
        extra = row - len(plan.grid)
        for axis in range(x.shape[1]):
            if extra < 0:
                axes[row, axis] = plan.grid[row, axis]
            else:
                axes[row, axis] = x[extra * len(x) // plan.sample_starts, axis]
    return axes


@subroutine
def _highest(scores: np.ndarray, sign: float) -> int:
    best = 0
    for index in range(len(scores)):
        if sign * scores[index] > sign * scores[best]:
            best = index
    return best


@kernel
def maximize_likelihood(
    samples: np.ndarray, k: int, low: float, high: float, plan: SearchPlan, stop: StopFlag
) -> tuple[np.ndarray, np.ndarray]:
    """Return mu and rho for each sample, with rho between `low` and `high`."""
    count, _, size = samples.shape
    best_mu, best_rho = np.zeros((count, size)), np.zeros(count)
    peaks = np.empty((plan.climbs_per_sign, size))
    for index in range(count):
        best_mu[index, size - 1], best_gain = 1.0, -np.inf
        axes = _starting_axes(samples[index], plan)
        scores = _score(samples[index], axes, k, low, high, stop)
        top = max(scores[_highest(scores, 1.0)], -scores[_highest(scores, -1.0)])
        profile = new_profile(samples[index], k, low, high)
        for sign in (1.0, -1.0):
            n_peaks = 0
            for _ in range(plan.climbs_per_sign):
                start = _highest(scores, sign)
                if stop[0] or sign * scores[start] < max(plan.promising * top, TINY):
                    break
                scores[start] = 0.0
                gain, rho = climb(profile, axes[start], peaks[:n_peaks], stop)
                if gain == -np.inf:
                    continue
                for axis in range(size):
                    peaks[n_peaks, axis] = axes[start, axis]
                    if gain > best_gain:
                        best_mu[index, axis] = axes[start, axis]
                n_peaks += 1
                if gain > best_gain:
                    best_gain, best_rho[index] = gain, rho
    return best_mu, best_rho


@kernel
def maximize_over_rho(
    samples: np.ndarray, mu: np.ndarray, k: int, low: float, high: float
) -> np.ndarray:
    """Return the best rho for each sample, at a known mu."""
    rho = np.empty(len(samples))
    for index in range(len(samples)):
        rho[index] = evaluate(new_profile(samples[index], k, low, high), mu, 0.0)[1]
    return rho
