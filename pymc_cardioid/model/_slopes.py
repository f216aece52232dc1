"""How each row's mean moves with the parameters: all that a covariance needs of a model."""

from typing import NamedTuple

import numpy as np

from ..compute._vectors import gram
from ..data._design import Design
from ..data._observations import Observations
from ..distribution._laws import Law
from ..sphere._harmonics import Orders

_FLOOR = 1e-100


def in_t(design: Design, law: Law, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a law's coefficients t, as in `Likelihood`, and their moves for those of beta."""
    (beta,) = law._repeated(1).coefficients(design.orders)
    scale = 1 / (1 + beta @ design.mean)
    return scale * beta, scale * (jacobian - scale * np.outer(jacobian @ design.mean, beta))


class Slopes(NamedTuple):
    """The equations ``columns @ (counts - means) = 0``: for the total, the pattern, the effects.

    Those of the likelihood divide the pattern's columns by the density. Those of moments do not,
    and so stay finite where it touches 0.
    """

    columns: np.ndarray
    means: np.ndarray
    pattern: slice
    even: np.ndarray | None  # the means under uniformity, for moments; None for the likelihood

    @classmethod
    def at(
        cls,
        data: Observations,
        design: Design,
        t: np.ndarray,
        moves: np.ndarray,
        *,
        by_moments: bool,
    ) -> "Slopes":
        """Take data whose exposure holds their effects, and the ways in which t is free to move."""
        ratios, even = np.maximum(1 + t @ design.deviations, _FLOOR), data.n * design.shares
        columns = np.ones((1 + len(moves) + data.n_effects, len(even)))
        pattern = slice(1, 1 + len(moves))
        np.matmul(moves, design.deviations, out=columns[pattern])
        if not by_moments:
            columns[pattern] /= ratios
        if data.regressors:
            columns[pattern.stop :] = data.regressors.columns
        return cls(columns, even * ratios, pattern, even if by_moments else None)

    @classmethod
    def of_fit(
        cls,
        data: Observations,
        law: Law,
        orders: Orders,
        jacobian: np.ndarray,
        *,
        at_boundary: bool,
    ) -> "Slopes":
        """Return those of the likelihood, or of moments if its information is infinite."""
        design = data.design(orders)
        return cls.at(data, design, *in_t(design, law, jacobian), by_moments=at_boundary)

    def derivatives(self) -> np.ndarray:
        """Return those of the means, with a row for each parameter."""
        derivatives = self.columns * self.means
        if self.even is not None:
            derivatives[self.pattern] = self.columns[self.pattern] * self.even
        return derivatives

    def variance(self) -> np.ndarray:
        """Return that of the equations, for Poisson counts."""
        return gram(self.columns, self.means)

    def step(self, values: np.ndarray) -> np.ndarray:
        """Return the change of the parameters that solves the equations, from their values."""
        return np.linalg.solve(self.columns @ self.derivatives().T, values)

    def unexplained(self, others: np.ndarray) -> np.ndarray:
        """Return further columns, less the part of them that a fit of these would take up."""
        derivatives = self.derivatives()
        shares = np.linalg.solve(derivatives @ self.columns.T, derivatives @ others.T)
        return others - shares.T @ self.columns
