"""The likelihood-ratio test for a signal."""

import functools
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks._arguments import Seed
from ..compute._parallel import StopFlag
from ..counts._counts import Counts
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import Law, check_distribution, highest_order, uniform_law
from ..distribution._stacks import Laws
from ..estimation._data import check_data, log_likelihood
from ..estimation._estimator import Estimator
from ..estimation._fit import check_estimator, fit_data, warn_if_overdispersed
from ..estimation._samples import Samples
from ..estimation._series_estimator import AnyEstimator
from ..gof._binning import resampled_form
from ..gof._bootstrap import Hypothesis, bootstrap, check_resampling
from ..sphere._polynomials import gegenbauer
from ._far_tail import choose_tail, limit_tail
from ._result import LikelihoodRatioResult

_ROUNDING = 1e-9


def _twice_the_gain(null: Law, samples: Samples, laws: Laws, stop: StopFlag) -> np.ndarray:
    gains = samples.gains(laws)
    return np.maximum(2 * (gains - samples.gains(null._stack(len(gains)))), 0)[:, None]


def _is_nested(null: Law, estimator: AnyEstimator) -> bool:
    if not np.any(null.rho):
        return True
    if not set(np.atleast_1d(null.k)[np.atleast_1d(null.rho) != 0]) <= set(estimator.orders):
        return False
    if not isinstance(estimator, Estimator):
        (beta,), basis = null._stack(1).coefficients(estimator.orders), estimator.basis
        return bool(np.abs(basis @ beta @ basis - beta).max() < 1e-6)
    if not isinstance(null, FrozenCardioid):
        return False
    (low, high), overlap = estimator.search_range, 1.0
    if estimator.mu is not None:
        (low, high), overlap = (
            estimator.rho_range,
            gegenbauer(null.mu @ estimator.mu, null.k, null.d),
        )
    return abs(overlap) > 1 - _ROUNDING and low <= null.rho * np.sign(overlap) <= high


def likelihood_ratio_test(
    x: ArrayLike | Counts,
    k: int | tuple[int, ...] = 1,
    *,
    null: Law | None = None,
    mu: ArrayLike | None = None,
    sign: int | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    workers: int | Executor = -1,
    progressbar: bool = True,
    binned: bool | str = "auto",
) -> LikelihoodRatioResult:
    """Test for a signal of order `k`, and find how large it can be.

    The p-value comes from the bootstrap while ten resamples, or 1 % of them, reach the statistic.
    Beyond that it comes from a limit law, unless the resamples contradict that law.

    Parameters
    ----------
    x : array_like, shape (n, d + 1), or Counts
        Unit vectors.
    k : int or tuple of int
        The order, or the orders of a series.
    null : FrozenCardioid or FrozenSeries, optional
        The law to test in place of uniformity, such as a predicted dipole. It must be among the
        laws that `k`, `mu` and `sign` allow.
    mu, sign
        As in `fit`.
    n_resamples, rng, workers, progressbar, binned
        As in `gof_test`.

    Returns
    -------
    LikelihoodRatioResult
        With ``statistic``, ``pvalue``, ``sigma``, ``null_distribution`` and ``fit``. Its regions
        ``rho_interval()`` and ``mu_cap()`` hold at any signal, and do not depend on `null`.

    Examples
    --------
    >>> result = pc.likelihood_ratio_test(pc.load_comets()[["x", "y", "z"]], k=2, rng=1)
    >>> print(f"q = {result.statistic:.2f}, p = {result.pvalue:.1e}")
    q = 26.85, p = 1.9e-05
    """
    given: Any = None if null is None else check_distribution(null, "null")
    data, mu = check_data(x, given and given.d, mu=mu)
    estimator, null = check_estimator(data, k, "ml", mu, sign), given or uniform_law(data.d)
    if not _is_nested(null, estimator):
        raise ValueError(
            f"null is not among the laws that k={k}, mu and sign allow, so the fit cannot improve "
            "on it. Include its orders in k, or test it by pc.gof_test(x, null=...)."
        )
    seen = resampled_form(data, highest_order(estimator), binned)
    plan = check_resampling(seen, n_resamples, rng, workers, progressbar)
    data.warn_about_ties()
    fit = fit_data(data, estimator)
    warn_if_overdispersed(fit)
    statistic = max(2 * (fit.loglik - log_likelihood(data, null)), 0.0)
    hypothesis = Hypothesis(null, estimator, fit._dispersion)
    with plan.bar() as bar:
        resamples = bootstrap(seen, hypothesis, functools.partial(_twice_the_gain, null), plan, bar)
    hits = int(resamples.reaching(np.array([statistic - _ROUNDING]))[0])
    pvalue, method, is_bound = choose_tail(
        hits, plan.n_resamples, limit_tail(statistic, seen, hypothesis)
    )
    return LikelihoodRatioResult(
        statistic,
        pvalue,
        resamples.statistics[:, 0],
        fit,
        method,
        is_bound,
        seen.was_binned,
        null,
        seen,
    )
