"""Events in time, and the windows in which they could have been seen."""

import math
from typing import Any

import numpy as np

from ..checks._labels import align_labels, broadcast_pair
from ..checks._reals import refuse
from ..checks._times import as_clock_times, in_zone_of
from ..checks._unpack import unpack
from ..sphere._grids import Arcs
from ..sphere._record_faults import has_placeholder, warn_of_bursts
from ..sphere._times import start_of, turns_of
from ._cells import Cells
from ._events import CELLS_PER_ORDER, tally
from ._observed_cells import Observed

_ARCS, _TICK = 1024, np.timedelta64(1, "us")


def _check_windows(times: Any, start: Any, end: Any) -> tuple[np.ndarray, ...]:
    given = {"start": start, "end": end}
    pair = [unpack(in_zone_of(times, one), name) for name, one in given.items()]
    named = zip(align_labels(pair[0], pair[1], "start and end"), given, strict=True)
    first, last = (as_clock_times(one, name=name, reads_text=True) for one, name in named)
    starts, ends = (one.ravel() for one in broadcast_pair(first, last, "start and end"))
    refuse(ends < starts, "end", "time(s) before their start", "Check that they are not swapped.")
    if not (is_open := ends > starts).any():
        raise ValueError("Every window has its end at its start. Give the time that was watched.")
    return starts[is_open], ends[is_open]


def _inside(clock: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the times. One at the very end of a window counts as just before it."""

    def is_watched(times: np.ndarray) -> np.ndarray:
        begun, ended = (np.searchsorted(np.sort(one), times, "right") for one in (starts, ends))
        return begun > ended

    clock = np.where(is_watched(clock), clock, clock - _TICK)
    remedy = (
        "Widen the windows, or drop those events. A date as an end means the start of that day."
    )
    refuse(~is_watched(clock), "times", "event(s) outside every window", remedy)
    return clock


def _watched(starts: np.ndarray, ends: np.ndarray, period: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the circle at which the exposure changes, and its value after each."""
    turns, shares = turns_of(np.r_[ends, starts], period)
    edges, signs = np.unique(np.r_[0, shares, 1]), np.repeat([1, -1], len(starts))
    # Up to a time, each place has had the whole turns before it, and one more if it has passed.
    before, through = (start_of(turns + one, period).astype("M8[D]").astype(int) for one in (0, 1))
    steps = np.bincount(np.searchsorted(edges, shares), signs * (through - before), len(edges))
    return edges, (signs @ through - steps.cumsum())[:-1]


def observe_times(
    times: Any, given: dict[str, Any], period: str, windows: tuple[Any, Any], max_order: int
) -> Observed:
    clock = as_clock_times(given["times"], period, reads_text=True)
    starts, ends = _check_windows(times, *windows)
    shares = turns_of(_inside(clock, starts, ends), period)[1]
    if not has_placeholder(clock, period) and not given["clusters"]:
        warn_of_bursts(clock, period)
    changes, levels = _watched(starts, ends, period)
    # Arcs end where the exposure changes, so it is exact. A short window gets finer ones.
    lengths = np.diff(changes) * (levels > 0)
    size = _ARCS * 2 ** min(max(math.floor(-math.log2(lengths.sum())) - 1, 0), 12)
    size = max(size, 2 ** math.ceil(math.log2(CELLS_PER_ORDER[1] * max_order)))
    edges = np.union1d(changes, np.arange(size) / size)
    exposure = levels[np.searchsorted(changes, edges[:-1], "right") - 1]
    places = np.flatnonzero(exposure)
    arcs = Arcs(math.tau * edges[places], math.tau * np.diff(edges)[places])
    cells = Cells(arcs, exposure[places], float(lengths.sum()), size / CELLS_PER_ORDER[1])
    rows = np.searchsorted(edges[places], shares, "right") - 1
    return tally(rows, np.ones(len(rows), bool), given, places, cells, [])
