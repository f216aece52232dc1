"""From a table of covariates to named columns of numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._storage import record
from ._categories import Coded, as_codes, seen_levels
from ._limits import MAX_CELL_MEANS, MAX_COVARIATES
from ._reals import floats_of, refuse
from ._types import Foreign
from ._unpack import Unpacked, unpack

Column = Unpacked | Coded
CUT_THEM = "Fill them in, or cut those cells by where=."
# A covariate with more levels than this is held as codes, and not as indicators.
_MANY_LEVELS = 12


@record("factor")
class Factor(NamedTuple):
    """A covariate of many levels."""

    name: str
    codes: np.ndarray  # the level of each cell
    n_levels: int
    first: int  # the place of its first indicator among all the columns

    @property
    def span(self) -> slice:
        """The places of its indicators among all the columns."""
        return slice(self.first, self.first + self.n_levels - 1)


class Columns(NamedTuple):
    """Covariates as numbers, with an indicator for each level after the first."""

    names: tuple[str, ...]
    values: np.ndarray  # (columns, cells), without the indicators of `factor`
    factor: Factor | None
    baselines: tuple[str, ...]  # the first levels
    constants: list[str]  # the covariates that were dropped


def named_columns(table: Foreign) -> list[tuple[Hashable, Foreign]]:
    """Return pairs of a name and a column, from a table of any library."""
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


def read_column(column: Foreign, name: str) -> Column:
    """Return one covariate as numbers, or as codes if it holds text or categories."""
    dtype: Foreign = getattr(column, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        return as_codes(column, name)
    if type(dtype).__name__ == "Enum":  # of Polars
        return as_codes(pd.Categorical(column.to_list(), dtype.categories.to_list()), name)
    if hasattr(getattr(dtype, "pyarrow_dtype", getattr(column, "type", None)), "index_type"):
        # This is a dictionary of Arrow, which is categorical whatever its values are.
        labels = column.to_pylist() if dtype is None else column.astype(object)
        return as_codes(labels, name)
    unpacked = unpack(column, name)
    values = unpacked.values
    if values.dtype.kind in "OSUT":
        missing = unpacked.masked | pd.isna(values)
        known = pd.Series(values[~missing], dtype=object)
        kind = pd.api.types.infer_dtype(known)
        if kind == "boolean":
            return replace(unpacked, values=np.where(missing, np.nan, values).astype(float))
        if kind in ("string", "bytes") and not _has_stray_words(known):
            _refuse_decimals(known, name)
            return as_codes(unpacked, name)
    return replace(unpacked, values=values.astype(float)) if values.dtype == bool else unpacked


def _has_stray_words(text: pd.Series) -> bool:
    """Tell whether text is numbers with a few words, such as "n/a", among them."""
    levels = pd.Series(text.unique())
    words = pd.to_numeric(levels, errors="coerce").isna().sum()
    return bool(0 < words < len(levels) / 20)


def _refuse_decimals(text: pd.Series, name: str) -> None:
    """Refuse text that is mostly decimal numbers, each of which would become a level."""
    levels = pd.Series([one.decode() if isinstance(one, bytes) else one for one in text.unique()])
    is_number = levels.str.fullmatch(r"\s*[-+]?\d*[.,]?\d+([eE][-+]?\d+)?\s*")
    is_decimal = is_number & levels.str.contains(r"[.,]\d*[1-9]")  # "7.0" may well be a label.
    if is_decimal.any() and is_number.mean() > 0.5:
        raise ValueError(
            f"{name} holds decimal numbers as text, such as {levels[is_decimal].iloc[0]!r}. "
            "Convert it with pd.to_numeric, or read its file with the right decimal=. If these are "
            "labels, pass it as a pd.Categorical."
        )


def unpack_covariates(covariates: Foreign) -> dict[str, Column]:
    """Return the columns of the user's table, by name."""
    pairs = [] if covariates is None else named_columns(covariates)
    _check_count(len(pairs), 0)
    columns = {str(name): read_column(column, f"The covariate {name}") for name, column in pairs}
    if len(columns) < len(pairs):
        raise ValueError("Two covariates have the same name. Give each a name of its own.")
    return columns


def _check_count(count: int, n_values: int, cause: str = "") -> None:
    if count > MAX_COVARIATES or n_values > MAX_CELL_MEANS / 5:
        raise ValueError(
            f"There are {count:,} covariates{cause}. The limit is {MAX_COVARIATES}, and "
            f"{MAX_CELL_MEANS // 5:,} for covariates times cells. Use fewer, or merge levels."
        )


def as_numbers(columns: dict[str, Column], kept: np.ndarray) -> Columns:
    """Return the covariates of the rows that are kept."""
    categories = {
        name: seen_levels(column, kept, f"The covariate {name}", CUT_THEM)
        for name, column in columns.items()
        if isinstance(column, Coded)
    }
    largest = max(categories, key=lambda name: len(categories[name][1]), default=None)
    n_cells = int(kept.sum())
    names: list[str] = []
    rows: list[np.ndarray] = []
    baselines = []
    constants = []
    factor = None
    for name, column in columns.items():
        label = f"The covariate {name}"
        if isinstance(column, Coded):
            codes, levels = categories[name]
            is_constant = len(levels) == 1
            is_factor = name == largest and len(levels) > _MANY_LEVELS
            n_rows = len(rows) + (0 if is_factor else len(levels) - 1)
            cause = f", with the {len(levels):,} levels of {name}"
            _check_count(len(names) + len(levels) - 1, n_rows * n_cells, cause)
            if is_factor:
                factor = Factor(name, codes, n_levels=len(levels), first=len(names))
            else:
                rows += [codes == level for level in range(1, len(levels))]
            texts = [one.decode() if isinstance(one, bytes) else one for one in levels]
            baselines.append(f"{name}[{texts[0]}]")
            names += [f"{name}[{text}]" for text in texts[1:]]
        else:
            values = floats_of(column, label)
            refuse(kept & ~np.isfinite(values), label, "missing or infinite value(s)", CUT_THEM)
            if values[0] and (values == values[0]).all():
                constants.append(name)
                continue
            is_constant = not np.ptp(values[kept])
            names.append(name)
            rows.append(values[kept])
        if is_constant:
            raise ValueError(f"{label} has one value in all the observed cells. Leave it out.")
    _check_count(len(names), len(rows) * n_cells)
    if len(set(names)) < len(names):
        raise ValueError("A covariate has the name of another's level. Rename it.")
    values = np.array(rows, float).reshape(len(rows), n_cells)
    return Columns(tuple(names), values, factor, tuple(baselines), constants)
