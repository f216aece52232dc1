"""The maximum likelihood of a series that is nowhere negative.

In the coefficients t of `Likelihood` the gain is concave, and the density at any point is linear.
So this is a convex problem. Newton's method solves it for the samples of a batch whose density
stays above 0, and a primal-dual interior-point method for the others.
"""

import numpy as np

from ..compute._parallel import StopFlag
from ..compute._rows import TINY
from ..compute._vectors import gram
from ._likelihood import Likelihood

_MAX_STEPS, _PLAIN_STEPS = 500, 12
# A Newton step that gains less than this leaves about its square to gain.
_LAST_RISE = 1e-5


def _derivatives(likelihood: Likelihood, t: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the score, and an information that sends no step downhill."""
    _, score, information = likelihood.in_t(t, rows)
    if likelihood.effects:  # With covariates the gain is concave only near its maximum.
        sizes, axes = np.linalg.eigh(information)
        information = axes * np.abs(sizes)[:, None] @ axes.mT
    return score, information


def _solved(information: np.ndarray, score: np.ndarray) -> np.ndarray:
    ridge = 1e-15 * np.trace(information.T)[:, None, None] + TINY
    return np.linalg.solve(information + ridge * np.eye(score.shape[1]), score[..., None])[..., 0]


def _plain_newton(likelihood: Likelihood, constraints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each sample's t, and whether it is a maximum that no constraint touches."""
    rows = np.arange(len(likelihood.counts))
    t, is_found = np.zeros((len(rows), len(constraints))), np.zeros(len(rows), bool)
    for _ in range(_PLAIN_STEPS):
        score, information = _derivatives(likelihood, t[rows], rows)
        t[rows] += (step := _solved(information, score))
        is_inside = (t[rows] @ constraints).min(axis=1) > -0.999
        is_found[rows] = is_inside & (np.vecdot(score, step) < _LAST_RISE)
        if not len(rows := rows[is_inside & ~is_found[rows]]):
            break
    return t, is_found


def maximize_series(likelihood: Likelihood, waves: np.ndarray, stop: StopFlag) -> np.ndarray:
    """Return each sample's beta, with ``1 + waves @ beta`` positive for every row of `waves`."""
    constraints = np.ascontiguousarray((waves - likelihood.mean).T)
    solution, is_found = _plain_newton(likelihood, constraints)
    events, solution[~is_found] = likelihood.counts.sum(axis=1), 0
    count, rows, tolerance = constraints.shape[1], np.flatnonzero(~is_found), 1e-6 + 1e-10 * events
    slacks = np.ones((len(rows), count))
    multipliers, aims = slacks * events[rows, None] / count, 0.3 * events[rows]
    for _ in range(_MAX_STEPS):
        if stop[0] or not len(rows):
            break
        t, gap = solution[rows], np.vecdot(multipliers, slacks)
        score, information = _derivatives(likelihood, t, rows)
        target = (np.maximum(aims, tolerance[rows] / 4) / count)[:, None] / slacks
        score += target @ constraints.T
        step = _solved(information + gram(constraints, multipliers / slacks), score)

        lift = step @ constraints / slacks
        dual_step = target / multipliers - 1 - lift
        fall = np.maximum(-lift.min(axis=1) / 0.9, likelihood.steepest_fall(t, step, rows) / 0.8)
        primal, dual = 1 / np.maximum(fall, 1), 1 / np.maximum(-dual_step.min(axis=1) / 0.9, 1)
        solution[rows] += primal[:, None] * step
        slacks *= 1 + primal[:, None] * lift
        multipliers *= 1 + dual[:, None] * dual_step
        # Closing the gap while much gain is left would jam the steps against the constraints.
        rise, taken = np.vecdot(score, step), np.minimum(primal, dual)
        aims = np.maximum(1 - taken**2, 0.05) * np.vecdot(multipliers, slacks)

        goes_on = np.maximum(gap, rise) > tolerance[rows]
        rows, slacks, multipliers, aims = (x[goes_on] for x in (rows, slacks, multipliers, aims))
    if len(rows) and not stop[0]:
        raise RuntimeError(
            "The fit of the series did not converge. The data may be too concentrated for so many "
            "orders: use fewer."
        )
    return likelihood.to_beta(solution)
