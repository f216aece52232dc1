"""Formulas, which formulaic turns into a design matrix. They may have terms of harmonics."""

import io
import json
import math
import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._storage import record
from ..compute._linear_algebra import TINY
from ..inputs._arguments import as_orders, check_orders
from ..inputs._categories import Coded
from ..inputs._covariates import named_columns, read_column
from ..inputs._limits import MAX_REGRESSION_COEFFICIENTS
from ..inputs._reals import refuse
from ..inputs._types import Foreign, OrderLike, TableLike, UnitLike
from ..sphere._coordinates import circle_points, from_angles, from_lat_lon
from ..sphere._harmonics import harmonic_names, harmonics
from ..times._clock import as_times, check_period
from ..times._periods import turns_of
from ._regressors import names_involved


def _harmonics_term(
    *columns: pd.Series, k: OrderLike = 1, unit: UnitLike | None = None, period: str | None = None
) -> dict[str, np.ndarray]:
    """Return the harmonics of an angle, of a time, or of a latitude and a longitude, by name."""
    if len(columns) not in (1, 2) or not all(np.ndim(column) for column in columns):
        raise ValueError(
            "harmonics() takes one column of angles, or a latitude and a longitude. Give the rest "
            "by name, as in harmonics(day, k=(1, 2), unit=365.25)."
        )
    if len(columns) == 2:
        x = from_lat_lon(*columns, unit=unit)
    elif period:  # The checks of from_times are for a response, and not for a predictor.
        clock = as_times(columns[0], check_period(period)).clock
        x = circle_points(math.tau * turns_of(clock, period)[1])
    else:
        x = from_angles(*columns, unit=unit)
    orders = check_orders(as_orders(k), len(columns))
    return dict(
        zip(harmonic_names(orders, len(columns)), harmonics(x, orders, axis=0), strict=True)
    )


def _plain(column: Foreign, name: Hashable) -> Foreign:
    """Return a column of another library as an array that formulaic reads in the same way."""
    read = read_column(column, f"The column {name}")
    if isinstance(read, Coded):
        return pd.Categorical.from_codes(read.codes.values, read.levels)
    values = pd.Series(read.values).mask(read.masked).infer_objects()
    return (values.dt.tz_localize("UTC").dt.tz_convert(read.zone) if read.zone else values).array


def as_frame(table: TableLike, name: str) -> pd.DataFrame:
    """Return a table of any library as a data frame."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping):
        is_one_row = not any(map(np.ndim, table.values()))
        return pd.DataFrame(table, [0] if is_one_row else None)
    if not isinstance(table, list | tuple) and np.size(table):
        return pd.DataFrame({key: _plain(column, key) for key, column in named_columns(table)})
    raise TypeError(
        f"{name} must be a data frame or a dict of columns; got {type(table).__name__}."
    )


def _named_in(text: str, data: pd.DataFrame) -> pd.Index:
    """Return the columns whose names are words of a formula, or stand between backticks."""
    return data.columns.intersection(re.findall(r"\w+", text) + re.findall("`(.*?)`", text))


def _require_complete(data: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse a missing value in any of these columns."""
    for name in names:
        remedy = "Fill them in, or drop those rows from the data and from x."
        refuse(data[name].isna().to_numpy(), f"The column {name}", "missing value(s)", remedy)


def _materialized(specification: Foreign, text: str, data: pd.DataFrame) -> Foreign:
    """Return the design matrix of a formula, or of the specification of an earlier matrix."""
    import formulaic  # Slow to import, and few programs need it.

    context = {"harmonics": _harmonics_term, "np": np}
    try:
        with np.errstate(all="ignore"):
            matrix = formulaic.model_matrix(
                specification, data, context=context, na_action="ignore"
            )
    except (formulaic.errors.FormulaicError, TypeError) as error:
        _require_complete(data, _named_in(text, data))
        cause = str(error.__cause__ or error).rstrip(".")
        raise ValueError(
            f"The formula {text!r} cannot be evaluated: {cause}. It may use np, harmonics() and "
            f"these columns: {', '.join(map(str, data.columns[:30]))}. Timestamps need a term such "
            "as harmonics(time, period='year')."
        ) from error
    _require_complete(data, sorted(matrix.model_spec.variables_by_source.get("data", ())))
    for name, column in matrix.items():
        is_bad = ~np.isfinite(column.to_numpy(float))
        refuse(is_bad, f"The column {name}", "undefined or infinite value(s)", "Mend or drop them.")
    return matrix


def _prepared(text: str, data: pd.DataFrame) -> pd.DataFrame:
    """Return a copy whose columns are read as covariates are, if the formula names them.

    Categories that no row has are dropped, since they would become columns of zeros.
    """
    data = data.set_axis(pd.RangeIndex(len(data))).copy()
    for name in _named_in(text, data):
        dtype = data[name].dtype
        if not isinstance(dtype, np.dtype) or dtype.kind in "OS" or not dtype.isnative:
            data[name] = _plain(data[name], name)
    for name in data.select_dtypes("category"):
        data[name] = data[name].cat.remove_unused_categories()
    return data


@record("formula")
@dataclass(frozen=True, eq=False)
class Formula:
    """A formula and the columns that it uses.

    The columns fix the levels of its factors and the knots of its splines. They are stored in place
    of formulaic's own objects, which another release of formulaic might not read.
    """

    text: str
    data: pd.DataFrame

    @classmethod
    def of(cls, text: object, data: pd.DataFrame) -> "Formula":
        """Validate a formula on the user's data, whose design must have its full rank."""
        if not isinstance(text, str) or "~" in text.strip().removeprefix("~") or "|" in text:
            raise ValueError(
                f"formula must be text with the predictors alone, such as 'season + distance'; got "
                f"{text!r}. The response is x, and random effects are given by clusters=."
            )
        data = _prepared(text, data)
        _refuse_many_levels(text, data)
        matrix = _materialized(text, text, data)
        used = matrix.model_spec.variables_by_source.get("data", ())
        formula = cls(text, data[[name for name in data if name in used]])
        vars(formula)["_matrix"] = matrix
        formula._require_full_rank()
        return formula

    @classmethod
    def from_bytes(cls, codes: np.ndarray) -> "Formula":
        """Return the formula that `as_bytes` wrote."""
        text, n_rows, table = json.loads(codes.astype(np.uint8).tobytes())
        data = pd.read_json(io.StringIO(table), orient="table")
        return cls(text, data.reindex(range(n_rows)))

    def as_bytes(self) -> np.ndarray:
        """Return the formula and its columns as JSON, in numbers that a posterior can store."""
        options = {"index": False, "double_precision": 15, "date_unit": "ns"}
        table = self.data.to_json(orient="table", **options)
        return np.frombuffer(json.dumps([self.text, len(self.data), table]).encode(), np.uint8)

    @cached_property
    def _matrix(self) -> Foreign:
        return _materialized(self.text, self.text, self.data)

    @cached_property
    def design(self) -> np.ndarray:
        """The design matrix, as (rows, columns)."""
        return self._matrix.to_numpy(float)

    @property
    def names(self) -> list[str]:
        """The name of each column of the design."""
        return list(self._matrix.columns)

    @property
    def terms(self) -> dict[str, np.ndarray]:
        """The positions of the columns of each term but the intercept."""
        by_term = self._matrix.model_spec.term_indices
        return {str(term): np.array(at, int) for term, at in by_term.items() if str(term) != "1"}

    def design_for(self, new: pd.DataFrame) -> np.ndarray:
        """Return the design matrix of new rows."""
        from formulaic.errors import DataMismatchWarning

        new = _prepared(self.text, new)
        names = new.columns.intersection(self.data.columns)
        _require_complete(new, names)
        unseen = self._unseen_levels(new, self.data[names].select_dtypes("category"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A few chosen angles can look like another unit.
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                if not unseen:
                    return _materialized(self._matrix.model_spec, self.text, new).to_numpy(float)
            except DataMismatchWarning as warning:  # A term such as C(u) made a factor of numbers.
                unseen = self._unseen_levels(new, self._variables_of_factors()) or str(warning)
        raise ValueError(
            f"new has a level that the fit never saw: {unseen}. Its pattern is unknown, so leave "
            "out those rows."
        )

    def _variables_of_factors(self) -> list[str]:
        """Return the columns that enter some categorical term."""
        spec = self._matrix.model_spec
        variables = set().union(*(spec.factor_variables[one] for one in spec.factor_contrasts))
        return [name for name in self.data if name in variables]

    def _unseen_levels(self, new: pd.DataFrame, names: Iterable[str]) -> str:
        """Name the values of some columns that the fitted data lack."""
        found = []
        for name in names:
            unseen = new[name][~new[name].isin(self.data[name])].unique()
            found += [f"{level!r} in the column {name}" for level in unseen.tolist()]
        return ", ".join(found[:10])

    def _require_full_rank(self) -> None:
        """Refuse columns that repeat each other, and terms that have no column."""
        design = self.design
        empty = [name for name, positions in self.terms.items() if not len(positions)]
        if empty or not design.size:
            raise ValueError(
                f"The term {', '.join(empty) or self.text} has no columns, as when a factor has "
                "one level. Leave it out. For one pattern, the formula is '1'."
            )
        scaled = design / np.maximum(np.sqrt((design**2).sum(axis=0)), TINY)
        _, singular_values, axes = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
        null_space = axes[np.count_nonzero(singular_values > 1e-10) :]
        if len(null_space):
            raise ValueError(
                f"These columns of the design repeat each other, or are 0 in every row: "
                f"{names_involved(tuple(self.names), null_space)}. Leave out a term, or merge "
                "levels."
            )


def _refuse_many_levels(text: str, data: pd.DataFrame) -> None:
    """Refuse a factor of very many levels, before its indicators exhaust the memory."""
    for name in _named_in(text, data):
        is_factor = data[name].dtype.kind == "O" or re.search(rf"\bC\(\s*{name}\s*[,)]", text)
        if is_factor and data[name].nunique() > MAX_REGRESSION_COEFFICIENTS:
            raise ValueError(
                f"The column {name} has {data[name].nunique():,} levels, over the limit of "
                f"{MAX_REGRESSION_COEFFICIENTS} coefficients. If they are sites, pass it as "
                "clusters=."
            )
