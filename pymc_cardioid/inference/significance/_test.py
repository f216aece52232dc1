"""The likelihood-ratio test for a signal."""

import functools
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks._arguments import Seed
from ...checks._resampling import check_resampling
from ...compute._parallel import SERIAL_BLAS, StopFlag
from ...compute._progress import ProgressBar
from ...compute._resampling import Resampling
from ...data._counts import Counts
from ...data._door import check_data
from ...data._observations import Observations
from ...distribution._batches import LawBatch
from ...distribution._laws import Law, check_distribution, uniform_law
from ...model._cardioid import CardioidModel
from ...model._door import FreeModel, check_model
from ...model._likelihood import gains
from .._bootstrap import bootstrap, check_binned, count_reaching
from .._fit import warn_about
from .._pvalues import Outcome, choose_pvalue
from .._sign_flips import sign_flip_score_test
from .._summary import fit_model, signal_scores
from ._far_tail import limit_tail
from ._result import LikelihoodRatioResult

_ROUNDING = 1e-9


def _twice_the_gain(null: Law, samples: Observations, laws: LawBatch, stop: StopFlag) -> np.ndarray:
    gain = gains(samples, laws) - gains(samples, null._repeated(len(samples.values)))
    return np.maximum(2 * gain, 0)[:, None]


def _by_scores(
    data: Observations, model: FreeModel, null: Law, plan: Resampling, bar: ProgressBar
) -> Outcome:
    with SERIAL_BLAS:
        scores = signal_scores(data, model, null)
    # With a known axis and sign, the test has one side.
    if isinstance(model, CardioidModel) and model.mu is not None and not np.any(null.rho):
        return sign_flip_score_test(scores, plan, bar, side=sum(model.search_range))
    return sign_flip_score_test(scores, plan, bar)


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

    With clusters or weights there is no likelihood. The statistic is then the squared sum of the
    clusters' scores, with each order's scores divided by their own scale. A resample flips the
    clusters' signs. That test works with fewer clusters than coefficients.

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
    model, null = check_model(data, k, "ml", mu, sign), given or uniform_law(data.d)
    if np.any(null.rho) and not model.contains(null):
        raise ValueError(
            f"null is not among the laws that k={k}, mu and sign allow, so the fit cannot improve "
            "on it. Include its orders in k, or test it by pc.gof_test(x, null=...)."
        )
    seen = check_binned(data, model.highest_order, binned).coarse(model.highest_order, model.orders)
    plan = check_resampling(n_resamples, rng, workers, progressbar, seen.bytes_per_thread)
    data.warn_about_ties()
    refitted: Any = model.for_bootstrap(other_work=0)
    fit = fit_model(data, refitted)
    warn_about(fit)
    dispersion = fit._errors.dispersion
    with plan.bar() as bar:
        if data.clusters:
            statistic, resampled, tail = _by_scores(data, model, null, plan, bar)
        else:
            gain = fit.loglik - data.uniform_loglik - gains(data, null._repeated(1))[0]
            statistic, measure = max(2 * float(gain), 0.0), functools.partial(_twice_the_gain, null)
            resampled = bootstrap(seen, null, dispersion, refitted, measure, plan, bar)[0][:, 0]
            hits = int(count_reaching(resampled, statistic - _ROUNDING))
            limit = limit_tail(statistic, seen, null, model, dispersion)
            tail = choose_pvalue(hits, plan.n_resamples, limit)
    pvalue, method, is_bound = tail
    return LikelihoodRatioResult(
        statistic, pvalue, resampled, fit, method, is_bound, seen.is_binned, null, seen, model
    )
