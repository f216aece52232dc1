"""The highest point of a curve on the circle, with an interval that inverts a test."""

import math

import numpy as np

from ..distribution._series import FrozenSeries
from ..sphere._coordinates import circle_angles, circle_points
from ..sphere._extremes import lowest_points
from ..sphere._harmonics import harmonics

_NODES_PER_WAVE, _MOST_NODES = 64, 2048
# Further nodes close in on each mode, since a clear peak's interval is finer than the grid.
_CLOSER = np.geomspace(1e-6, 1, 21)
_REFINEMENTS = 4


def highest_point(law: FrozenSeries, cov: np.ndarray, critical: float) -> tuple[float, ...]:
    """Return its angle, and the arc of the points that none exceeds by `critical` errors."""
    beta, orders, period = law.coefficients, law.k, math.tau / math.gcd(*law.k)
    top = float(circle_angles(lowest_points(-beta, orders, 1)[0][0])) % period % period
    if np.isnan(cov).any():
        return top, math.nan, math.nan
    count = min(_NODES_PER_WAVE * max(orders) // math.gcd(*orders), _MOST_NODES)
    near = period / count * _CLOSER
    offsets = np.r_[0, near[:-1], np.arange(1, count) * period / count, period - near[-2::-1]]
    rivals = harmonics(circle_points(top + offsets), orders)

    def are_kept(offsets: np.ndarray) -> np.ndarray:
        kept, beside = [], np.array([0, -1e-4, 1e-4]) * period / count
        for waves in harmonics(circle_points(top + offsets[:, None] + beside), orders):
            gaps = np.concatenate([rivals, waves]) - waves[0]
            errors = np.sqrt(np.abs(np.vecdot(gaps @ cov, gaps)))
            kept.append((gaps @ beta <= critical * errors + 1e-13).all())
        return np.array(kept)

    kept = np.flatnonzero(np.r_[True, are_kept(offsets[1:]), True])
    if len(kept) > len(offsets):
        return top, top - period / 2, top + period / 2
    offsets = np.r_[offsets, period]
    widest = np.argmax(np.diff(offsets[kept]) * (np.diff(kept) > 1))
    ends = []
    for last, step in ((kept[widest + 1], -1), (kept[widest], 1)):
        inside, outside = offsets[last], offsets[last + step]
        for _ in range(_REFINEMENTS):
            between = np.linspace(inside, outside, 9)
            first_out = np.r_[True, are_kept(between[1:-1]), False].argmin()
            inside, outside = between[first_out - 1 : first_out + 1]
        ends.append(float(inside))
    return top, top + ends[0] - period, top + ends[1]
