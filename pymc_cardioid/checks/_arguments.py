"""Checks on arguments other than data."""

import inspect
import numbers
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ._limits import MAX_ORDER
from ._unpack import unpack

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None


class DataWarning(UserWarning):
    r"""The data show signs of a mistake that can give a false signal.

    The message ends with its cause in brackets, and the manual has an entry for each.

    Attributes
    ----------
    cause : str
        Such as "trend", "correlation" or "empty region".

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.filterwarnings("ignore", r".*\[dispersion\]", pc.DataWarning)
    ...     fit = pc.fit(pc.Counts.from_bins([90, 20, 80, 30], [0, 6, 12, 18, 24], unit=24))
    """

    @property
    def cause(self) -> str:
        """The cause, from the message."""
        return str(self).rpartition("[")[2][:-1]


def warn(message: str, cause: str | None = None) -> None:
    """Warn at the first caller outside this package. A `DataWarning` has a cause."""
    package = __name__.partition(".")[0]
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warning = DataWarning(f"{message} [{cause}]") if cause else UserWarning(message)
    warnings.warn(warning, stacklevel=level)


def is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_integer(value: Any, name: str, low: int, high: int) -> int:
    allowed = f"{name} must be an integer from {low} to the limit of {high:,}; got {value!r}."
    if not is_integer(value):
        # A fraction is a wrong value; text or a tensor is a wrong type.
        raise (ValueError if isinstance(value, numbers.Real) else TypeError)(allowed)
    if not low <= value <= high:
        raise ValueError(allowed)
    return int(value)


def check_order(k: Any, limit: int = MAX_ORDER) -> int:
    return check_integer(k, "The order k, a positive integer,", 1, limit)


def check_number(value: Any, name: str) -> float:
    number = unpack(value, name)
    if number.values.ndim or number.values.dtype.kind not in "iuf" or number.unit or number.masked:
        raise TypeError(f"{name} must be one real number, with no unit; got {value!r}.")
    return float(number.values)


def check_rho(rho: Any) -> float:
    rho = check_number(rho, "rho")
    if not -1 <= rho <= 1:
        raise ValueError(f"rho must be in [-1, 1]; got {rho}.")
    return rho


def check_level(level: Any) -> float:
    level = check_number(level, "level")
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
    return level


def check_option(value: Any, name: str, allowed: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")
    return value


def check_binned_option(binned: Any) -> bool | str:
    if not (isinstance(binned, bool) or (isinstance(binned, str) and binned == "auto")):
        raise ValueError(f"binned must be one of 'auto', True, False; got {binned!r}.")
    return binned


def check_sign(sign: Any) -> int | None:
    if sign is None:
        return None
    if isinstance(sign, bool) or not isinstance(sign, numbers.Real) or sign not in (1, -1):
        raise ValueError(f"sign must be one of None, 1, -1; got {sign!r}.")
    return 1 if sign == 1 else -1


def check_rng(seed: Any, name: str = "rng") -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be None, a non-negative integer or a NumPy Generator; got {seed!r}."
        ) from None
