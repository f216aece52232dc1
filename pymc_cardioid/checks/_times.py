"""Dates and times, read by their own clocks."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from ._arguments import warn
from ._reals import refuse_empty, refuse_missing
from ._unpack import unpack

# Microseconds reach 290,000 years to either side, where nanoseconds reach 290.
_CLOCK = "datetime64[us]"
_ANY_DAY = datetime.date(2000, 1, 1)


def _not_a_time(kind: str) -> TypeError:
    return TypeError(
        f"times must hold datetime64, timestamps or datetime objects, not {kind}. Convert text "
        "with pd.to_datetime. For numbers, such as hours, use pc.from_angles(hours, unit=24)."
    )


def _on_its_own_clock(cell: Any, period: str) -> Any:
    if isinstance(cell, datetime.time):
        if period != "day":
            raise ValueError(
                f"times holds datetime.time objects, which have no date, and so no place in a "
                f"{period}. Pass dates too, or use period='day'."
            )
        cell = datetime.datetime.combine(_ANY_DAY, cell)
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=None)
    if not isinstance(cell, datetime.date | np.datetime64):
        raise _not_a_time(type(cell).__name__)
    return cell


def as_clock_times(times: Any, period: str) -> np.ndarray:
    """Return what a clock on the spot showed, in microseconds."""
    unpacked = unpack(times, "times")
    values = unpacked.values
    refuse_empty(values, "times")
    if values.dtype.kind not in "MO":
        raise _not_a_time("text" if values.dtype.kind in "SUT" else str(values.dtype))
    refuse_missing(unpacked.masked | pd.isna(values), "times")
    if values.dtype == object:
        cells = [_on_its_own_clock(cell, period) for cell in values.flat]
        values = np.array(cells, _CLOCK).reshape(values.shape)
    clock = values.astype(_CLOCK)
    if period == "day" and len(np.unique(clock)) > 2 and (clock == clock.astype("M8[D]")).all():
        warn(
            "Every one of times is at midnight, so they look like dates without a time of day. "
            "Pass the times too, or use period='week' or 'year'."
        )
    return clock
