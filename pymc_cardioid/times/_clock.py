"""Dates and times, read by their own clocks."""

import contextlib
import datetime

import numpy as np
import pandas as pd

from ..inputs._arguments import check_option
from ..inputs._reals import refuse_empty, refuse_missing
from ..inputs._types import Foreign
from ..inputs._unpack import unpack

# Microseconds reach 290,000 years to either side, where nanoseconds reach 290.
CLOCK = "datetime64[us]"
_MICROSECONDS = {"day": 864e8, "week": 7 * 864e8, "year": 365 * 864e8}
# As a share of a turn. Taking the middle of such a period shrinks a wave by under 0.5 %.
_LONGEST_PERIOD = 0.05
_ANY_DAY = datetime.date(2000, 1, 1)


def _not_a_time(kind: str, name: str) -> TypeError:
    """Return the error for values of a kind that is no time."""
    return TypeError(
        f"{name} must hold datetime64, timestamps or datetime objects, not {kind}. Convert text "
        "with pd.to_datetime, and seconds since 1970 with its unit='s'. For numbers such as hours, "
        "use pc.from_angles(hours, unit=24), or Counts.from_bins for their counts."
    )


def _on_its_own_clock(cell: object, period: str | None, name: str, reads_text: bool) -> object:
    """Return one time of any kind as a time with no zone, which NumPy can take."""
    if reads_text and isinstance(cell, str):
        with contextlib.suppress(ValueError):  # Only ISO's form has one meaning.
            cell = datetime.datetime.fromisoformat(cell)
    if isinstance(cell, pd.Period):
        start, end = (one.asfreq("us", "start").ordinal for one in (cell, cell + 1))
        if period is None or end - start > _LONGEST_PERIOD * _MICROSECONDS[period]:
            raise ValueError(
                f"{name} holds periods of {cell.freqstr!r}, which are too long to stand for "
                f"instants{f' of a {period}' if period else ''}. Pass timestamps, or count the "
                "events of each period for pc.Counts.from_dates."
            )
        return np.datetime64((start + end) // 2, "us")
    if isinstance(cell, datetime.time):
        if period != "day":
            raise ValueError(
                f"{name} holds datetime.time objects, which have no date, and so no place in a "
                f"{period or 'calendar'}. Pass dates too, or use pc.from_times with period='day'."
            )
        cell = datetime.datetime.combine(_ANY_DAY, cell)
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=None)
    if not isinstance(cell, datetime.date | np.datetime64):
        raise _not_a_time(type(cell).__name__, name)
    return cell


def as_clock_times(
    times: Foreign, period: str | None = None, *, name: str = "times", reads_text: bool = False
) -> np.ndarray:
    """Return what a clock on the spot showed, in microseconds."""
    unpacked = unpack(times, name)
    values = unpacked.values
    refuse_empty(values, name)
    if values.dtype.kind not in "MO" + "UT" * reads_text:
        raise _not_a_time("text" if values.dtype.kind in "SUT" else str(values.dtype), name)
    refuse_missing(unpacked.masked | pd.isna(values), name)
    if values.dtype.kind != "M":
        cells = [_on_its_own_clock(cell, period, name, reads_text) for cell in values.flat]
        values = np.array(cells, CLOCK).reshape(values.shape)
    return values.astype(CLOCK)


def check_period(period: str) -> str:
    return check_option(period, "period", ("day", "week", "year"))


def in_zone_of(times: Foreign, other: Foreign) -> Foreign:
    """Return other times as the clocks of `times` showed them, if each has one time zone."""
    zone, own = (_zone(one) for one in (times, other))
    if zone is None or own is None:
        return other
    if isinstance(other, pd.Series):
        return other.dt.tz_convert(zone)
    converted = pd.DatetimeIndex(_listed(other)).tz_convert(zone)
    return converted[0] if isinstance(other, datetime.datetime | str) else converted


def _listed(times: Foreign) -> Foreign:
    """Return one time or many, of any library, in a form that pandas can take."""
    if isinstance(times, datetime.datetime | str):
        return [times]
    times = times.to_arrow() if hasattr(type(times), "to_arrow") else times  # Polars
    return times.to_pylist() if hasattr(type(times), "to_pylist") else times


def _zone(times: Foreign) -> datetime.tzinfo | None:
    """Return the time zone of some times, or None if they have no single one."""
    try:
        return pd.DatetimeIndex(_listed(times)).tz
    except (TypeError, ValueError):  # What is no time gets its error later.
        return None
