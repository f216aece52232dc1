"""A bitonic network that sorts each lane of an array of rows.

It does the same work whatever the values, so clumped data cost no more than even data. Eight rows
stay in registers for three stages at a time. Every exchange puts the smaller value first, so one
row of +inf can stand in for all the rows between n and the next power of two.
"""

import numpy as np

from ._jit import inlined, subroutine
from ._lanes import Lanes, load, maximum, minimum, splat, store


@inlined
def _ordered(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    return minimum(a, b), maximum(b, a)


@inlined
def _load_four(rows: np.ndarray, n: int, first: int, stride: int) -> tuple[Lanes, ...]:
    return (
        load(rows, min(first, n)),
        load(rows, min(first + stride, n)),
        load(rows, min(first + 2 * stride, n)),
        load(rows, min(first + 3 * stride, n)),
    )


@inlined
def _store_four(rows: np.ndarray, n: int, first: int, stride: int, four: tuple[Lanes, ...]) -> None:
    store(rows, min(first, n), four[0])
    store(rows, min(first + stride, n), four[1])
    store(rows, min(first + 2 * stride, n), four[2])
    store(rows, min(first + 3 * stride, n), four[3])


@inlined
def _finish_four(four: tuple[Lanes, ...], stages: int) -> tuple[Lanes, ...]:
    a, b, c, d = four
    if stages >= 2:
        a, c = _ordered(a, c)
        b, d = _ordered(b, d)
    a, b = _ordered(a, b)
    c, d = _ordered(c, d)
    return a, b, c, d


@inlined
def _sort_four(four: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    a, b, c, d = _finish_four(four, 2)
    b, c = _ordered(b, c)
    return a, b, c, d


@inlined
def _exchange(low: tuple[Lanes, ...], high: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    a, e = _ordered(low[0], high[0])
    b, f = _ordered(low[1], high[1])
    c, g = _ordered(low[2], high[2])
    d, h = _ordered(low[3], high[3])
    return (a, b, c, d), (e, f, g, h)


@inlined
def _fold_runs(rows: np.ndarray, n: int, size: int) -> None:
    """Do the first three stages of merging two sorted halves, in each block of `size` rows."""
    stride = size // 8
    for block in range(0, n - size // 2, size):
        for offset in range(stride):
            first, last = block + offset, block + size - 1 - offset
            low, high = _load_four(rows, n, first, stride), _load_four(rows, n, last, -stride)
            low, high = _exchange(low, high)
            _store_four(rows, n, first, stride, _finish_four(low, 2))
            _store_four(rows, n, last - 3 * stride, stride, _finish_four(high[::-1], 2))


@inlined
def _halve_runs(rows: np.ndarray, n: int, stride: int, stages: int) -> None:
    """Do up to three further stages, of which the last compares rows `stride` apart."""
    for block in range(0, n, 8 * stride):
        for first in range(block, min(block + stride, n - stride)):
            middle = first + 4 * stride
            low, high = _load_four(rows, n, first, stride), _load_four(rows, n, middle, stride)
            if stages >= 3:
                low, high = _exchange(low, high)
            _store_four(rows, n, first, stride, _finish_four(low, stages))
            _store_four(rows, n, middle, stride, _finish_four(high, stages))


@subroutine
def sort_lanes(rows: np.ndarray, n: int) -> None:
    """Sort each lane of ``rows[:n]`` in place. Row `n` must exist, and is overwritten."""
    store(rows, n, splat(np.inf))
    for first in range(0, n, 4):
        _store_four(rows, n, first, 1, _sort_four(_load_four(rows, n, first, 1)))
    level = 3
    while 1 << (level - 1) < n:
        _fold_runs(rows, n, 1 << level)
        remaining = level - 3
        while remaining > 0:
            stages = min(remaining, 3)
            remaining -= stages
            _halve_runs(rows, n, 1 << remaining, stages)
        level += 1
