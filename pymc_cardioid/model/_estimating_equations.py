"""The estimating equations of a fit to counts: all that a covariance needs of a model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compute._rows import TINY
from ..compute._strata import Strata
from ..compute._vectors import gram
from ..data._design import Design
from ..data._observations import Observations
from ..distribution._laws import Law
from ..sphere._harmonics import Orders

_FLOOR = 1e-100


def to_concave_parameters(
    design: Design, law: Law, jacobian: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a law's coefficients ``t = beta / (1 + beta @ a)``, as in `Likelihood`.

    Also return the Jacobian of t, given that of beta. Each has the shape (parameters, harmonics).
    """
    (beta,) = law._repeated(1).coefficients(design.orders)
    scale = 1 / (1 + beta @ design.mean)
    return scale * beta, scale * (jacobian - scale * np.outer(jacobian @ design.mean, beta))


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
    """

    columns: np.ndarray
    means: np.ndarray
    pattern: slice
    strata: Strata
    stratum_derivatives: np.ndarray
    moment_derivatives: np.ndarray | None

    @classmethod
    def at(
        cls,
        data: Observations,
        design: Design,
        t: np.ndarray,
        jacobian: np.ndarray,
        *,
        by_moments: bool,
    ) -> "EstimatingEquations":
        """Return the equations at the coefficients t, for data whose exposure holds their effects.

        `jacobian` has the derivatives of t in the pattern's free parameters.
        """
        strata = data.strata
        ratios = np.maximum(1 + t @ design.deviations, _FLOOR)
        null_means = data.n * design.shares
        if strata.count > 1:
            totals = np.maximum(strata.sums(null_means * ratios), TINY)
            null_means *= strata.at_cells(strata.sums(data.values[0]) / totals)
        means = null_means * ratios

        effects = data.regressors.columns if data.regressors else design.deviations[:0]
        pattern = slice(1, 1 + len(jacobian))
        columns = np.ones((pattern.stop + len(effects), len(means)))
        np.matmul(jacobian, design.deviations, out=columns[pattern])
        columns[pattern.stop :] = effects
        moment_derivatives = columns[pattern] * null_means if by_moments else None
        if not by_moments:
            columns[pattern] /= ratios

        stratum_derivatives = np.zeros((len(columns), strata.count))
        if strata.count > 1:
            stratum_derivatives[1:] = strata.means(columns[1:], means)
            columns[1:] -= strata.at_cells(stratum_derivatives[1:])
            if moment_derivatives is not None:
                totals = np.maximum(strata.sums(means), TINY)
                stratum_derivatives[pattern] = strata.sums(moment_derivatives) / totals
                moment_derivatives -= means * strata.at_cells(stratum_derivatives[pattern])
        return cls(columns, means, pattern, strata, stratum_derivatives, moment_derivatives)

    @classmethod
    def of_fit(
        cls,
        data: Observations,
        law: Law,
        orders: Orders,
        jacobian: np.ndarray,
        *,
        by_moments: bool,
    ) -> "EstimatingEquations":
        """Return the equations at a law, given the Jacobian of its coefficients beta."""
        design = data.design(orders)
        t, jacobian_of_t = to_concave_parameters(design, law, jacobian)
        return cls.at(data, design, t, jacobian_of_t, by_moments=by_moments)

    @property
    def by_moments(self) -> bool:
        """Whether these are the equations of the method of moments."""
        return self.moment_derivatives is not None

    def derivatives(self) -> np.ndarray:
        """Return the derivatives of the means, as (parameters, cells)."""
        derivatives = self.columns * self.means
        if self.moment_derivatives is not None:
            derivatives[self.pattern] = self.moment_derivatives
        return derivatives

    def log_mean_derivatives(self) -> np.ndarray:
        """Return the derivatives of the logarithms of the means, as (parameters, cells)."""
        if not self.by_moments:
            return self.columns
        return self.derivatives() / np.maximum(self.means, TINY)

    @cached_property
    def score_covariance(self) -> np.ndarray:
        """The covariance of the equations for Poisson counts, ``X diag(means) X'``.

        Its shape is (parameters, parameters). For the likelihood it is the Fisher information.
        """
        return gram(self.columns, self.means)

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """Minus the expected Jacobian of the equations, as (equations, parameters)."""
        return self.columns @ self.derivatives().T if self.by_moments else self.score_covariance

    def newton_step(self, values: np.ndarray) -> np.ndarray:
        """Return the change of the parameters that solves the equations, from their values."""
        return np.linalg.solve(self.sensitivity, values)

    def efficient_columns(self, others: np.ndarray) -> np.ndarray:
        """Return further columns, less the part that a fit of these parameters would take up.

        Their equations are the efficient scores, which a small error in these parameters does not
        change.
        """
        if self.strata.count > 1:
            others = self.strata.centred(others, self.means)
        slopes = np.linalg.solve(self.sensitivity.T, self.derivatives() @ others.T)
        return others - slopes.T @ self.columns
