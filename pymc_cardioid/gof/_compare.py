"""Fits and tests of several orders, side by side."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..checks._arguments import Seed, check_integer, check_option, check_rng, warn
from ..checks._directions import as_sample
from ..checks._labels import unpack_vectors
from ..checks._limits import MAX_ORDER, MAX_POINTS_AS_DIRECTIONS
from ..compute._progress import ProgressBar
from ..distribution._frozen import uniform_law
from ..estimation._estimator import check_estimator
from ..estimation._fit import log_likelihood
from ..estimation._result import information_criteria
from ._battery import KINDS, WEIGHTS, check_battery
from ._bootstrap import bootstrap, check_resamples, check_workers
from ._ties import warn_about_ties


def _check_orders(orders: Any) -> list[int]:
    if not isinstance(orders, Iterable):
        raise TypeError(f"orders must be a sequence, such as (0, 1, 2); got {orders!r}.")
    orders = [check_integer(k, "Each of orders (0 is uniformity)", 0, MAX_ORDER) for k in orders]
    if not orders or len(set(orders)) < len(orders):
        raise ValueError(f"orders must list one or more orders, each once; got {orders}.")
    return orders


def _check_kinds(directions: Any, n: int) -> list[str]:
    if directions is not None:
        listed = [directions] if isinstance(directions, str) else list(directions) or [None]
        return list(dict.fromkeys(check_option(kind, "directions", KINDS) for kind in listed))
    if n <= MAX_POINTS_AS_DIRECTIONS:
        return list(KINDS)
    warn(
        f"Tests along the sample's directions have a limit of {MAX_POINTS_AS_DIRECTIONS:,} points, "
        "so their p-values are NaN. Pass directions=('uniform', 'model') to leave them out."
    )
    return [kind for kind in KINDS if kind != "sample"]


def compare_orders(
    x: ArrayLike,
    orders: Iterable[int] = (0, 1, 2, 3, 4),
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
) -> pd.DataFrame:
    """Fit several orders, and test each with all six statistics.

    Parameters
    ----------
    x : array_like, shape (n, d + 1)
        Unit vectors.
    orders : iterable of int
        The orders, with 0 for uniformity.
    directions : sequence of {"sample", "uniform", "model"}, optional
        The kinds to test along; all three by default. "sample" costs n^2, so leave it out to save
        time on thousands of points.
    method, mu, sign, n_resamples, n_directions, rng, workers, progressbar
        As in `gof_test`.

    Returns
    -------
    pandas.DataFrame
        Indexed by the order, with the columns ``rho``, ``loglik``, ``aic``, ``bic``, and p-values
        named like ``p_ad_sample`` and ``p_cvm_uniform``. A row's p-values share their resamples.

    Examples
    --------
    >>> table = pc.compare_orders(pc.load_comets()[["x", "y", "z"]], n_resamples=99, rng=1)
    >>> print(table["aic"].idxmin(), table["p_ad_sample"].idxmax())
    2 2
    """
    x, mu = unpack_vectors(x=x, mu=mu)
    x, orders = as_sample(x, min_rows=2), _check_orders(orders)
    uniform = uniform_law(x.shape[1] - 1)
    hypotheses = [check_estimator(x, k, method, mu, sign) if k else uniform for k in orders]
    n_resamples, workers, rng = (
        check_resamples(n_resamples),
        check_workers(workers, x),
        check_rng(rng),
    )
    kinds = _check_kinds(directions, len(x))
    battery = check_battery(x.shape, max(orders), WEIGHTS, kinds, n_directions, rng)
    warn_about_ties(x)

    rows = []
    with ProgressBar("Bootstrap", n_resamples * len(orders), enabled=progressbar) as bar:
        for hypothesis in hypotheses:
            outcome = bootstrap(x, hypothesis, battery, n_resamples, rng, workers, bar)
            if fit := outcome.fit:
                loglik, aic, bic = fit.loglik, fit.aic, fit.bic
            else:
                loglik = log_likelihood(x, uniform)
                aic, bic = information_criteria(loglik, 0, len(x))
            found = dict(zip(battery.names, outcome.pvalues, strict=True))
            rows.append(
                {"rho": outcome.null.rho, "loglik": loglik, "aic": aic, "bic": bic}
                | {
                    f"p_{weight}_{kind}": found.get((weight, kind), np.nan)
                    for kind in (KINDS if directions is None else kinds)
                    for weight in WEIGHTS
                }
            )
    return pd.DataFrame(rows, index=pd.Index(orders, name="order"))
