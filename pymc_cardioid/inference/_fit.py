"""Fitting a cardioid or a series, to points or to counts."""

from typing import overload

from numpy.typing import ArrayLike

from ..checks._arguments import warn
from ..data._counts import Counts
from ..data._door import check_data
from ..model._door import check_model
from ..model._jackknife import Clustering
from ..results._cardioid_fit import FitResult
from ..results._gof import AnyFit
from ..results._series_fit import SeriesFitResult
from ._summary import fit_model


def warn_if_lopsided(clustering: Clustering | None, subject: str = "") -> None:
    if clustering and clustering.is_lopsided:
        warn(
            f"{subject}A few of the {clustering.n_clusters:,} clusters carry most of the "
            f"information: their effective number is {clustering.effective:.1f}. Intervals are "
            "therefore wide, and tests weak. More clusters, or more even ones, would help.",
            "few clusters",
        )


def warn_about(result: AnyFit, subject: str = "") -> None:
    warn_if_lopsided(result._errors.clustering, subject)
    if finding := result._errors.finding:
        warn(subject + finding.message, finding.cause)


@overload
def fit(
    x: ArrayLike | Counts,
    k: int = 1,
    *,
    method: str = "ml",
    mu: ArrayLike | None = None,
    sign: int | None = None,
) -> FitResult: ...
@overload
def fit(
    x: ArrayLike | Counts, k: tuple[int, ...], *, method: str = "ml", mu: ArrayLike | None = None
) -> SeriesFitResult: ...
def fit(
    x: ArrayLike | Counts,
    k: int | tuple[int, ...] = 1,
    *,
    method: str = "ml",
    mu: ArrayLike | None = None,
    sign: int | None = None,
) -> AnyFit:
    """Fit a spherical cardioid of order `k`, or a series of orders.

    Parameters
    ----------
    x : array_like, shape (n, d + 1), or Counts
        Unit vectors: at least d + 2 of them, or 2 if `mu` is given.
    k : int or tuple of int
        The order. A tuple means a series with a free term of each order, on the circle or S^2.
        On S^2, ``k=(2,)`` is thus a general quadrupole, and ``k=2`` is not.
    method : {"ml", "mm", "gm"}
        The global maximum of the likelihood; the method of moments, for k = 1 or 2; or the
        Gegenbauer moment, which needs `mu`. Moment estimates are truncated to the valid range.
        Counts and series take only the first.
    mu : array_like, optional
        A known location, to hold fixed. Then rho ranges over [-1, 1], unless `sign` is given.
        A series then has one signed coefficient for each order.
    sign : {None, 1, -1}
        The sign of rho. For even k on a sphere the two signs are different shapes, and None takes
        the one with the higher likelihood. For odd k, and on the circle, an estimated mu absorbs
        the sign: `sign` is then ignored, and rho is not negative.

    Returns
    -------
    FitResult, CountsFitResult or SeriesFitResult
        With ``mu``, ``rho``, ``k``, ``n``, ``loglik``, ``aic``, ``bic``, ``distribution``,
        ``se_rho``, ``se_mu``, ``at_boundary``, ``rho_untruncated``, and the asymptotic regions
        ``rho_interval()`` and ``mu_cap()``.

    Warns
    -----
    DataWarning
        If the residuals of counts show a fault. It names the likeliest cause, and a remedy.

    Examples
    --------
    >>> pc.fit(pc.load_comets()[["x", "y", "z"]], k=2)
    Cardioid of order 2 on S^2, fitted to 601 points by maximum likelihood
      rho     0.4636   se 0.0939   95% interval (0.2795, 0.6477)
      mu      (0.0596, -0.0069, 0.9982)   se 0.1159 rad   95% cap 16.3 deg
              latitude 86.6, longitude -6.6 (or 353.4) deg
      loglik  -1507.72   AIC 3021.44   BIC 3034.63
    """
    data, mu = check_data(x, mu=mu)
    result = fit_model(data, check_model(data, k, method, mu, sign))
    warn_about(result)
    return result
