"""Bootstrap tests of a family, of one distribution, and of uniformity."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from ..checks._arguments import Seed
from ..counts._counts import Counts
from ..distribution._laws import Law, check_distribution, highest_order, uniform_law
from ..distribution._stacks import Cardioids
from ..estimation._data import check_data
from ..estimation._fit import check_estimator, warn_if_overdispersed
from ..estimation._series_estimator import AnyEstimator
from ._battery import check_battery
from ._binning import resampled_form
from ._bootstrap import check_resampling
from ._result import GofResult
from ._trial import Trial


def _test(trial: Trial, model: AnyEstimator | Law) -> GofResult:
    trial.data.warn_about_ties()
    with trial.plan.bar() as bar:
        outcome = trial.run(model, bar)
    if outcome.fit:
        warn_if_overdispersed(outcome.fit)
    cardioids = [laws for laws in outcome.resamples.laws if isinstance(laws, Cardioids)]
    return GofResult(
        float(outcome.observed[0]),
        float(outcome.pvalues[0]),
        outcome.resamples.statistics[:, 0],
        outcome.fit,
        *trial.battery.names[0],
        outcome.hypothesis.null,
        np.concatenate([laws.mu for laws in cardioids] or [np.empty(0)]),
        np.concatenate([laws.rho for laws in cardioids] or [np.empty(0)]),
        trial.seen.was_binned,
        outcome.hypothesis.dispersion,
    )


def gof_test(
    x: ArrayLike | Counts,
    k: int | tuple[int, ...] | None = None,
    *,
    null: Law | None = None,
    weight: str = "ad",
    directions: str | ArrayLike = "auto",
    method: str = "ml",
    mu: ArrayLike | None = None,
    sign: int | None = None,
    n_resamples: int = 999,
    n_directions: int | None = None,
    rng: Seed = None,
    workers: int | Executor = -1,
    progressbar: bool = True,
    binned: bool | str = "auto",
) -> GofResult:
    """Test whether a sample comes from a cardioid, by the parametric bootstrap.

    Parameters
    ----------
    x : array_like, shape (n, d + 1), or Counts
        Unit vectors.
    k : int or tuple of int, optional
        Test the family of this order, or the series of these. Each resample is fitted again.
    null : FrozenCardioid or FrozenSeries, optional
        Test this one distribution instead. Give either `k` or `null`.
    weight, directions, n_directions
        The statistic, as in `gof_statistic`. The data and the resamples share one set of uniform
        directions.
    method, mu, sign
        The estimator for the data and for every resample, as in `fit`.
    n_resamples : int
        The smallest possible p-value is ``1 / (n_resamples + 1)``.
    rng : int or numpy.random.Generator, optional
        The seed. It gives the same result with any `workers`.
    workers : int or concurrent.futures.Executor
        A number of threads, -1 for all cores, or an executor such as Dask's
        ``client.get_executor()``.
    progressbar : bool
        Show a bar, in a terminal or a notebook, if the work lasts over a second.
    binned : {"auto", True, False}
        On the circle and S^2, "auto" counts over 20,000 points in a few thousand cells, where those
        resolve the order and the other options allow it. The cost then no longer grows with n, and
        the statistic moves by a few per cent. ``fit`` is still the fit to the points.

    Returns
    -------
    GofResult
        With ``statistic``, ``pvalue``, ``null_distribution``, ``fit``, and the percentile regions
        ``rho_interval()`` and ``mu_cap()``.

    Warns
    -----
    UserWarning
        If enough points are tied to move the p-value, or if counts are clearly overdispersed and
        not marked so.

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> pc.gof_test(x, k=1, rng=1).pvalue < 0.01, pc.gof_test(x, k=2, rng=1).pvalue < 0.05
    (True, False)
    """
    model: AnyEstimator | Law
    if null is None:
        if k is None:
            raise ValueError(
                "Give k= to test the cardioids of that order, or null= to test one distribution."
            )
        data, mu, directions = check_data(x, mu=mu, directions=directions)
        model = check_estimator(data, k, method, mu, sign)
    else:
        if k is not None or mu is not None or sign is not None or method != "ml":
            raise ValueError(
                "null= is one distribution, and nothing is fitted. "
                "Leave out k, method, mu and sign, or leave out null."
            )
        model = check_distribution(null, "null")
        data, directions = check_data(x, model.d, 2, directions=directions)
    seen = resampled_form(data, highest_order(model), binned, method, [directions])
    plan = check_resampling(seen, n_resamples, rng, workers, progressbar)
    battery = check_battery(
        seen, highest_order(model), [weight], [directions], n_directions, plan.rng
    )
    return _test(Trial(data, seen, battery, plan), model)


def uniformity_test(
    x: ArrayLike | Counts,
    *,
    weight: str = "ad",
    directions: str | ArrayLike = "auto",
    n_resamples: int = 999,
    n_directions: int | None = None,
    rng: Seed = None,
    workers: int | Executor = -1,
    progressbar: bool = True,
    binned: bool | str = "auto",
) -> GofResult:
    """Test whether a sample is uniform on its sphere.

    Parameters
    ----------
    x : array_like, shape (n, d + 1), or Counts
        Unit vectors.
    weight, directions, n_resamples, n_directions, rng, workers, progressbar, binned
        As in `gof_test`.

    Returns
    -------
    GofResult
        With ``statistic``, ``pvalue`` and ``null_distribution``.

    Examples
    --------
    >>> pc.uniformity_test(pc.load_comets()[["x", "y", "z"]], rng=1).pvalue < 0.05
    True
    """
    data, directions = check_data(x, min_rows=2, directions=directions)
    seen = resampled_form(data, 1, binned, directions=[directions])
    plan = check_resampling(seen, n_resamples, rng, workers, progressbar)
    battery = check_battery(seen, 1, [weight], [directions], n_directions, plan.rng)
    return _test(Trial(data, seen, battery, plan), uniform_law(data.d))
