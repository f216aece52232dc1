"""The means, the log-density and the draws of counts in cells, as PyTensor graphs.

`mu` has the shape (..., orders, d + 1), and `rho` has (..., orders).
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from ...counts._cells import Cells, Table
from ...sphere._harmonics import harmonic_columns
from ._condensed import can_condense, summed_logp
from ._graphs import FOR_DRAWS, Noise, check_mu
from ._transform import direction_of


class CountLaw(NamedTuple):
    """What is fixed in a law of counts."""

    cells: Cells
    table: Table
    is_poisson: bool


def _constant(array: np.ndarray) -> Any:
    return pt.constant(array.astype(pytensor.config.floatX))


def _coefficients(mu: Any, rho: Any, law: CountLaw) -> tuple[Any, Any]:
    """Return t, in which each cell's mean is linear, and a penalty for a negative total."""
    columns = [
        rho[..., row] * column
        for row, k in enumerate(law.table.orders)
        for column in harmonic_columns(direction_of(mu[..., row, :]), k, law.cells.d, pt)
    ]
    beta = pt.stack(columns, axis=-1)
    scale = 1 + pt.sum(beta * _constant(law.table.mean), axis=-1, keepdims=True)
    return beta / scale, pt.switch(scale > 0, 0, np.inf)


def _excess(mu: Any, rho: Any, law: CountLaw) -> Any:
    """Return each cell's mean over its mean under uniformity, less 1."""
    t, penalty = _coefficients(mu, rho, law)
    return pt.dot(t, _constant(law.table.deviations)) - penalty


def _checked(
    result: Any, mu: Any, rho: Any, total: Any, alpha: Any, law: CountLaw, **how: bool
) -> Any:
    result = check_parameters(result, total >= 0, alpha > 0, msg="total >= 0, alpha > 0", **how)
    if len(law.table.orders) == 1:
        result = check_parameters(result, pt.abs(rho) <= 1, msg="-1 <= rho <= 1", **how)
    return check_mu(result, mu, **how)


def _means(mu: Any, rho: Any, total: Any, law: CountLaw) -> Any:
    return total[..., None] * _constant(law.table.shares) * (1 + _excess(mu, rho, law))


def counts_logp(value: Any, mu: Any, rho: Any, total: Any, alpha: Any, *, law: CountLaw) -> Any:
    """Return one term for each cell, unless only their sum is wanted."""
    if (
        law.is_poisson
        and (mu.ndim, rho.ndim, total.ndim) == (2, 1, 0)
        and can_condense(value, law.table)
    ):
        t, penalty = _coefficients(mu, rho, law)
        logp = summed_logp(value.data, t, total, law.table) - penalty
        return _checked(logp, mu, rho, total, alpha, law)
    even, excess = total[..., None] * _constant(law.table.shares), _excess(mu, rho, law)
    count = value.astype("float64")
    # What the parameters do not touch stands apart, so that it is computed once.
    fixed = pt.switch(
        count < 0, -np.inf, count * pt.log(pt.switch(count > 0, even, 1)) - pt.gammaln(count + 1)
    )
    logp = fixed + count * pt.log(pt.switch(count > 0, 1 + excess, 1))
    if law.is_poisson:
        logp -= even * (1 + excess)
    else:
        shape = alpha[..., None]
        logp += pt.gammaln(count + shape) - pt.gammaln(shape) - count * pt.log(shape)
        logp -= (count + shape) * pt.log1p(even * (1 + excess) / shape)
    return _checked(pt.switch(excess >= -1, logp, -np.inf), mu, rho, total, alpha, law)


def counts_draw(noise: Noise, mu: Any, rho: Any, total: Any, alpha: Any, *, law: CountLaw) -> Any:
    means = _checked(_means(mu, rho, total, law), mu, rho, total, alpha, law, **FOR_DRAWS)
    message = "the series is nowhere negative: give rho a prior that keeps it so"
    means, each = (
        check_parameters(means, means >= 0, msg=message, **FOR_DRAWS),
        law.table.shares.shape,
    )
    if not law.is_poisson:
        means *= noise.draw(pm.Gamma, alpha[..., None], alpha[..., None], each=each)
    return noise.draw(pm.Poisson, means, each=each)


def counts_support_point(mu: Any, rho: Any, total: Any, alpha: Any, *, law: CountLaw) -> Any:
    return pt.floor(pt.maximum(_means(mu, rho, total, law), 0))
