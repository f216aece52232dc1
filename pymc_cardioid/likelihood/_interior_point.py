"""The maximum likelihood of a series whose density is nowhere negative.

In the coefficients t of `Likelihood` the log-likelihood is concave, and the density at any point is
linear. So this is a convex problem. Newton's method solves it for the samples of a batch whose
density stays above 0, and a primal-dual interior-point method for the others.

References
----------
S. Boyd and L. Vandenberghe (2004), Convex Optimization, Cambridge University Press, section 11.7.
"""

import numpy as np

from ..compute._linear_algebra import TINY, gram
from ..compute._parallel import StopFlag
from ._likelihood import Derivatives, Likelihood

_MAX_STEPS = 500
_MAX_UNCONSTRAINED_STEPS = 12
# After a step whose Newton decrement is under this, about its square is left to gain.
_LAST_DECREMENT = 1e-5


def _ascent_derivatives(likelihood: Likelihood, t: np.ndarray, samples: np.ndarray) -> Derivatives:
    """Return the derivatives, with an information that has no negative eigenvalue."""
    derivatives = likelihood.derivatives(t, samples)
    if likelihood.is_concave:
        return derivatives
    eigenvalues, axes = np.linalg.eigh(derivatives.information)
    return derivatives._replace(information=axes * np.abs(eigenvalues)[:, None] @ axes.mT)


def _newton_step(information: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Solve for each row's step. A ridge at the level of rounding keeps it finite."""
    ridge = 1e-15 * np.trace(information.T)[:, None, None] + TINY
    return np.linalg.solve(information + ridge * np.eye(score.shape[1]), score[..., None])[..., 0]


def _unconstrained_newton(
    likelihood: Likelihood, constraints: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each sample's t, and whether it is a maximum that no constraint touches."""
    active = np.arange(len(likelihood.counts))
    t = np.zeros((len(active), len(constraints)))
    is_solved = np.zeros(len(active), bool)
    for _ in range(_MAX_UNCONSTRAINED_STEPS):
        _, score, information = _ascent_derivatives(likelihood, t[active], active)
        step = _newton_step(information, score)
        t[active] += step
        is_feasible = (t[active] @ constraints).min(axis=1) > -0.999
        is_solved[active] = is_feasible & (np.vecdot(score, step) < _LAST_DECREMENT)
        active = active[is_feasible & ~is_solved[active]]
        if not len(active):
            break
    return t, is_solved


def maximize_series(
    likelihood: Likelihood, node_harmonics: np.ndarray, stop: StopFlag
) -> np.ndarray:
    """Return each sample's beta, subject to ``1 + node_harmonics @ beta >= 0``.

    `node_harmonics` has the shape (nodes, harmonics). Each node has a slack, which is its density,
    and a Lagrange multiplier. The sum of their products is the duality gap.
    """
    constraints = np.ascontiguousarray((node_harmonics - likelihood.mean).T)
    n_nodes = constraints.shape[1]
    solution, is_solved = _unconstrained_newton(likelihood, constraints)

    # The other samples start again from uniformity, where every slack is 1.
    active = np.flatnonzero(~is_solved)
    solution[active] = 0
    n_events = likelihood.counts.sum(axis=1)
    tolerance = 1e-6 + 1e-10 * n_events
    slacks = np.ones((len(active), n_nodes))
    multipliers = slacks * n_events[active, None] / n_nodes
    target_gaps = 0.3 * n_events[active]
    for _ in range(_MAX_STEPS):
        if stop[0] or not len(active):
            break
        t = solution[active]
        gaps = np.vecdot(multipliers, slacks)
        _, score, information = _ascent_derivatives(likelihood, t, active)
        barrier = np.maximum(target_gaps, tolerance[active] / 4) / n_nodes
        central_multipliers = barrier[:, None] / slacks
        score += central_multipliers @ constraints.T
        step = _newton_step(information + gram(constraints, multipliers / slacks), score)

        # These changes are relative. A step stops short of making a density or a multiplier 0.
        slack_changes = step @ constraints / slacks
        multiplier_changes = central_multipliers / multipliers - 1 - slack_changes
        at_nodes = -slack_changes.min(axis=1) / 0.9
        at_events = likelihood.largest_relative_fall(t, step, active) / 0.8
        primal_length = 1 / np.maximum(np.maximum(at_nodes, at_events), 1)
        dual_length = 1 / np.maximum(-multiplier_changes.min(axis=1) / 0.9, 1)
        solution[active] += primal_length[:, None] * step
        slacks *= 1 + primal_length[:, None] * slack_changes
        multipliers *= 1 + dual_length[:, None] * multiplier_changes

        # Closing the gap after a short step would jam the next steps against the constraints.
        centring = np.maximum(1 - np.minimum(primal_length, dual_length) ** 2, 0.05)
        target_gaps = centring * np.vecdot(multipliers, slacks)

        goes_on = np.maximum(gaps, np.vecdot(score, step)) > tolerance[active]
        active = active[goes_on]
        slacks = slacks[goes_on]
        multipliers = multipliers[goes_on]
        target_gaps = target_gaps[goes_on]
    if len(active) and not stop[0]:
        raise RuntimeError(
            "The fit of the series did not converge. The data may be too concentrated for so many "
            "orders: use fewer."
        )
    return likelihood.to_coefficients(solution)
