"""Fitting a cardioid to a sample."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ..checks._directions import as_sample
from ..checks._labels import unpack_vectors
from ..compute._parallel import run_interruptibly
from ..distribution._density import log_density_ratio
from ..distribution._frozen import FrozenCardioid
from ..sphere._polynomials import log_area
from ._estimator import Estimator, check_estimator
from ._result import FitResult


def log_likelihood(x: np.ndarray, dist: FrozenCardioid) -> float:
    gain = log_density_ratio(x @ dist.mu, dist.rho, dist.k, dist.d).sum()
    return float(gain - len(x) * log_area(dist.d))


def fit_sample(x: np.ndarray, estimator: Estimator) -> FitResult:
    found = run_interruptibly(functools.partial(estimator, x[None]), estimator.work(len(x)))
    dist = FrozenCardioid(found.mu[0], float(found.rho[0]), estimator.k)
    untruncated = float(found.rho_untruncated[0])
    return FitResult(dist, len(x), log_likelihood(x, dist), untruncated, estimator)


def fit(
    x: ArrayLike,
    k: int = 1,
    *,
    method: str = "ml",
    mu: ArrayLike | None = None,
    sign: int | None = None,
) -> FitResult:
    """Fit a spherical cardioid of order `k`.

    Parameters
    ----------
    x : array_like, shape (n, d + 1)
        Unit vectors: at least d + 2 of them, or 2 if `mu` is given.
    k : int
        The order.
    method : {"ml", "mm", "gm"}
        The global maximum of the likelihood; the method of moments, for k = 1 or 2; or the
        Gegenbauer moment, which needs `mu`. Moment estimates are truncated to the valid range.
    mu : array_like, optional
        A known location, to hold fixed. Then rho ranges over [-1, 1], unless `sign` is given.
    sign : {None, 1, -1}
        The sign of rho. For even k on a sphere the two signs are different shapes, and None takes
        the one with the higher likelihood. For odd k, and on the circle, an estimated mu absorbs
        the sign: `sign` is then ignored, and rho is not negative.

    Returns
    -------
    FitResult
        With ``mu``, ``rho``, ``k``, ``n``, ``loglik``, ``aic``, ``bic``, ``distribution``,
        ``se_rho``, ``se_mu``, ``at_boundary``, ``rho_untruncated``, and the asymptotic regions
        ``rho_interval()`` and ``mu_cap()``.

    Examples
    --------
    >>> pc.fit(pc.load_comets()[["x", "y", "z"]], k=2)
    Cardioid of order 2 on S^2, fitted to 601 points by maximum likelihood
      rho     0.4636   se 0.0939   95% interval (0.2795, 0.6477)
      mu      (0.0596, -0.0069, 0.9982)   se 0.1159 rad   95% cap 16.3 deg
              latitude 86.6, longitude -6.6 (or 353.4) deg
      loglik  -1507.72   AIC 3021.44   BIC 3034.63
    """
    x, mu = unpack_vectors(x=x, mu=mu)
    x = as_sample(x)
    return fit_sample(x, check_estimator(x, k, method, mu, sign))
