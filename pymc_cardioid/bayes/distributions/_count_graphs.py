"""The means, the log-density and the draws of counts in cells, as PyTensor graphs.

A count is a scalar, so the cells are the last axis of the batch, and every parameter but `shares`
has an axis of length 1 there: `mu` has the shape (..., 1, orders, d + 1). The parameters are mu and
rho, or else the coefficients, and then the total, alpha and the shares.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from ...data._design import Design
from ...sphere._harmonics import harmonic_columns
from ._custom import Family
from ._graphs import FOR_DRAWS, Noise, check_mu
from ._interpolated_sum import summed_logp
from ._transform import direction_of


def constant(array: np.ndarray) -> Any:
    return pt.constant(array.astype(pytensor.config.floatX))


def _coefficients(terms: list[Any], design: Design) -> Any:
    if len(terms) == 1:
        return terms[0]
    (mu, rho), d = terms, design.centers.shape[1] - 1
    columns = [
        rho[..., row] * column
        for row, k in enumerate(design.orders)
        for column in harmonic_columns(direction_of(mu[..., row, :]), k, d, pt)
    ]
    return pt.stack(columns, axis=-1)


class Means:
    """The graphs that follow from the parameters of a variable of counts."""

    def __init__(self, *params: Any, design: Design, is_exposed: bool = False, **_: Any) -> None:
        *self._terms, self.total, self.alpha, self.shares = params
        self.design, self.beta = design, _coefficients(self._terms, design)[..., 0, :]
        scale = 1 + pt.sum(self.beta * constant(design.mean), axis=-1, keepdims=True)
        # Each cell's mean is linear in t. The penalty is for a negative total.
        self.t, self.penalty = self.beta / scale, pt.switch(scale > 0, 0, np.inf)
        self.even = self.total * self.shares
        self.excess = pt.dot(self.t, constant(design.deviations))
        self._conditions = [self.total >= 0, self.alpha > 0]
        if is_exposed:  # The means still sum to the total.
            self.even /= pt.sum(self.shares * (1 + self.excess), axis=-1, keepdims=True)
            self._conditions.append(self.shares >= 0)
        self.excess -= self.penalty

    def checked(self, result: Any, **how: bool) -> Any:
        """Return the result, provided that the parameters are in range."""
        message = "total >= 0, alpha > 0, exposure >= 0"
        result = check_parameters(result, *self._conditions, msg=message, **how)
        if len(self._terms) == 1:
            return result
        mu, rho = self._terms
        if len(self.design.orders) == 1:
            result = check_parameters(result, pt.abs(rho) <= 1, msg="-1 <= rho <= 1", **how)
        return check_mu(result, mu, **how)


def _logp(value: Any, *params: Any, is_poisson: bool, **fixed: Any) -> Any:
    means, count = Means(*params, **fixed), value.astype("float64")
    even, excess, shape = means.even, means.excess, means.alpha
    # What the parameters do not touch stands apart, so that it is computed once.
    untouched = pt.switch(
        count < 0, -np.inf, count * pt.log(pt.switch(count > 0, even, 1)) - pt.gammaln(count + 1)
    )
    logp = untouched + count * pt.log(pt.switch(count > 0, 1 + excess, 1))
    if is_poisson:
        logp -= even * (1 + excess)
    else:
        logp += pt.gammaln(count + shape) - pt.gammaln(shape) - count * pt.log(shape)
        logp -= (count + shape) * pt.log1p(even * (1 + excess) / shape)
    return means.checked(pt.switch(excess >= -1, logp, -np.inf))


def logp_of_all_cells(value: Any, *params: Any, counts: np.ndarray, **fixed: Any) -> Any:
    """Return the sum over the cells, for one group of known Poisson counts."""
    means = Means(*params, **fixed)
    return means.checked(summed_logp(counts, means.t, means.total[0], means.design) - means.penalty)


def _draw(noise: Noise, *params: Any, is_poisson: bool, **fixed: Any) -> Any:
    means = Means(*params, **fixed)
    rates = means.checked(means.even * (1 + means.excess), **FOR_DRAWS)
    message = "the series is nowhere negative: use pc.positive_series, or a prior that keeps it so"
    rates = check_parameters(rates, rates >= 0, msg=message, **FOR_DRAWS)
    if not is_poisson:
        rates *= noise.draw(pm.Gamma, means.alpha, means.alpha)
    return noise.draw(pm.Poisson, rates)


def _support_point(*params: Any, **fixed: Any) -> Any:
    means = Means(*params, **fixed)
    return pt.floor(pt.maximum(means.even * (1 + means.excess), 0))


COUNTS = Family("CardioidCounts", "(k,p),(k),(),(),()->()", _draw, _logp, _support_point)
COUNTS_OF_COEFFICIENTS = replace(COUNTS, signature="(c),(),(),()->()")
