"""The maximum likelihood of a series that is nowhere negative.

In the coefficients t of `Likelihood` the gain is concave, and the density at any point is linear.
So this is a convex problem, solved for a batch of samples by a primal-dual interior-point method.
"""

import numpy as np

from ..compute._parallel import StopFlag
from ._likelihood import Likelihood

_MAX_STEPS = 500
_NUMBERS_AT_ONCE = 2**18


def _gram(constraints: np.ndarray, weights: np.ndarray) -> np.ndarray:
    parts = np.array_split(
        weights, min(1 + len(weights) * constraints.size // _NUMBERS_AT_ONCE, len(weights))
    )
    return np.concatenate([(constraints * part[:, None]) @ constraints.T for part in parts])


def maximize_series(likelihood: Likelihood, waves: np.ndarray, stop: StopFlag) -> np.ndarray:
    """Return each sample's beta, with ``1 + waves @ beta`` positive for every row of `waves`."""
    constraints, events = (
        np.ascontiguousarray((waves - likelihood.mean).T),
        likelihood.counts.sum(axis=1),
    )
    (size, count), rows = constraints.shape, np.arange(len(events))
    solution, tolerance = np.zeros((len(rows), size)), 1e-6 + 1e-10 * events
    slacks = np.ones((len(rows), count))
    multipliers, aims = slacks * (events / count)[:, None], 0.3 * events
    for _ in range(_MAX_STEPS):
        if stop[0] or not len(rows):
            break
        t, gap = solution[rows], np.vecdot(multipliers, slacks)
        _, score, information = likelihood.in_t(t, rows)
        target = (np.maximum(aims, tolerance[rows] / 4) / count)[:, None] / slacks
        score += target @ constraints.T
        information += _gram(constraints, multipliers / slacks)
        information += 1e-15 * np.trace(information.T)[:, None, None] * np.eye(size)
        step = np.linalg.solve(information, score[..., None])[..., 0]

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
