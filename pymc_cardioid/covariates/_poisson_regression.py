"""Poisson regression with an offset, and with a free intercept in each stratum.

A cell's probability is proportional to ``weights * exp(effects @ columns)``. Given the effects,
each intercept makes its stratum's probability equal the observed share, so it needs no search.

References
----------
P. McCullagh and J. A. Nelder (1989), Generalized Linear Models, 2nd edition, Chapman and Hall,
chapter 6.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..compute._linear_algebra import TINY, gram
from ._strata import Strata

_MAX_STEPS = 500
# After a step whose Newton decrement is under this, about its square is left to gain.
_LAST_DECREMENT = 1e-4
# Keeps a step finite where a resample has no event in some level.
_RIDGE = 1e-12


class PoissonFit(NamedTuple):
    """The maximum-likelihood effects, with a row for each sample.

    Attributes
    ----------
    effects : ndarray, shape (samples, columns)
    multipliers : ndarray, shape (samples, cells)
        The factors that turn the weights into the fitted probabilities.
    mean_log_multiplier : ndarray, shape (samples,)
        The mean of their logarithms over the events: what the fit adds to the log-likelihood of
        each event.
    information : ndarray, shape (samples, columns, columns)
        The Fisher information of one event, which is the columns' covariance within the strata.
    """

    effects: np.ndarray
    multipliers: np.ndarray
    mean_log_multiplier: np.ndarray
    information: np.ndarray


def fit_poisson_regression(
    weights: np.ndarray,
    columns: np.ndarray,
    strata: Strata,
    counts: np.ndarray,
    start: np.ndarray | None = None,
) -> PoissonFit:
    """Maximise the likelihood of each row of counts, by a damped Newton method.

    `weights` and `counts` have the shape (samples, cells), and `columns` (columns, cells).
    """
    n_events = counts.sum(axis=1)
    observed_means = counts @ columns.T / n_events[:, None]
    stratum_shares = strata.sums(counts) / n_events[:, None]
    effects = np.zeros(observed_means.shape) if start is None else start
    predictor = effects @ columns
    ridge = _RIDGE * np.eye(len(columns))
    information = ridge
    has_converged = not len(columns)
    for _ in range(_MAX_STEPS):
        largest = predictor.max(axis=1, keepdims=True)
        multipliers = np.exp(predictor - largest)
        stratum_rates = stratum_shares / np.maximum(strata.sums(weights * multipliers), TINY)
        multipliers *= strata.at_cells(stratum_rates)
        if has_converged:
            mean_log = np.vecdot(effects, observed_means) - largest[:, 0]
            mean_log += special.xlogy(stratum_shares, stratum_rates).sum(axis=1)
            return PoissonFit(
                effects=effects,
                multipliers=multipliers,
                mean_log_multiplier=mean_log,
                information=information,
            )

        probabilities = weights * multipliers
        sums = strata.weighted_sums(columns, probabilities)
        means = sums / np.maximum(stratum_shares, TINY)[:, None]
        information = gram(columns, probabilities) - means @ sums.mT + ridge
        score = observed_means - sums.sum(axis=-1)
        step = np.linalg.solve(information, score[..., None])[..., 0]
        has_converged = bool((n_events * np.vecdot(step, score)).max() < _LAST_DECREMENT)

        # A step that raises no centred predictor by more than 1 raises the likelihood. So does the
        # fraction log(1 + r) / r of a step whose largest rise is r.
        change = step @ columns
        centred_change = change - strata.at_cells((step[:, None] @ means)[:, 0])
        rise = np.maximum(centred_change.max(axis=1, keepdims=True), 1)
        damping = np.where(rise > 1, np.log1p(rise) / rise, 1)
        effects = effects + damping * step
        predictor = predictor + damping * change
    raise RuntimeError(
        "The fit of the covariates did not converge. Check them for extreme values, such as a code "
        "for what is missing."
    )
