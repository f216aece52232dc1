"""Bootstrap tests of a family, of one distribution, and of uniformity."""

from concurrent.futures import Executor

from numpy.typing import ArrayLike

from ...checks._arguments import Seed, warn
from ...data._counts import Counts
from ...data._door import check_data
from ...data._observations import Observations
from ...distribution._laws import Law, check_distribution, uniform_law
from ...model._door import check_model
from ...model._model import FixedModel, Model
from ...results._gof import GofResult
from .._fit import warn_about, warn_if_lopsided
from .._summary import fit_model
from ._run import run_tests


def _warn_about_fixed_null(data: Observations, null: Model, result: GofResult) -> None:
    """Give the warnings that concern a test in which no pattern is fitted."""
    warn_if_lopsided(result._clustering)
    if not data.overdispersed or data.clusters:
        return
    # A false null makes the residuals of large cells large too, so look at those of a fit.
    try:
        fit = fit_model(data, check_model(data, null.orders or (1,), "ml", None, None))
    except ValueError:  # Cells that can test a law may be too few to fit one.
        return
    finding = fit._errors.finding
    if finding and finding.cause == "growing variance":
        warn(finding.message, finding.cause)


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
        If enough points are tied to move the p-value.
    DataWarning
        As in `fit`.

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> pc.gof_test(x, k=1, rng=1).pvalue < 0.01, pc.gof_test(x, k=2, rng=1).pvalue < 0.05
    (True, False)
    """
    model: Model
    if null is None:
        if k is None:
            raise ValueError(
                "Give k= to test the cardioids of that order, or null= to test one distribution."
            )
        data, mu, directions = check_data(x, mu=mu, directions=directions)
        model = check_model(data, k, method, mu, sign)
    else:
        if k is not None or mu is not None or sign is not None or method != "ml":
            raise ValueError(
                "null= is one distribution, and nothing is fitted. "
                "Leave out k, method, mu and sign, or leave out null."
            )
        model = FixedModel(check_distribution(null, "null"))
        data, directions = check_data(x, null.d, 2, directions=directions)
    options = n_directions, binned, method, (n_resamples, rng, workers, progressbar)
    ((result,),) = run_tests(data, [model], [weight], [directions], *options)
    if result.fit:
        warn_about(result.fit)
    else:
        _warn_about_fixed_null(data, model, result)
    return result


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
    options = n_directions, binned, "ml", (n_resamples, rng, workers, progressbar)
    models = [FixedModel(uniform_law(data.d))]
    ((result,),) = run_tests(data, models, [weight], [directions], *options)
    _warn_about_fixed_null(data, models[0], result)
    return result
