"""The estimating equations of a fit to counts: all that a covariance needs of a model.

References
----------
K.-Y. Liang and S. L. Zeger (1986), "Longitudinal data analysis using generalized linear models",
Biometrika 73, 13-22.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..compute._linear_algebra import TINY, gram
from ..covariates._strata import Strata
from ..data._cell_counts import DENSITY_FLOOR
from ..data._observations import Observations
from ..distribution._batches import LogSeriesBatch
from ..distribution._laws import Law
from ..sphere._harmonics import Orders


@dataclass(frozen=True, eq=False)
class EstimatingEquations:
    """The equations ``columns @ (counts - means) = 0``, for the total, the pattern and the effects.

    The likelihood's equations divide the pattern's harmonics by the density. Those of the method of
    moments do not, and so stay finite where the density touches 0. The rates of any strata are
    profiled out: the means have each stratum's total, and the columns are centred within strata.

    Attributes
    ----------
    columns : ndarray, shape (parameters, cells)
    means : ndarray, shape (cells,)
    pattern : slice
        The rows of the pattern's parameters.
    strata : Strata
    stratum_derivatives : ndarray, shape (parameters, strata)
        The derivatives of the logarithm of each stratum's total, with its rate held fixed.
    moment_derivatives : ndarray or None
        The derivatives of the means in the pattern's parameters, for the method of moments.
    is_log_linear : bool
        Whether the log of the means is linear in the pattern's parameters. The likelihood's
        equations are then those of moments too, and the observed information is the expected one.
    penalty_weights, penalty_gradient : ndarray of the shape (parameters,), or 0
        The diagonal Hessian and the gradient of a quadratic penalty on the log-likelihood.
    """

    columns: np.ndarray
    means: np.ndarray
    pattern: slice
    strata: Strata
    stratum_derivatives: np.ndarray
    moment_derivatives: np.ndarray | None
    is_log_linear: bool = False
    penalty_weights: np.ndarray | float = 0.0
    penalty_gradient: np.ndarray | float = 0.0

    @classmethod
    def at(
        cls,
        data: Observations,
        law: Law,
        orders: Orders,
        jacobian: np.ndarray,
        *,
        by_moments: bool,
    ) -> "EstimatingEquations":
        """Return the equations at a law, for data whose offset holds their fitted effects.

        `jacobian` has the derivatives of the coefficients of these orders in the pattern's free
        parameters, as (parameters, harmonics).
        """
        design = data.design(orders)
        laws = law._as_batch()
        is_log_linear = isinstance(laws, LogSeriesBatch)
        return cls.of_rates(
            data,
            shares=design.shares,
            rates=laws.relative_rates(design)[0],
            rate_derivatives=laws.rate_derivatives(design, jacobian),
            by_moments=by_moments and not is_log_linear,
            is_log_linear=is_log_linear,
        )

    @classmethod
    def of_rates(
        cls,
        data: Observations,
        *,
        shares: np.ndarray,
        rates: np.ndarray,
        rate_derivatives: np.ndarray,
        by_moments: bool,
        is_log_linear: bool,
    ) -> "EstimatingEquations":
        """Return the equations for cells whose probabilities are ``shares * rates``.

        `rate_derivatives` are those in the pattern's parameters, as (parameters, cells).
        """
        strata = data.strata
        rates = np.maximum(rates, DENSITY_FLOOR)
        null_means = data.n * shares
        if strata.count > 1:
            totals = np.maximum(strata.sums(null_means * rates), TINY)
            null_means *= strata.at_cells(strata.sums(data.values[0]) / totals)
        means = null_means * rates

        regressors = data.regressors.columns if data.regressors else rate_derivatives[:0]
        pattern = slice(1, 1 + len(rate_derivatives))
        columns = np.ones((pattern.stop + len(regressors), len(means)))
        columns[pattern] = rate_derivatives
        columns[pattern.stop :] = regressors
        moment_derivatives = columns[pattern] * null_means if by_moments else None
        if not by_moments:
            columns[pattern] /= rates

        stratum_derivatives = np.zeros((len(columns), strata.count))
        if strata.count > 1:
            stratum_derivatives[1:] = strata.means(columns[1:], means)
            columns[1:] -= strata.at_cells(stratum_derivatives[1:])
            if moment_derivatives is not None:
                totals = np.maximum(strata.sums(means), TINY)
                stratum_derivatives[pattern] = strata.sums(moment_derivatives) / totals
                moment_derivatives -= means * strata.at_cells(stratum_derivatives[pattern])
        return cls(
            columns=columns,
            means=means,
            pattern=pattern,
            strata=strata,
            stratum_derivatives=stratum_derivatives,
            moment_derivatives=moment_derivatives,
            is_log_linear=is_log_linear,
        )

    def penalized(self, weights: np.ndarray, beta: np.ndarray) -> "EstimatingEquations":
        """Return the equations with the penalty ``sum(weights * beta**2) / 2`` on the pattern."""
        padding = self.pattern.start, len(self.columns) - self.pattern.stop
        return replace(
            self,
            penalty_weights=np.pad(weights, padding),
            penalty_gradient=np.pad(weights * beta, padding),
        )

    @property
    def by_moments(self) -> bool:
        """Whether these are the equations of the method of moments."""
        return self.moment_derivatives is not None

    def mean_derivatives(self) -> np.ndarray:
        """Return the derivatives of the means, as (parameters, cells)."""
        derivatives = self.columns * self.means
        if self.moment_derivatives is not None:
            derivatives[self.pattern] = self.moment_derivatives
        return derivatives

    def log_mean_derivatives(self) -> np.ndarray:
        """Return the derivatives of the logarithms of the means, as (parameters, cells)."""
        if not self.by_moments:
            return self.columns
        return self.mean_derivatives() / np.maximum(self.means, TINY)

    @cached_property
    def score_covariance(self) -> np.ndarray:
        """The covariance of the equations for Poisson counts, ``X diag(means) X'``.

        Its shape is (parameters, parameters). For the likelihood it is the Fisher information.
        A penalty adds to it, as a normal prior would.
        """
        return gram(self.columns, self.means) + self.penalty_weights * np.eye(len(self.columns))

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """Minus the expected Jacobian of the equations, as (equations, parameters)."""
        return (
            self.columns @ self.mean_derivatives().T if self.by_moments else self.score_covariance
        )

    def newton_step(self, values: np.ndarray) -> np.ndarray:
        """Return the change of the parameters that solves the equations, from their values."""
        return np.linalg.solve(self.sensitivity, values)

    def efficient_columns(self, others: np.ndarray) -> np.ndarray:
        """Return further columns, as (columns, cells), less their regression on these equations.

        Their equations are Neyman's efficient scores, which a small error in these parameters does
        not change.
        """
        if self.strata.count > 1:
            others = self.strata.centred(others, self.means)
        coefficients = np.linalg.solve(self.sensitivity.T, self.mean_derivatives() @ others.T)
        return others - coefficients.T @ self.columns
