"""Bootstrap tests of a family, of one distribution, and of uniformity."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from ..checks._arguments import Seed, check_rng
from ..checks._directions import as_sample
from ..checks._labels import unpack_vectors
from ..compute._progress import ProgressBar
from ..distribution._frozen import FrozenCardioid, check_distribution, uniform_law
from ..estimation._estimator import Estimator, check_estimator
from ._battery import check_battery
from ._bootstrap import bootstrap, check_resamples, check_workers
from ._result import GofResult
from ._ties import warn_about_ties


def _test(
    x: np.ndarray,
    hypothesis: Estimator | FrozenCardioid,
    weight: str,
    directions: str | ArrayLike,
    n_resamples: int,
    n_directions: int | None,
    rng: Seed,
    workers: int | Executor,
    progressbar: bool,
) -> GofResult:
    n_resamples, workers = check_resamples(n_resamples), check_workers(workers, x)
    rng = check_rng(rng)
    battery = check_battery(x.shape, hypothesis.k, [weight], [directions], n_directions, rng)
    warn_about_ties(x)
    with ProgressBar("Bootstrap", n_resamples, enabled=progressbar) as bar:
        outcome = bootstrap(x, hypothesis, battery, n_resamples, rng, workers, bar)
    return GofResult(
        float(outcome.observed[0]),
        float(outcome.pvalues[0]),
        outcome.resamples.statistics[:, 0],
        outcome.fit,
        *battery.names[0],
        outcome.null,
        outcome.resamples.mu,
        outcome.resamples.rho,
    )


def gof_test(
    x: ArrayLike,
    k: int | None = None,
    *,
    null: FrozenCardioid | None = None,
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
) -> GofResult:
    """Test whether a sample comes from a cardioid, by the parametric bootstrap.

    Parameters
    ----------
    x : array_like, shape (n, d + 1)
        Unit vectors.
    k : int, optional
        Test the family of this order. Each resample is fitted again.
    null : FrozenCardioid, optional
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

    Returns
    -------
    GofResult
        With ``statistic``, ``pvalue``, ``null_distribution``, ``fit``, and the percentile regions
        ``rho_interval()`` and ``mu_cap()``.

    Warns
    -----
    UserWarning
        If enough points are tied to move the p-value.

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> pc.gof_test(x, k=1, rng=1).pvalue < 0.01, pc.gof_test(x, k=2, rng=1).pvalue < 0.05
    (True, False)
    """
    x, mu, directions = unpack_vectors(x=x, mu=mu, directions=directions)
    if null is None:
        if k is None:
            raise ValueError(
                "Give k= to test the cardioids of that order, or null= to test one distribution."
            )
        x = as_sample(x)
        hypothesis: Estimator | FrozenCardioid = check_estimator(x, k, method, mu, sign)
    else:
        if k is not None or mu is not None or sign is not None or method != "ml":
            raise ValueError(
                "null= is one distribution, and nothing is fitted. "
                "Leave out k, method, mu and sign, or leave out null."
            )
        hypothesis = check_distribution(null, "null")
        x = as_sample(x, d=hypothesis.d, min_rows=2)
    return _test(
        x, hypothesis, weight, directions, n_resamples, n_directions, rng, workers, progressbar
    )


def uniformity_test(
    x: ArrayLike,
    *,
    weight: str = "ad",
    directions: str | ArrayLike = "auto",
    n_resamples: int = 999,
    n_directions: int | None = None,
    rng: Seed = None,
    workers: int | Executor = -1,
    progressbar: bool = True,
) -> GofResult:
    """Test whether a sample is uniform on its sphere.

    Parameters
    ----------
    x : array_like, shape (n, d + 1)
        Unit vectors.
    weight, directions, n_resamples, n_directions, rng, workers, progressbar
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
    x, directions = unpack_vectors(x=x, directions=directions)
    x = as_sample(x, min_rows=2)
    null = uniform_law(x.shape[1] - 1)
    return _test(x, null, weight, directions, n_resamples, n_directions, rng, workers, progressbar)
