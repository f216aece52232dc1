"""Fits and tests of several orders, side by side."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..checks._arguments import Seed, check_integer
from ..checks._limits import MAX_ORDER
from ..checks._orders import check_orders, is_series
from ..counts._counts import Counts
from ..distribution._laws import highest_order, uniform_law
from ..estimation._data import Data, check_data
from ..estimation._fit import check_estimator, warn_if_overdispersed
from ..estimation._result import information_criteria
from ._battery import WEIGHTS, check_battery, check_kinds
from ._binning import resampled_form
from ._bootstrap import check_resampling
from ._trial import Outcome, Trial


def _check_orders(orders: Any, d: int) -> list[Any]:
    if not isinstance(orders, Iterable):
        raise TypeError(f"orders must be a sequence, such as (0, 1, 2); got {orders!r}.")
    name = "Each of orders (0 is uniformity)"
    orders = [
        check_orders(k, d) if is_series(k) else check_integer(k, name, 0, MAX_ORDER) for k in orders
    ]
    if not orders or len(set(orders)) < len(orders):
        raise ValueError(f"orders must list one or more orders, each once; got {orders}.")
    return orders


def _size(outcome: Outcome) -> int:
    return estimator.n_parameters if (estimator := outcome.hypothesis.estimator) else 0


def _criteria(data: Data, outcomes: list[Outcome]) -> list[dict[str, float]]:
    """Rank by the quasi-likelihood, with the one dispersion of the largest model."""
    largest = max(outcomes, key=lambda one: (_size(one), one.fit.loglik if one.fit else 0))
    if largest.fit:
        warn_if_overdispersed(largest.fit)
    rows = []
    for outcome in outcomes:
        loglik, rho = (
            outcome.fit.loglik if outcome.fit else data.uniform_loglik,
            outcome.hypothesis.null.rho,
        )
        scaled = loglik / largest.hypothesis.dispersion.inflation
        aic, bic = information_criteria(scaled, _size(outcome), data.n)
        rows.append(
            {
                "rho": np.nan if np.ndim(rho) else float(rho),
                "loglik": loglik,
                "aic": aic,
                "bic": bic,
            }
        )
    return rows


def compare_orders(
    x: ArrayLike | Counts,
    orders: Iterable[int | tuple[int, ...]] = (0, 1, 2, 3, 4),
    *,
    directions: str | Sequence[str] | None = None,
    method: str = "ml",
    mu: ArrayLike | None = None,
    sign: int | None = None,
    n_resamples: int = 999,
    n_directions: int | None = None,
    rng: Seed = None,
    workers: int | Executor = -1,
    progressbar: bool = True,
    binned: bool | str = "auto",
) -> pd.DataFrame:
    """Fit several orders, and test each with all six statistics.

    Parameters
    ----------
    x : array_like, shape (n, d + 1), or Counts
        Unit vectors.
    orders : iterable of int or tuple
        The orders, with 0 for uniformity and a tuple for a series.
    directions : sequence of {"sample", "uniform", "model"}, optional
        The kinds to test along; all three by default. "sample" costs n^2, so leave it out to save
        time on thousands of points. Counts have only the other two.
    method, mu, sign, n_resamples, n_directions, rng, workers, progressbar, binned
        As in `gof_test`. `sign` applies to the single orders.

    Returns
    -------
    pandas.DataFrame
        Indexed by the order, with the columns ``rho``, ``loglik``, ``aic``, ``bic``, and p-values
        named like ``p_ad_sample`` and ``p_cvm_uniform``. A row's p-values share their resamples.
        ``rho`` is NaN for a series. For overdispersed counts, ``aic`` and ``bic`` divide the
        log-likelihood by the dispersion of the largest model.

    Examples
    --------
    >>> table = pc.compare_orders(pc.load_comets()[["x", "y", "z"]], n_resamples=99, rng=1)
    >>> print(table["aic"].idxmin(), table["p_ad_sample"].idxmax())
    2 2
    """
    data, mu = check_data(x, min_rows=2, mu=mu)
    orders = _check_orders(orders, data.d)
    models = [
        check_estimator(data, k, method, mu, None if is_series(k) else sign)
        if k
        else uniform_law(data.d)
        for k in orders
    ]
    k, (kinds, columns) = max(map(highest_order, models)), check_kinds(directions, data, binned)
    seen = resampled_form(data, k, binned, method, kinds)
    plan = check_resampling(seen, n_resamples, rng, workers, progressbar)
    battery = check_battery(seen, k, WEIGHTS, kinds, n_directions, plan.rng)
    data.warn_about_ties()
    with plan.bar(len(models)) as bar:
        outcomes = [Trial(data, seen, battery, plan).run(model, bar) for model in models]

    rows = _criteria(data, outcomes)
    for row, outcome in zip(rows, outcomes, strict=True):
        found = dict(zip(battery.names, outcome.pvalues, strict=True))
        row |= {
            f"p_{weight}_{kind}": found.get((weight, kind), np.nan)
            for kind in columns
            for weight in WEIGHTS
        }
    table = pd.DataFrame(rows, index=pd.Index(orders, name="order", tupleize_cols=False))
    table.attrs["binned"] = seen.was_binned
    return table
