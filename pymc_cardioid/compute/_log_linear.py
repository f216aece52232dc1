"""Newton's method for shares that are proportional to ``weights * exp(effects @ columns)``."""

from typing import NamedTuple

import numpy as np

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
    mean: np.ndarray  # of the columns, over the events
    cov: np.ndarray  # of the columns, under the shares


def fit_log_linear(
    weights: np.ndarray, columns: np.ndarray, counts: np.ndarray, start: np.ndarray | None = None
) -> LogLinear:
    """Maximise the likelihood of each row of counts, under that row of weights."""
    events = counts.sum(axis=1)
    target = counts @ columns.T / events[:, None]
    effects, is_done = np.zeros(target.shape) if start is None else start, False
    exponents, ridge = effects @ columns, _RIDGE * np.eye(len(columns))
    cov = ridge
    for _ in range(_MAX_STEPS):
        top = exponents.max(axis=1, keepdims=True)
        tilts = np.exp(exponents - top)
        tilts /= (total := np.vecdot(weights, tilts))[:, None]
        if is_done:
            gain = np.vecdot(effects, target) - top[:, 0] - np.log(total)
            return LogLinear(effects, tilts, gain, target, cov)
        shares = weights * tilts
        mean = shares @ columns.T
        cov = gram(columns, shares) - mean[:, None] * mean[..., None] + ridge
        step = np.linalg.solve(cov, (target - mean)[..., None])[..., 0]
        is_done = bool((events * np.vecdot(step, target - mean)).max() < _LAST_RISE)
        change = step @ columns
        # A step that lifts no exponent by more than 1 goes uphill, and so does this part of any.
        lift = np.maximum(change.max(axis=1) - np.vecdot(step, mean), 1)[:, None]
        part = np.where(lift > 1, np.log1p(lift) / lift, 1)
        effects, exponents = effects + part * step, exponents + part * change
    raise RuntimeError(
        "The fit of the covariates did not converge. Check them for extreme values, such as a code "
        "for what is missing."
    )
