"""Counting events in time, with the exposure that their windows give to each arc."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..inputs._arguments import warn
from ..inputs._categories import Coded
from ..inputs._cell_values import Rows
from ..inputs._unpack import Unpacked
from ..sphere._grids import Arcs
from ..times._clock import Times, as_times
from ..times._periods import start_of, turns_of
from ..times._record_faults import has_placeholder, warn_of_bursts
from ..times._sun import SOLAR_DAY, Sun, refuse_polar, require_instants, warn_of_wrong_side
from ..times._zones import ClockChanges, ranges
from ._cells import Cells
from ._clusters import Clusters, Windows
from ._events import CELLS_PER_ORDER, count_events
from ._observed_cells import ObservedCells
from ._windows import ObservationWindows, check_windows, find_windows

_ARCS = 1024
_MOST_HALF_DAYS = 10_000_000
# The parts of a turn in which the check of the clusters' coverage counts events.
_BINS_FOR_COVERAGE = 96


class _Watch(NamedTuple):
    """Events and pieces of windows on the circle. Times are whole turns, and shares of a turn."""

    shares: np.ndarray  # (events,)
    step_places: np.ndarray  # (3, pieces): the start of the turn, and each piece's end and start
    steps: np.ndarray  # (3, pieces): the change of the exposure at each, as a whole number
    owners: pd.Index | None  # (pieces,)


def _exposure_steps(
    shares: np.ndarray, before: np.ndarray, through: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the circle at which each piece's exposure steps, and those steps.

    Each argument has a row for the pieces' ends, and one for their starts. Up to such a time, a
    place has had the exposure `before` from the earlier turns, or `through` if it lies under the
    time's share of the turn.
    """
    signs = np.array([[1], [-1]])
    places = np.vstack([np.zeros(shares.shape[1]), shares])
    return places, np.vstack([(signs * through).sum(axis=0), signs * (before - through)])


def _by_the_clock(
    times: Times,
    windows: ObservationWindows,
    changes: ClockChanges | None,
    clusters: Coded | None,
    period: str,
) -> _Watch:
    """Place events and windows by the clock. A window is split where the clock changes."""
    if changes:
        pieces = changes.split(windows.starts, windows.ends)
        windows = windows.take(pieces.windows)._replace(starts=pieces.starts, ends=pieces.ends)
    clock, _ = find_windows(times.clock, windows, clusters)
    turns, shares = turns_of(np.stack([windows.ends, windows.starts]), period)
    before, through = (start_of(turns + one, period).astype("M8[D]").astype(int) for one in (0, 1))
    places, steps = _exposure_steps(shares, before, through)
    return _Watch(
        turns_of(clock, period)[1], step_places=places, steps=steps, owners=windows.owners
    )


def _by_the_sun(times: Times, windows: ObservationWindows, clusters: Coded | None) -> _Watch:
    """Place events and windows by the sun. A day or a night is exposed for its length."""
    assert windows.places
    instants, found = find_windows(require_instants(times, "times"), windows, clusters)
    event_places = windows.places.take(found)
    warn_of_wrong_side(times, event_places)
    sun = Sun.over(windows.starts, windows.ends)
    first, _ = sun.solar_days(windows.starts, windows.places, "start")
    last, _ = sun.solar_days(windows.ends, windows.places, "end")
    if 2 * (last - first).sum() > _MOST_HALF_DAYS:
        raise ValueError(
            f"The windows hold over {_MOST_HALF_DAYS // 2:,} days together, which is the limit for "
            "sun=. Check their ends, or analyse the years apart."
        )
    rows, halves = ranges(*(np.floor(2 * one - 0.5).astype(int) for one in (first, last)))
    places = windows.places.take(rows)
    lengths = sun.crossings(halves + 1, places) - sun.crossings(halves, places)
    refuse_polar(np.bincount(rows, np.isnan(lengths)) > 0, "start")
    seconds = np.maximum(np.rint(86_400 * lengths), 1)  # Whole numbers cancel exactly.
    ends = np.minimum(0.75 + halves / 2, last[rows])
    turns, shares = np.divmod([ends, np.maximum(0.25 + halves / 2, first[rows])], 1)
    step_places, steps = _exposure_steps(shares, seconds * turns, seconds * (turns + 1))
    solar_days, _ = sun.solar_days(instants, event_places, "times")
    # A rounding error must not carry an event over the end of its window.
    solar_days = np.clip(solar_days, first[found], last[found] - 1e-10)
    owners = None if windows.owners is None else windows.owners[rows]
    return _Watch(solar_days % 1, step_places=step_places, steps=steps, owners=owners)


def _with_own_windows(
    clusters: Clusters, owners: pd.Index, first_cells: np.ndarray, steps: np.ndarray, n_cells: int
) -> Clusters:
    """Give each cluster its windows. One that was watched and has no events is a cluster too."""
    assert clusters.names is not None
    names = pd.Index(clusters.names, dtype=object, tupleize_cols=False)
    names = names.append(owners[~owners.isin(names)].unique())
    codes = np.broadcast_to(names.get_indexer(owners), steps.shape)
    is_used = first_cells < n_cells
    summed = sparse.coo_array(
        (steps[is_used].astype(float), (codes[is_used], first_cells[is_used]))
    )
    summed.sum_duplicates()
    windows = Windows(summed.row, summed.col, summed.data)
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
    given: Rows, period: str, limits: dict[str, Unpacked], max_order: int
) -> ObservedCells:
    """Count events in arcs whose exposure is the time for which each was watched.

    `limits` holds the windows' starts and ends, and for time by the sun their places too.
    """
    times = as_times(given["times"], period, reads_text=True)
    clock = times.clock
    windows, clock_changes = check_windows(times, limits, given["clusters"])
    if windows.places:
        watch = _by_the_sun(times, windows, given["clusters"])
    else:
        watch = _by_the_clock(times, windows, clock_changes, given["clusters"], period)
    shares, step_places, steps, owners = watch
    if not has_placeholder(clock, period) and not given["clusters"]:
        warn_of_bursts(clock, period)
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
    cells = Cells(
        grid=arcs,
        exposure=exposure[places],
        coverage=coverage,
        finest_order=size / CELLS_PER_ORDER[1],
        period=SOLAR_DAY if windows.places else period,
    )
    rows = np.searchsorted(edges[places], shares, "right") - 1
    seen = count_events(rows, np.ones(len(rows), bool), given, places, cells, [])
    if seen.clusters and owners is not None:
        first_cells = np.searchsorted(edges[places], step_places)
        clusters = _with_own_windows(seen.clusters, owners, first_cells, steps, len(places))
        return seen._replace(clusters=clusters)
    if given["clusters"]:
        _warn_of_partial_clusters(clock, given["clusters"].codes.values, period)
    return seen
