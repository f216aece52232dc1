"""Labels of any kind, as whole numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ._reals import refuse
from ._types import Foreign
from ._unpack import Axis, Unpacked, unpack


class Coded(NamedTuple):
    """Each label's position among the levels, or -1 if it is missing."""

    codes: Unpacked
    levels: pd.Index


def _as_index(labels: Foreign, name: str) -> tuple[pd.Index, tuple[Axis, ...] | None]:
    """Return labels as an index, with their axes. A row of several columns is one label."""
    if isinstance(labels, pd.MultiIndex):
        labels = labels.to_list()
    if isinstance(labels, list | tuple):
        rows = [tuple(one) if isinstance(one, list | np.ndarray) else one for one in labels]
        return pd.Index(rows, dtype=object, tupleize_cols=False), None
    dtype = getattr(labels, "dtype", None)
    is_native = not isinstance(dtype, np.dtype) or dtype.isnative
    if is_native and isinstance(labels, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Index(labels), (Axis(labels=labels.index),) if hasattr(labels, "iloc") else None
    unpacked = unpack(labels, name)
    values = unpacked.values
    axes = unpacked.axes and unpacked.axes[:1]
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} must have one label for each row; got shape {values.shape}.")
    if unpacked.masked.any():
        values = np.where(unpacked.masked, np.array(None), values.astype(object))
    return _as_index(values.tolist() if values.ndim == 2 else pd.Index(values), name)[0], axes


def as_codes(labels: Foreign, name: str) -> Coded:
    """Return labels as whole numbers. Categories keep their order, and other levels are sorted."""
    index, axes = _as_index(labels, name)
    try:
        codes, levels = pd.factorize(index, sort=True)
    except TypeError:
        codes, levels = pd.factorize(index)
    if levels.dtype == object:
        is_partial = [isinstance(one, tuple) and any(map(pd.isna, one)) for one in levels]
        codes = np.where(np.r_[is_partial, True][codes], -1, codes)
    return Coded(Unpacked(codes, axes=axes), levels)


def seen_levels(
    coded: Coded, kept: np.ndarray, name: str, remedy: str
) -> tuple[np.ndarray, pd.Index]:
    """Return the codes of the rows that are kept, among the levels that those rows have."""
    codes = coded.codes.values
    refuse(kept & (codes < 0), name, "missing label(s)", remedy)
    is_seen = np.bincount(codes[kept], minlength=len(coded.levels)) > 0
    return (is_seen.cumsum() - 1)[codes[kept]], coded.levels[is_seen]
