"""The checks on data. Every array that a user passes goes through here."""

import decimal
import math
import numbers
from typing import Any

import numpy as np

from ._arguments import warn
from ._limits import MAX_COORDINATES, MAX_DIMENSION

LENGTH_TOLERANCE = 0.01
# A length of exactly 1.01 must pass, also after rounding to float32.
LENGTH_SLACK = LENGTH_TOLERANCE + 1e-7
_FROM_ANGLES = "If these are angles, convert them with pc.from_angles(theta, unit=...)."


def first_row(flags: np.ndarray) -> str:
    """Describe where the first true entry is, counting from 0."""
    return f"row {np.argwhere(np.atleast_1d(flags))[0][0]}"


def _refuse(flags: np.ndarray, name: str, what: str, remedy: str) -> None:
    if flags.any():
        place = first_row(flags)
        raise ValueError(f"{name} has {flags.sum()} {what}, the first in {place}. {remedy}")


def _refuse_empty(array: np.ndarray, name: str) -> None:
    if array.size == 0:
        raise ValueError(f"{name} is empty, with shape {array.shape}. Pass at least one row.")


def _cells_to_floats(cells: np.ndarray, name: str) -> np.ndarray:
    is_text = np.vectorize(lambda cell: isinstance(cell, str | bytes), otypes=[bool])(cells)
    if is_text.any():
        # One stray word turns a whole column of a file into text. That word is the one to show.
        is_word = np.vectorize(_is_word, otypes=[bool])(cells)
        culprits = is_word if is_word.any() else is_text
        remedy = f"It reads {cells[culprits][0]!r}. Convert text to numbers, or drop those rows."
        _refuse(culprits, name, "value(s) that are text", remedy)
    real = (numbers.Real, decimal.Decimal)
    return np.vectorize(lambda c: float(c) if isinstance(c, real) else np.nan, otypes=[float])(
        cells
    )


def _is_word(cell: object) -> bool:
    if isinstance(cell, str | bytes):
        try:
            float(cell)
        except ValueError:
            return True
    return False


def as_reals(values: Any, name: str) -> np.ndarray:
    """Return finite float64 values. The result may share memory with the input."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths. Make them all equal.") from None
    if array.size > MAX_COORDINATES:
        raise ValueError(
            f"{name} has {array.size:,} numbers, over the limit of {MAX_COORDINATES:,}. "
            "Use a random subsample."
        )
    if array.dtype.kind == "O" and array.ndim == 0 and not isinstance(values, numbers.Number):
        raise TypeError(f"{name} must be an array of real numbers; got {type(values).__name__}.")
    if array.dtype.kind in "OSUT":
        array = _cells_to_floats(np.asarray(values, dtype=object), name)
    elif array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}. Convert it first.")
    array = array.astype(np.float64, copy=False)
    missing = ~np.isfinite(array)
    if np.ma.isMaskedArray(values):
        missing |= np.ma.getmaskarray(values)
    elif array.ndim > 1 and isinstance(values, list | tuple):
        missing |= np.ma.getmaskarray(np.ma.asarray(values))
    _refuse(missing, name, "NaN, infinite, masked or missing value(s)", "Drop or mend those rows.")
    return array


def as_angles(values: Any, name: str, turn: float, remedy: str) -> np.ndarray:
    """Return angles in a unit with the given full turn, and warn if radians look like degrees."""
    angles = as_reals(values, name)
    _refuse_empty(angles, name)
    # One turn is too strict a bound: sums of angles, and rounded ones, pass it honestly.
    if turn == math.tau and np.abs(angles).max() > 2 * turn:
        warn(
            f"{name} is read in radians, but reaches {np.abs(angles).max():.4g}, "
            f"which looks like degrees. {remedy}"
        )
    return angles


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def is_off_sphere(length: np.ndarray) -> np.ndarray:
    return np.abs(length - 1) > LENGTH_SLACK


def _refuse_transposed(array: np.ndarray, name: str) -> None:
    is_wide = array.ndim == 2 and 2 <= len(array) < array.shape[1]
    # A few faulty points must not hide the cause.
    if is_wide and is_off_sphere(lengths(array.T)).mean() < 0.1:
        raise ValueError(
            f"{name} has shape {array.shape}, and its columns are unit vectors. "
            f"Each row must be one direction: pass the transpose, {name}.T."
        )


def _refuse_lengths(array: np.ndarray, length: np.ndarray, name: str) -> None:
    off = is_off_sphere(length)
    which = f"{first_row(off)} (the first of {off.sum()} such) has" if array.ndim > 1 else "it has"
    message = (
        f"{name} must hold unit vectors, but {which} length {length[off].flat[0]:.6g}. "
        "Use pc.normalize to turn non-zero vectors into directions."
    )
    if array.ndim == 1:
        message += f" {_FROM_ANGLES}"
    elif array.shape[-1] == 2:
        message += " If the columns are latitude and longitude, use pc.from_lat_lon."
    raise ValueError(message)


def as_directions(values: Any, name: str, d: int | None = None) -> np.ndarray:
    """Return a new C-ordered array of unit vectors, of shape ``(..., d + 1)``."""
    array = as_reals(values, name)
    _refuse_empty(array, name)
    if array.ndim == 0 or array.shape[-1] == 1:
        raise ValueError(f"{name} must hold unit vectors of 2 or more coordinates. {_FROM_ANGLES}")
    with np.errstate(over="ignore"):
        length = lengths(array)
        if is_off_sphere(length).any():
            _refuse_transposed(array, name)
            _refuse_lengths(array, length, name)
    if d is not None and array.shape[-1] != d + 1:
        _refuse_transposed(array, name)
        raise ValueError(
            f"{name} has vectors of {array.shape[-1]} coordinates, but {d + 1} are needed on "
            f"S^{d}. The data, mu and any directions must lie on the same sphere."
        )
    if array.shape[-1] > MAX_DIMENSION + 1:
        raise ValueError(
            f"{name} lies on S^{array.shape[-1] - 1}, over the limit of d = {MAX_DIMENSION:,}. "
            "Reduce the dimension first."
        )
    return np.divide(array, length[..., None], order="C")


def as_direction(values: Any, name: str, d: int | None = None) -> np.ndarray:
    """Return one unit vector."""
    direction = as_directions(values, name, d)
    if direction.ndim != 1:
        raise ValueError(f"{name} must be one unit vector; got shape {direction.shape}.")
    return direction


def as_sample(values: Any, name: str = "x", d: int | None = None, min_rows: int = 1) -> np.ndarray:
    """Return unit vectors of shape ``(n, d + 1)``."""
    array = as_reals(values, name)
    if array.size and array.ndim != 2:
        remedy = _FROM_ANGLES if array.ndim < 2 else f"Use {name}.reshape(-1, d + 1) to pool them."
        raise ValueError(
            f"{name} must be a sample of shape (n, d + 1); got shape {array.shape}. {remedy}"
        )
    sample = as_directions(array, name, d)
    require_rows(sample, min_rows, name)
    return sample


def require_rows(sample: np.ndarray, min_rows: int, name: str = "x") -> None:
    if len(sample) < min_rows:
        raise ValueError(
            f"{name} has too few rows: {len(sample)}, where at least {min_rows} are needed. "
            "Pass more directions, one in each row."
        )
