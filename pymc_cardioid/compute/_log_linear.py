"""Newton's method for shares that are proportional to ``weights * exp(effects @ columns)``.

That is a Poisson regression with an offset, and with a free intercept in each stratum. Given the
effects, each intercept makes its stratum's share equal the observed one, so it needs no search.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ._rows import TINY
from ._strata import Strata
from ._vectors import gram

_MAX_STEPS = 500
# A step that gains less than this leaves about its square to gain.
_LAST_RISE = 1e-4
# Keeps a step finite where a resample has no event in some level.
_RIDGE = 1e-12


class LogLinear(NamedTuple):
    """The best effects, with a row for each sample."""

    effects: np.ndarray
    tilts: np.ndarray  # the factors that turn the weights into shares
    gain: np.ndarray  # the mean of the tilts' logarithms, over the events
    cov: np.ndarray  # of the columns within the strata, under the shares


def fit_log_linear(
    weights: np.ndarray,
    columns: np.ndarray,
    strata: Strata,
    counts: np.ndarray,
    start: np.ndarray | None = None,
) -> LogLinear:
    """Maximise the likelihood of each row of counts, under that row of weights."""
    events = counts.sum(axis=1)
    observed_means = counts @ columns.T / events[:, None]
    stratum_shares = strata.sums(counts) / events[:, None]
    effects = np.zeros(observed_means.shape) if start is None else start
    exponents = effects @ columns
    cov = ridge = _RIDGE * np.eye(len(columns))
    is_done = not len(columns)
    for _ in range(_MAX_STEPS):
        top = exponents.max(axis=1, keepdims=True)
        tilts = np.exp(exponents - top)
        rates = stratum_shares / np.maximum(strata.sums(weights * tilts), TINY)
        tilts *= strata.at_cells(rates)
        if is_done:
            gain = np.vecdot(effects, observed_means) - top[:, 0]
            gain += special.xlogy(stratum_shares, rates).sum(axis=1)
            return LogLinear(effects=effects, tilts=tilts, gain=gain, cov=cov)
        shares = weights * tilts
        sums = strata.weighted_sums(columns, shares)
        means = sums / np.maximum(stratum_shares, TINY)[:, None]
        cov = gram(columns, shares) - means @ sums.mT + ridge
        score = observed_means - sums.sum(axis=-1)
        step = np.linalg.solve(cov, score[..., None])[..., 0]
        is_done = bool((events * np.vecdot(step, score)).max() < _LAST_RISE)
        change = step @ columns
        # A step that lifts no exponent by more than 1 goes uphill, and so does this part of any.
        lift = (change - strata.at_cells((step[:, None] @ means)[:, 0])).max(axis=1, keepdims=True)
        lift = np.maximum(lift, 1)
        part = np.where(lift > 1, np.log1p(lift) / lift, 1)
        effects = effects + part * step
        exponents = exponents + part * change
    raise RuntimeError(
        "The fit of the covariates did not converge. Check them for extreme values, such as a code "
        "for what is missing."
    )
