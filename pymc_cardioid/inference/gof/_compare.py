"""Fits and tests of several orders, side by side."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...checks._arguments import Seed, check_integer
from ...checks._limits import MAX_ORDER
from ...checks._orders import check_orders, is_series
from ...data._counts import Counts
from ...data._door import check_data
from ...data._observations import Observations
from ...distribution._laws import uniform_law
from ...model._door import check_model
from ...model._model import FixedModel
from ...results._fit import information_criteria
from ...results._gof import GofResult
from .._fit import warn_about
from ._choice import check_kinds
from ._point_statistics import WEIGHTS
from ._run import run_tests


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


def _criteria(data: Observations, tests: list[GofResult]) -> pd.DataFrame:
    """Rank by the quasi-likelihood, with the largest model's dispersion or each one's clusters."""
    sizes: Any = [test.fit._errors.n_parameters if test.fit else data.n_effects for test in tests]
    logliks = [test.fit.loglik if test.fit else data.uniform_loglik for test in tests]
    largest = tests[np.lexsort((logliks, sizes))[-1]]
    if largest.fit:
        warn_about(largest.fit)
    if data.clusters:
        # Noise in a penalty must not make a parameter cheaper than it is for independent data.
        penalties = [test._clustering.penalty if test._clustering else 0 for test in tests]
        sizes = np.fmax(np.add(penalties, data.n_effects), sizes)
    scaled = np.divide(logliks, largest._dispersion.inflation)
    aic, bic = information_criteria(scaled, np.array(sizes), data.n)
    rho = [np.nan if np.ndim(test._null.rho) else test._null.rho for test in tests]
    return pd.DataFrame({"rho": rho, "loglik": logliks, "aic": aic, "bic": bic})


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
        log-likelihood by the dispersion of the largest model. With clusters, they count each
        parameter as many times as the clusters enlarge its variance, as Takeuchi's criterion does.

    Examples
    --------
    >>> table = pc.compare_orders(pc.load_comets()[["x", "y", "z"]], n_resamples=99, rng=1)
    >>> print(table["aic"].idxmin(), table["p_ad_sample"].idxmax())
    2 2
    """
    data, mu = check_data(x, min_rows=2, mu=mu)
    orders = _check_orders(orders, data.d)
    models = [
        check_model(data, k, method, mu, None if is_series(k) else sign)
        if k
        else FixedModel(uniform_law(data.d))
        for k in orders
    ]
    kinds, columns = check_kinds(directions, data, binned)
    options = n_directions, binned, method, (n_resamples, rng, workers, progressbar)
    rows = run_tests(data, models, WEIGHTS, kinds, *options)
    table = _criteria(data, [row[0] for row in rows])
    pvalues = pd.DataFrame({f"p_{t.weight}_{t.directions}": t.pvalue for t in row} for row in rows)
    names = [f"p_{weight}_{kind}" for kind in columns for weight in WEIGHTS]
    table = table.join(pvalues.reindex(columns=names))
    table.index = pd.Index(orders, name="order", tupleize_cols=False)
    table.attrs["binned"] = rows[0][0].binned
    return table
