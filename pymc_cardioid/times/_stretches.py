"""From the dates of counts to the stretches of time that they stand for."""

import re
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..inputs._arguments import warn
from ..inputs._reals import refuse_missing
from ..inputs._unpack import Unpacked
from ._clock import CLOCK, as_clock_times

# pandas has other names for the ends and the starts of a stretch, and has changed some.
_ALIASES = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y", "A": "Y", "AS": "Y"}
_ALIASES |= {"H": "h", "T": "min", "S": "s", "d": "D", "w": "W"}
_FREQ = re.compile(r"([1-9]\d*)?([A-Za-z]+)(-[A-Za-z]{3})?")
_DAY = np.timedelta64(1, "D")
_HOUR = np.timedelta64(1, "h")
_SECONDS = {"h": 3600, "min": 60, "s": 1}
_WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]

Frequency: TypeAlias = str | pd.offsets.BaseOffset


class Stretches(NamedTuple):
    """Where each begins and ends on the clock, their kind, and how many between them are absent."""

    starts: np.ndarray
    ends: np.ndarray
    freq: str
    gaps: int


def _check_freq(freq: Frequency) -> pd.offsets.BaseOffset:
    """Return the offset of pandas periods."""
    text = getattr(freq, "freqstr", freq)
    parts = _FREQ.fullmatch(text) if isinstance(text, str) else None
    if parts and parts[2] not in ("B", "b"):
        count, unit, anchor = parts.groups("")
        if unit in ("QS", "YS", "AS") and anchor:  # Periods are named by their last month.
            anchor = "-" + (pd.Timestamp(f"1{anchor}-2000") - _DAY).month_name()[:3]
        try:
            return pd.PeriodDtype(count + _ALIASES.get(unit, unit) + anchor.upper()).freq
        except (TypeError, ValueError):
            pass
    raise ValueError(
        "freq must name the stretch that each count covers, such as 'h', '15min', 'D', 'W', "
        f"'W-SAT' or 'M'; got {freq!r}."
    )


def _bounds(ordinals: np.ndarray, offset: pd.offsets.BaseOffset) -> np.ndarray:
    """Return the time at which each of these numbered periods begins."""
    periods = pd.PeriodIndex.from_ordinals(ordinals, freq=offset.base)
    return periods.asfreq("us", "start").asi8.astype(CLOCK)


def _own_freq(stamps: np.ndarray) -> str | None:
    """Return the longest stretch whose stamps mostly follow each other, all at one place in it."""
    stamps = np.unique(stamps)
    if len(stamps) < 3:
        return None
    for freq in ("Y", "Q", "M", "W", "D"):
        ordinals = pd.DatetimeIndex(stamps).to_period(freq).asi8
        offset = _check_freq(freq)
        steps = np.diff(ordinals)
        if steps.min() == 1 and np.mean(steps == 1) >= 0.5:
            before = stamps - _bounds(ordinals, offset)
            after = _bounds(ordinals + 1, offset) - stamps
            # Daylight saving may move a midnight, and the middle of a month may be rounded.
            is_at_an_end = min(np.ptp(before), np.ptp(after)) <= _HOUR
            if is_at_an_end or np.ptp(before - after) <= _DAY < before.min():
                return freq
    steps = np.diff(stamps)
    step = steps.min()
    second = np.timedelta64(1, "s")
    if (steps % step).any() or _DAY % step or step % second or np.mean(steps == step) < 0.5:
        return None
    seconds = int(step // second)
    return next(f"{seconds // size}{unit}" for unit, size in _SECONDS.items() if not seconds % size)


def _holding(stamps: np.ndarray, offset: pd.offsets.BaseOffset) -> np.ndarray:
    """Return the first unit of the stretch that holds each stamp."""
    ordinals = pd.DatetimeIndex(stamps).to_period(offset.base).asi8
    length = np.diff(_bounds(np.array([0, offset.n]), offset))[0]
    # Parts of a day count from midnight, and other multiples from the first date.
    return ordinals - (ordinals - (ordinals.min() if _DAY % length else 0)) % offset.n


def _of_stamps(
    stamps: np.ndarray, freq: Frequency | None
) -> tuple[np.ndarray, pd.offsets.BaseOffset]:
    """Return the number of the period that holds each timestamp, and the periods' frequency."""
    own = _own_freq(stamps)
    if freq is None and own is None:
        raise ValueError(
            "dates are not regular enough to tell how long each count's stretch is. Pass freq=, "
            "such as 'D' or 'M', or pass pandas periods. For single events, use Counts.from_times."
        )
    if freq is None and own == "W" and (day := pd.Timestamp(stamps[0]).weekday()) in (1, 4, 5):
        warn(
            "dates are taken to lie in weeks from Monday to Sunday. If they are the last days of "
            f"their weeks, pass freq='W-{_WEEKDAYS[day]}'; if the first, 'W-{_WEEKDAYS[day - 1]}'."
        )
    offset = _check_freq(own if freq is None else freq)
    ordinals = _holding(stamps, offset)
    if own and len(np.unique(ordinals)) < len(np.unique(stamps)):
        raise ValueError(
            f"dates follow each other at the frequency {own!r}, so freq={freq!r} is too long: each "
            "row would stand for the whole of that stretch. Leave out freq, or sum the rows."
        )
    return ordinals, offset


def _of_periods(
    periods: np.ndarray, freq: Frequency | None
) -> tuple[np.ndarray, pd.offsets.BaseOffset]:
    """Return the number of each pandas period, and their one frequency."""
    kinds = {getattr(one, "freqstr", "no period") for one in periods}
    if len(kinds) > 1:
        raise ValueError(f"dates mix {' and '.join(sorted(kinds))}. Use periods of one frequency.")
    offset = _check_freq(periods[0].freqstr)
    if freq is not None and _check_freq(freq) != offset:
        raise ValueError(
            f"dates are periods of {kinds.pop()!r}, but freq={freq!r}. Leave out freq."
        )
    return np.array([one.ordinal for one in periods]), offset


def as_stretches(dates: Unpacked, freq: Frequency | None) -> Stretches:
    """Return the stretch of time that each date stands for."""
    refuse_missing(dates.masked | pd.isna(dates.values), "dates")
    if dates.values.dtype == object and any(isinstance(one, pd.Period) for one in dates.values):
        ordinals, offset = _of_periods(dates.values, freq)
    else:
        unit = np.datetime_data(dates.values.dtype)[0] if dates.values.dtype.kind == "M" else ""
        freq = unit if freq is None and unit in ("Y", "M") else freq
        ordinals, offset = _of_stamps(as_clock_times(dates, name="dates", reads_text=True), freq)
    gaps = int((np.diff(np.unique(ordinals)) // offset.n - 1).clip(0).sum())
    name = pd.PeriodDtype(offset).name.removeprefix("period[").removesuffix("]")
    return Stretches(_bounds(ordinals, offset), _bounds(ordinals + offset.n, offset), name, gaps)
