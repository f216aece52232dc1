"""The frequency of a dated series, as the user states it or as its stamps show it."""

import re
from typing import TypeAlias

import numpy as np
import pandas as pd

from ._clock import CLOCK, DAY

# pandas has other names for the ends and the starts of a stretch, and has changed some.
_ALIASES = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y", "A": "Y", "AS": "Y"}
_ALIASES |= {"H": "h", "T": "min", "S": "s", "d": "D", "w": "W"}
_FREQ = re.compile(r"([1-9]\d*)?([A-Za-z]+)(-[A-Za-z]{3})?")
_HOUR = np.timedelta64(1, "h")
_SECONDS = {"D": 86_400, "h": 3600, "min": 60, "s": 1}
_MONTHS = {"M": 1, "Q": 3, "Y": 12}

Frequency: TypeAlias = str | pd.offsets.BaseOffset
Offset: TypeAlias = pd.offsets.BaseOffset


def offset_of(freq: Frequency | None) -> Offset | None:
    """Return the offset of pandas periods, or None if no periods have this frequency."""
    text = getattr(freq, "freqstr", freq)
    parts = _FREQ.fullmatch(text) if isinstance(text, str) else None
    if not parts or parts[2] in ("B", "b"):
        return None
    count, unit, anchor = parts.groups("")
    try:
        if unit in ("QS", "YS", "AS") and anchor:  # Periods are named by their last month.
            month = pd.Timestamp(f"1{anchor}-2000") - pd.Timedelta(days=1)
            anchor = "-" + month.month_name()[:3]
        return pd.PeriodDtype(count + _ALIASES.get(unit, unit) + anchor.upper()).freq
    except (TypeError, ValueError):
        return None


def check_freq(freq: Frequency) -> Offset:
    """Return the offset of the user's frequency."""
    offset = offset_of(freq)
    if offset is None:
        raise ValueError(
            "freq must name the stretch that each count covers, such as 'h', '15min', 'D', 'W', "
            f"'W-SAT' or 'M'; got {freq!r}."
        )
    return offset


def name_of(offset: Offset) -> str:
    """Return the name that pandas periods have for an offset, such as '3M' or 'W-SUN'."""
    return pd.PeriodDtype(offset).name.removeprefix("period[").removesuffix("]")


def period_starts(ordinals: np.ndarray, offset: Offset) -> np.ndarray:
    """Return the time at which each of these numbered units of an offset begins."""
    periods = pd.PeriodIndex.from_ordinals(ordinals, freq=offset.base)
    return periods.asfreq("us", "start").asi8.astype(CLOCK)


def period_numbers(stamps: np.ndarray, offset: Offset) -> np.ndarray:
    """Return the number of the unit of an offset that holds each stamp."""
    return pd.DatetimeIndex(stamps).to_period(offset.base).asi8


def length_of(offset: Offset) -> np.timedelta64:
    """Return the length of a stretch. It is in months if it follows the calendar."""
    unit = name_of(offset.base).partition("-")[0]
    if unit in _MONTHS:
        return np.timedelta64(offset.n * _MONTHS[unit], "M")
    return np.diff(period_starts(np.array([0, offset.n]), offset))[0]


def regular_step(values: np.ndarray) -> np.ndarray | None:
    """Return the step between sorted values, if most steps are that and the rest are multiples."""
    steps = np.diff(values)
    if len(steps) < 2 or not steps.min():
        return None
    step = steps.min()
    return None if (steps % step).any() or np.mean(steps == step) < 0.5 else step


def fixed_freq(stamps: np.ndarray) -> str | None:
    """Return the frequency of stamps that are a whole number of seconds apart, such as '8h'."""
    step = regular_step(np.unique(stamps))
    if step is None or step % np.timedelta64(1, "s"):
        return None
    seconds = int(step // np.timedelta64(1, "s"))
    return next(f"{seconds // size}{unit}" for unit, size in _SECONDS.items() if not seconds % size)


def own_freq(stamps: np.ndarray) -> str | None:
    """Return the longest stretch whose stamps mostly follow each other, all at one place in it."""
    stamps = np.unique(stamps)
    if len(stamps) < 3:
        return None
    for freq in ("Y", "Q", "M", "W", "D"):
        offset = check_freq(freq)
        numbers = period_numbers(stamps, offset)
        steps = np.diff(numbers)
        if steps.min() == 1 and np.mean(steps == 1) >= 0.5:
            before = stamps - period_starts(numbers, offset)
            after = period_starts(numbers + 1, offset) - stamps
            # Daylight saving may move a midnight, and the middle of a month may be rounded.
            is_at_an_end = min(np.ptp(before), np.ptp(after)) <= _HOUR
            if is_at_an_end or np.ptp(before - after) <= DAY < before.min():
                return freq
    for days in (stamps.astype("M8[D]"), stamps.astype("M8[D]") + DAY):
        months = days.astype("M8[M]")
        step = regular_step(months.astype(int))
        if step and (days == months).all():  # They are the first or the last days of months.
            return f"{step}M"
    return fixed_freq(stamps)
