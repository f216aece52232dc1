"""From a table of covariates to named columns of numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._categories import Coded, as_codes, seen_levels
from ._limits import MAX_CELL_MEANS, MAX_COVARIATES
from ._reals import floats_of, refuse
from ._unpack import Unpacked, unpack

Column = Unpacked | Coded
CUT_THEM = "Fill them in, or cut those cells by where=."


def _named_columns(table: Any) -> list[tuple[Any, Any]]:
    members = type(table)
    if isinstance(table, Mapping | pd.DataFrame):
        return list(table.items())
    if hasattr(members, "get_columns"):  # Polars
        return [(column.name, column) for column in table.get_columns()]
    for member in ("colnames", "column_names"):  # astropy, and Arrow
        if hasattr(members, member):
            return [(name, table[name]) for name in getattr(table, member)]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [(name, table[name]) for name in table.dtype.names]
    whole = unpack(table.toarray() if hasattr(table, "toarray") else table, "covariates")
    if whole.values.ndim == 1:
        name = getattr(table, "name", None)
        return [("x0" if name in (None, "") else name, table)]
    if whole.values.ndim != 2:
        raise TypeError(
            "covariates must be a data frame, a dict of columns or an array, with a row for each "
            f"cell; got {type(table).__name__} of shape {whole.values.shape}."
        )
    # The design matrices of patsy and formulaic carry their names.
    source = getattr(table, "design_info", getattr(table, "model_spec", None))
    names = source.column_names if source else [f"x{at}" for at in range(whole.values.shape[1])]
    return [
        (name, replace(whole, values=values, mask=mask, axes=whole.axes and whole.axes[:1]))
        for name, values, mask in zip(names, whole.values.T, whole.masked.T, strict=True)
    ]


def _read(column: Any, name: str) -> Column:
    dtype: Any = getattr(column, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        return as_codes(column, name)
    if type(dtype).__name__ == "Enum":  # of Polars
        return as_codes(pd.Categorical(column.to_list(), dtype.categories.to_list()), name)
    unpacked = unpack(column, name)
    values = unpacked.values
    if values.dtype.kind in "OSUT":
        missing = unpacked.masked | pd.isna(values)
        known = pd.Series(values[~missing], dtype=object)
        kind = pd.api.types.infer_dtype(known)
        if kind == "boolean":
            return replace(unpacked, values=np.where(missing, np.nan, values).astype(float))
        if kind in ("string", "bytes") and not _has_stray_words(known):
            return as_codes(unpacked, name)
    return replace(unpacked, values=values.astype(float)) if values.dtype == bool else unpacked


def _has_stray_words(text: pd.Series) -> bool:
    """One word such as "n/a" turns a file's column of measurements into text."""
    levels = pd.Series(text.unique())
    words = pd.to_numeric(levels, errors="coerce").isna().sum()
    return bool(0 < words < len(levels) / 20)


def unpack_covariates(covariates: Any) -> dict[str, Column]:
    pairs = [] if covariates is None else _named_columns(covariates)
    _check_count(len(pairs), 0)
    columns = {str(name): _read(column, f"The covariate {name}") for name, column in pairs}
    if len(columns) < len(pairs):
        raise ValueError("Two covariates have the same name. Give each a name of its own.")
    return columns


def _check_count(count: int, rows: int, cause: str = "") -> None:
    if count > MAX_COVARIATES or count * rows > MAX_CELL_MEANS / 5:
        raise ValueError(
            f"There are {count:,} covariates{cause}. The limit is {MAX_COVARIATES}, and "
            f"{MAX_CELL_MEANS // 5:,} for covariates times cells. Use fewer, or merge levels."
        )


def as_numbers(columns: dict[str, Column], kept: np.ndarray) -> tuple[dict[str, Any], list[str]]:
    """Return the kept rows, with an indicator for each further level, and the constants' names."""
    numbers: list[tuple[str, Any]] = []
    constants = []
    for name, column in columns.items():
        label = f"The covariate {name}"
        if isinstance(column, Coded):
            codes, levels = seen_levels(column, kept, label, CUT_THEM)
            cause = f", with the {len(levels):,} levels of {name}"
            _check_count(len(numbers) + len(levels) - 1, len(codes), cause)
            names = [one.decode() if isinstance(one, bytes) else one for one in levels]
            own = [(f"{name}[{level}]", codes == at) for at, level in enumerate(names)][1:]
        else:
            values = floats_of(column, label)
            refuse(kept & ~np.isfinite(values), label, "missing or infinite value(s)", CUT_THEM)
            if values[0] and (values == values[0]).all():
                constants.append(name)
                continue
            own = [(name, values[kept])] if np.ptp(values[kept]) else []
        if not own:
            raise ValueError(f"{label} has one value in all the observed cells. Leave it out.")
        numbers += own
    _check_count(len(numbers), int(kept.sum()))
    if len(dict(numbers)) < len(numbers):
        raise ValueError("A covariate has the name of another's level. Rename it.")
    return dict(numbers), constants
