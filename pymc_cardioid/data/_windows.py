"""Events in time, and the windows in which they could have been seen."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inputs._arguments import warn
from ..inputs._categories import Coded
from ..inputs._labels import align_labels, broadcast_pair
from ..inputs._reals import refuse
from ..inputs._types import TimesLike
from ..inputs._unpack import Unpacked, unpack
from ..sphere._grids import Arcs
from ..times._clock import as_clock_times, in_zone_of
from ..times._periods import start_of, turns_of
from ..times._record_faults import has_placeholder, warn_of_bursts
from ._cells import Cells
from ._clusters import Clusters, Windows
from ._events import CELLS_PER_ORDER, count_events
from ._observed_cells import ObservedCells

_ARCS = 1024
_TICK = np.timedelta64(1, "us")
# The parts of a turn in which the check of the clusters' coverage counts events.
_BINS_FOR_COVERAGE = 96


class _ObservationWindows(NamedTuple):
    """Windows of observation, on the clock."""

    starts: np.ndarray
    ends: np.ndarray
    owners: pd.Index | None  # the cluster of each window, if the windows say so


def _owners(start: Unpacked, end: Unpacked, clusters: Coded | None) -> pd.Index | None:
    """Return the windows' labels, if they are not pandas' default and hold every cluster's."""
    indexes = [one.axes[0].labels for one in (start, end) if one.axes and len(one.axes) == 1]
    index = next((one for one in indexes if one is not None), None)
    if clusters is None or index is None:
        return None
    if isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))):
        return None
    index = pd.Index(index.to_list(), dtype=object, tupleize_cols=False)
    return index if clusters.levels.isin(index).all() else None


def _check_windows(
    times: TimesLike, start: TimesLike, end: TimesLike, clusters: Coded | None
) -> _ObservationWindows:
    """Return the windows that last for some time, on the clock of the events."""
    given = {"start": start, "end": end}
    pair = [unpack(in_zone_of(times, one), name) for name, one in given.items()]
    aligned = align_labels(pair[0], pair[1], "start and end")
    named = zip(aligned, given, strict=True)
    first, last = (as_clock_times(one, name=name, reads_text=True) for one, name in named)
    starts, ends = (one.ravel() for one in broadcast_pair(first, last, "start and end"))
    refuse(ends < starts, "end", "time(s) before their start", "Check that they are not swapped.")
    is_open = ends > starts
    if not is_open.any():
        raise ValueError("Every window has its end at its start. Give the time that was watched.")
    owners = _owners(*aligned, clusters)
    return _ObservationWindows(
        starts[is_open], ends[is_open], None if owners is None else owners[is_open]
    )


def _inside(clock: np.ndarray, windows: _ObservationWindows, clusters: Coded | None) -> np.ndarray:
    """Refuse events outside their windows, and return the times.

    An event at the very end of a window counts as just before it.
    """
    window_owners = np.zeros(len(windows.starts), int)
    event_owners = np.zeros(len(clock), int)
    if clusters and windows.owners is not None:
        window_owners = clusters.levels.get_indexer(windows.owners)
        event_owners = clusters.codes.values
    borders = np.unique(np.r_[windows.starts, windows.ends])

    def keys(times: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Return integers that sort by the owner, and then by the time."""
        return owners * (len(borders) + 1) + np.searchsorted(borders, times, "right")

    starts, ends = (np.sort(keys(one, window_owners)) for one in (windows.starts, windows.ends))

    def is_watched(times: np.ndarray) -> np.ndarray:
        own = keys(times, event_owners)
        # An event with no label gets its error later.
        is_inside = np.searchsorted(starts, own, "right") > np.searchsorted(ends, own, "right")
        return is_inside | (event_owners < 0)

    clock = np.where(is_watched(clock), clock, clock - _TICK)
    which = "every window" if windows.owners is None else "every window of their own cluster"
    remedy = (
        "Widen the windows, or drop those events. A date as an end means the start of that day."
    )
    refuse(~is_watched(clock), "times", f"event(s) outside {which}", remedy)
    return clock


def _exposure_steps(windows: _ObservationWindows, period: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the circle at which each window's exposure steps, and those steps.

    Places are shares of a turn, and exposures are in days. Each array has a column for each window,
    and three rows: for the start of the turn, for the window's end, and for its start.
    """
    turns, shares = turns_of(np.stack([windows.ends, windows.starts]), period)
    signs = np.array([[1], [-1]])
    # Up to a time, each place has had the whole turns before it, and one more if it has passed.
    before, through = (start_of(turns + one, period).astype("M8[D]").astype(int) for one in (0, 1))
    places = np.vstack([np.zeros(len(windows.starts)), shares])
    return places, np.vstack([(signs * through).sum(axis=0), signs * (before - through)])


def _with_own_windows(
    clusters: Clusters, owners: pd.Index, first_cells: np.ndarray, steps: np.ndarray, n_cells: int
) -> Clusters:
    """Give each cluster its windows. One that was watched and has no events is a cluster too."""
    assert clusters.names is not None
    names = pd.Index(clusters.names, dtype=object, tupleize_cols=False)
    names = names.append(owners[~owners.isin(names)].unique())
    codes = np.broadcast_to(names.get_indexer(owners), steps.shape)
    is_used = first_cells < n_cells
    windows = Windows(codes[is_used], first_cells[is_used], steps[is_used].astype(float))
    return replace(clusters, names=names.to_numpy(object), windows=windows)


def _warn_of_partial_clusters(clock: np.ndarray, codes: np.ndarray, period: str) -> None:
    """Warn if clusters plainly cover different parts of a turn, under one shared exposure.

    The evidence is the chance that a cluster's events all fall within their own span, if they came
    from the pooled pattern. The events of one burst count once.
    """
    turns, shares = turns_of(clock, period)
    bins = (turns - turns.min()) * _BINS_FOR_COVERAGE + (shares * _BINS_FOR_COVERAGE).astype(int)
    pooled = np.bincount(bins % _BINS_FOR_COVERAGE, minlength=_BINS_FOR_COVERAGE) / len(bins)
    cumulative = np.r_[0, np.tile(pooled, 2).cumsum()]
    by_cluster = pd.Series(bins).groupby(codes).agg(["min", "max", "nunique"])
    first, last, occupied = by_cluster.to_numpy().T
    spans = np.minimum(last + 1 - first, _BINS_FOR_COVERAGE)
    first = first % _BINS_FOR_COVERAGE
    covered = cumulative[first + spans] - cumulative[first]
    evidence = (occupied - 4).clip(0) * -np.log(covered) * (covered < 0.8)
    if max(evidence.max() - math.log(len(evidence)), (evidence - 2).sum()) > 12:
        warn(
            f"{np.count_nonzero(evidence):,} of the {len(evidence):,} clusters cover only part of "
            f"a {period}, but each is taken to have the exposure of all. Errors are then far too "
            "large, and tests weak. Give each cluster its own windows: pass start= and end= as "
            "series whose index holds the clusters' labels.",
            "partial clusters",
        )


def observe_times(
    times: TimesLike,
    given: dict[str, Any],
    period: str,
    start: TimesLike,
    end: TimesLike,
    max_order: int,
) -> ObservedCells:
    """Count events in arcs whose exposure is the time for which each was watched."""
    clock = as_clock_times(given["times"], period, reads_text=True)
    windows = _check_windows(times, start, end, given["clusters"])
    shares = turns_of(_inside(clock, windows, given["clusters"]), period)[1]
    if not has_placeholder(clock, period) and not given["clusters"]:
        warn_of_bursts(clock, period)
    step_places, steps = _exposure_steps(windows, period)
    changes = np.unique(np.r_[step_places.ravel(), 1])
    levels = np.bincount(np.searchsorted(changes, step_places.ravel()), steps.ravel()).cumsum()
    # Arcs end where the exposure changes, so it is exact. A short window gets finer ones.
    coverage = float(np.diff(changes) @ (levels > 0))
    size = _ARCS * 2 ** min(max(math.floor(-math.log2(coverage)) - 1, 0), 12)
    size = max(size, 2 ** math.ceil(math.log2(CELLS_PER_ORDER[1] * max_order)))
    edges = np.union1d(changes, np.arange(size) / size)
    exposure = levels[np.searchsorted(changes, edges[:-1], "right") - 1]
    places = np.flatnonzero(exposure)
    arcs = Arcs(math.tau * edges[places], math.tau * np.diff(edges)[places])
    cells = Cells(arcs, exposure[places], coverage, size / CELLS_PER_ORDER[1], period=period)
    rows = np.searchsorted(edges[places], shares, "right") - 1
    seen = count_events(rows, np.ones(len(rows), bool), given, places, cells, [])
    if seen.clusters and windows.owners is not None:
        first_cells = np.searchsorted(edges[places], step_places)
        clusters = _with_own_windows(seen.clusters, windows.owners, first_cells, steps, len(places))
        return seen._replace(clusters=clusters)
    if given["clusters"]:
        _warn_of_partial_clusters(clock, given["clusters"].codes.values, period)
    return seen
