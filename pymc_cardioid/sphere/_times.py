"""Times as points of the circle."""

from typing import Any

import numpy as np

from ..checks._angles import Angles
from ..checks._arguments import check_option
from ..checks._times import as_clock_times
from ._coordinates import angles_to_points

_A_MONDAY = np.datetime64("1970-01-05", "us")


def from_times(times: Any, *, period: str) -> np.ndarray:
    """Convert dates and times to points of the circle.

    Parameters
    ----------
    times : array_like
        NumPy ``datetime64``, pandas timestamps or ``datetime`` objects, of any shape; also
        ``datetime.time`` for "day". A time with a zone counts by its own clock, daylight saving
        included. A date counts as its midnight.
    period : {"day", "week", "year"}
        One turn of the circle. It starts at midnight, on Monday, or on 1 January. A year is the
        calendar year that the time falls in, with 365 or 366 days.

    Returns
    -------
    ndarray, shape (..., 2)
        The cosines and the sines.

    Examples
    --------
    >>> stamps = np.array(["1969-07-20T18:00", "2024-02-29T06:00"], dtype="datetime64")
    >>> pc.to_angles(pc.from_times(stamps, period="day"), unit=24)
    array([18.,  6.])
    """
    clock = as_clock_times(times, check_option(period, "period", ("day", "week", "year")))
    if period == "year":
        year = clock.astype("datetime64[Y]")
        start, end = year.astype(clock.dtype), (year + np.timedelta64(1, "Y")).astype(clock.dtype)
        share = (clock - start) / (end - start)
    else:
        length = np.timedelta64(1 if period == "day" else 7, "D")
        share = (clock - _A_MONDAY) % length / length
    return angles_to_points(Angles(np.asarray(share), 1.0))
