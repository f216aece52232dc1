"""From what an input carries to finite real numbers."""

import datetime
import decimal
import numbers
import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._unpack import Unpacked, unpack

_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
    pd.Period,
)
_TIME_AS_TEXT = re.compile(r"\d{4}-\d\d-\d\d|\d\d?:\d\d")
_FROM_TIMES = (
    "For times of day, week or year, use pc.from_times(times, period=...). Divide a duration by "
    "its unit."
)


def is_date(cell: object) -> bool:
    return isinstance(cell, datetime.date | np.datetime64 | pd.Period)


def first_row(flags: np.ndarray | np.bool_) -> str:
    """Describe where the first true entry is, counting from 0."""
    return f"row {np.argwhere(np.atleast_1d(flags))[0][0]}"


def refuse(flags: np.ndarray | np.bool_, name: str, what: str, remedy: str) -> None:
    """Raise an error if any flag is true, with their number, the first row and a remedy."""
    if flags.any():
        place = first_row(flags)
        raise ValueError(f"{name} has {flags.sum()} {what}, the first in {place}. {remedy}")


def refuse_empty(array: np.ndarray, name: str) -> None:
    if array.size == 0:
        raise ValueError(f"{name} is empty, with shape {array.shape}. Pass at least one row.")


def refuse_missing(missing: np.ndarray, name: str) -> None:
    refuse(missing, name, "NaN, infinite, masked or missing value(s)", "Drop or mend those rows.")


def _is_word(cell: object) -> bool:
    if isinstance(cell, str | bytes):
        try:
            float(cell)
        except ValueError:
            return True
    return False


def _cells_to_floats(unpacked: Unpacked, name: str) -> np.ndarray:
    """Return floats from objects or text, or raise an error that shows one which is no number."""
    cells = unpacked.values.astype(object)
    cells = np.where(unpacked.masked | pd.isna(cells), np.nan, cells)
    kinds = set(map(type, cells.flat))
    if any(issubclass(kind, str | bytes) for kind in kinds):
        # One stray word turns a whole column of a file into text. That word is the one to show.
        is_word = np.vectorize(_is_word, otypes=[bool])(cells)
        is_text = np.vectorize(lambda cell: isinstance(cell, str | bytes), otypes=[bool])
        culprits = is_word if is_word.any() else is_text(cells)
        remedy = (
            f"It reads {cells[culprits][0]!r}. Convert text with pd.to_numeric(column, errors="
            "'coerce'). A word then becomes NaN: drop such a point, or cut such a cell by where=. "
            "But if the word hides a small count, as 'Suppressed' does, cutting the low cells "
            "makes the pattern too weak: put in the middle of the hidden range, such as 5."
        )
        if _TIME_AS_TEXT.match(str(cells[culprits][0])):
            remedy = (
                f"It reads {cells[culprits][0]!r}. Convert it by pd.to_datetime with its format=, "
                "and pass that to pc.from_times(times, period=...)."
            )
        refuse(culprits, name, "value(s) that are text", remedy)
    for kind in kinds:
        is_time = issubclass(kind, _TIMES) or hasattr(kind, "to_datetime")
        if is_time or not issubclass(kind, numbers.Real | decimal.Decimal):
            remedy = _FROM_TIMES if is_time else "Convert it first."
            label = f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")
            if unpacked.columns:
                at = next(at for at, cell in enumerate(cells.flat) if type(cell) is kind)
                label += f", as in its column {unpacked.columns[at % len(unpacked.columns)]!r}"
            raise TypeError(f"{name} must hold real numbers, not {label}. {remedy}")
    return cells.astype(float)


def floats_of(unpacked: Unpacked, name: str) -> np.ndarray:
    """Return float64 values in their own unit, with NaN for what is masked or missing."""
    array = unpacked.values
    if array.dtype.kind in "OSUT":
        return _cells_to_floats(unpacked, name)
    if array.dtype.kind not in "iuf":
        remedy = _FROM_TIMES if array.dtype.kind in "mM" else "Convert it first."
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}. {remedy}")
    array = array.astype(np.float64, copy=False)
    return array if unpacked.mask is None else np.where(unpacked.mask, np.nan, array)


def finite_floats(unpacked: Unpacked, name: str) -> np.ndarray:
    """Return the values in their own unit. The result may share memory with the input."""
    array = floats_of(unpacked, name)
    refuse_missing(~np.isfinite(array), name)
    return array


def as_reals(values: ArrayLike | Unpacked, name: str) -> np.ndarray:
    """Return finite float64 values that have no unit."""
    unpacked = unpack(values, name)
    if unpacked.unit:
        raise ValueError(
            f"{name} must hold plain numbers, but has the unit {unpacked.unit.name}. "
            "Check that it is the right column, or divide by its unit."
        )
    return finite_floats(unpacked, name)
