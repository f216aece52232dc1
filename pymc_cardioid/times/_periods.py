"""Times as points of the circle."""

import datetime

import numpy as np

from ..inputs._angles import Angles
from ..inputs._types import TimesLike
from ..inputs._unpack import unpack
from ..sphere._coordinates import angles_to_points
from ._clock import CLOCK, as_clock_times, check_period
from ._record_faults import has_placeholder, warn_of_bursts, warn_of_partial_turn

_A_MONDAY = np.datetime64("1970-01-05", "us")
_LENGTHS = {"day": np.timedelta64(1, "D"), "week": np.timedelta64(7, "D")}


def start_of(turns: np.ndarray, period: str) -> np.ndarray:
    """Return when each of these numbered days, weeks or years begins."""
    if period == "year":
        return turns.astype("datetime64[Y]").astype(CLOCK)
    return _A_MONDAY + turns * _LENGTHS[period]


def turns_of(clock: np.ndarray, period: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of each time's day, week or year, and the share of it that has passed."""
    if period == "year":
        turns = clock.astype("datetime64[Y]").astype(np.int64)
    else:
        turns = (clock - _A_MONDAY) // _LENGTHS[period]
    start = start_of(turns, period)
    return turns, (clock - start) / (start_of(turns + 1, period) - start)


def from_times(times: TimesLike, *, period: str) -> np.ndarray:
    """Convert dates and times to points of the circle.

    Parameters
    ----------
    times : array_like
        NumPy ``datetime64``, pandas timestamps, an astropy ``Time`` or ``datetime`` objects, of any
        shape; also ``datetime.time`` for "day". A time with a zone counts by its own clock,
        daylight saving included. A date counts as its midnight, and a short pandas period as its
        middle.
    period : {"day", "week", "year"}
        One turn of the circle. It starts at midnight, on Monday, or on 1 January. A year is the
        calendar year that the time falls in, with 365 or 366 days.

    Returns
    -------
    ndarray, shape (..., 2)
        The cosines and the sines.

    Warns
    -----
    DataWarning
        If the times hold a placeholder, come in bursts, or end part of the way through a period.

    See Also
    --------
    Counts.from_times : The same, with the windows in which events could be seen.

    Examples
    --------
    >>> stamps = np.array(["1969-07-20T18:00", "2024-02-29T06:00"], dtype="datetime64")
    >>> pc.to_angles(pc.from_times(stamps, period="day"), unit=24)
    array([18.,  6.])
    """
    given = unpack(times, "times")
    clock = as_clock_times(given, check_period(period))
    turns, shares = turns_of(clock, period)
    has_dates = not isinstance(np.ravel(given.values)[0], datetime.time)
    flat = clock.ravel()
    if not has_placeholder(flat, period) and has_dates:
        warn_of_bursts(flat, period)
        warn_of_partial_turn(np.ravel(turns - turns.min() + shares), period)
    return angles_to_points(Angles(np.asarray(shares), 1.0))
