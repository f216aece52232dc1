"""The CvM and AD statistics from counts in bins, along WIDTH directions at once.

Each half of [-1, 1] is cut evenly in ``sqrt(1 - |t|)``. The bins then span nearly equal angles,
which resolves the tails in every dimension. Rows run from the pole at -1 to the equator, and then
from the pole at 1 to the equator.
"""

import math

import numpy as np

from ...compute._jit import inlined, subroutine
from ...compute._lanes import (
    WIDTH,
    absolute,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where_negative,
)
from ...compute._linear_algebra import TINY
from ...compute._rows import dot
from ...distribution._tails import Projections, tail_beyond

_STRETCH = 128


def count_bins(d: int) -> int:
    """Return the number of bins. Projections narrow like 1 / sqrt(d), and the bins follow."""
    return 4096 * math.ceil(math.sqrt(d) / 2)


@subroutine
def empirical_tails(x: np.ndarray, directions: np.ndarray, tails: np.ndarray) -> None:
    """Set `tails` to the share of the points between each bin's pole and its inner edge."""
    half = len(tails) // 2
    counts = np.zeros((len(tails), WIDTH), np.uint32)
    places = np.empty((_STRETCH, WIDTH))
    for first in range(0, len(x), _STRETCH):
        length = min(_STRETCH, len(x) - first)
        for row in range(length):
            t = dot(directions, 0, x, first + row)
            place = minimum(half * sqrt(absolute(1.0 - absolute(t))), half - 0.5)
            store(places, row, where_negative(t, place, place + half))
        for row in range(length):
            for index in range(WIDTH):
                counts[np.uint32(np.int32(places[row, index])), index] += 1
    for row in range(len(tails)):
        for index in range(WIDTH):
            tails[row, index] = counts[row, index]
    for pole in (0, half):
        running = splat(0.0)
        for row in range(pole, pole + half):
            running += load(tails, row)
            store(tails, row, running * (1 / len(x)))


@subroutine
def model_tails(model: Projections, tails: np.ndarray) -> None:
    """Set `tails` to the model's probabilities of the same stretches."""
    half = len(tails) // 2
    for row in range(2 * half):
        # The equator must keep the sign of its side.
        edge = max(1.0 - ((row % half + 1) / half) ** 2, TINY)
        store(tails, row, tail_beyond(splat(-edge if row < half else edge), model))


@inlined
def integrate_gap(empirical: np.ndarray, model: np.ndarray, n: int, out: np.ndarray) -> None:
    """Put CvM in ``out[0]`` and AD in ``out[1]``, by the trapezoid rule over the bins' edges."""
    half = len(model) // 2
    cvm = ad = splat(0.0)
    for pole in (0, half):
        outer = outer_square = splat(0.0)
        for row in range(pole, pole + half):
            inner = maximum(load(model, row), outer)
            gap = load(empirical, row) - inner
            area = (inner - outer) * (gap * gap + outer_square)
            middle = 0.5 * (inner + outer)
            cvm += area
            ad += area / maximum(middle * (1.0 - middle), TINY)
            outer = inner
            outer_square = gap * gap
    store(out, 0, cvm * (n / 2))
    store(out, 1, ad * (n / 2))
