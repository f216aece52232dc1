"""The likelihood of a cardioid background with von Mises-Fisher clumps, and its local maxima.

Each component has d + 2 parameters: the log of its weight, its concentration, and a step of mu in
its tangent plane. The concentration is rho for the background, and log(kappa) for a clump. The
weights are left free, and ``n * (sum(weights) - 1)`` is taken off the log-likelihood. That Poisson
form has the same maxima, and there the weights add up to 1.

References
----------
G. McLachlan and D. Peel (2000), Finite Mixture Models, Wiley, chapter 2.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data._cell_counts import DENSITY_FLOOR
from ..distribution._von_mises_fisher import log_normalizer, mean_cosine
from ..sphere._polynomials import derivative_at_one, gegenbauer
from ..sphere._tangent_space import retract, tangent_basis
from ._likelihood import Derivatives

_MAX_STEPS = 200
_NEGLIGIBLE = 1e-7
_LEAST_KAPPA = 1e-3
_POINTS_AT_ONCE = 2**14


class MixtureParameters(NamedTuple):
    """A row for each component, with the background first."""

    log_weights: np.ndarray  # (components,)
    concentrations: np.ndarray  # (components,): rho, and then log(kappa)
    mu: np.ndarray  # (components, d + 1)

    def take(self, rows: np.ndarray | list[int]) -> "MixtureParameters":
        """Return a copy of some components."""
        return MixtureParameters(*(part[rows] for part in self))

    def moved(self, step: np.ndarray) -> "MixtureParameters":
        """Return the parameters after a step of the shape (components, d + 2)."""
        return MixtureParameters(
            log_weights=self.log_weights + step[:, 0],
            concentrations=self.concentrations + step[:, 1],
            mu=retract(self.mu, tangent_basis(self.mu), step[:, 2:]),
        )


class MixtureMaximum(NamedTuple):
    """A local maximum, and its log-likelihood ratio against uniformity."""

    parameters: MixtureParameters
    loglik_ratio: float


class _Partials(NamedTuple):
    """A weighted component's density f and its partial derivatives, each over the mixture's.

    They are taken in the concentration c and the cosine t with mu, and have the shape
    (components, points).
    """

    f: np.ndarray
    c: np.ndarray
    t: np.ndarray
    cc: np.ndarray
    ct: np.ndarray
    tt: np.ndarray


@dataclass(frozen=True, eq=False)
class MixtureLikelihood:
    """The log-likelihood of some points, with bounds on the concentrations."""

    x: np.ndarray  # (n, d + 1)
    k: int
    rho_range: tuple[float, float]
    max_kappa: float

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return self.x.shape[1] - 1

    def bounds(self, n_components: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest concentration of each component."""
        low = np.full(n_components, math.log(_LEAST_KAPPA))
        high = np.full(n_components, math.log(self.max_kappa))
        low[0], high[0] = self.rho_range
        return low, high

    def log_terms(self, at: MixtureParameters, cosines: np.ndarray) -> np.ndarray:
        """Return the log of each weight times its density over the uniform one, at some cosines."""
        kappa = np.exp(at.concentrations)
        constants = at.log_weights - [0, *(log_normalizer(one, self.d) for one in kappa[1:])]
        terms = kappa[:, None] * (cosines - 1)
        background = 1 + at.concentrations[0] * gegenbauer(cosines[0], self.k, self.d)
        terms[0] = np.log(np.maximum(background, DENSITY_FLOOR))
        return terms + constants[:, None]

    def log_densities(self, at: MixtureParameters) -> np.ndarray:
        """Return the log of the mixture's density over the uniform one, at each point."""
        return _log_sum(self.log_terms(at, at.mu @ self.x.T))

    def derivatives(self, at: MixtureParameters) -> Derivatives:
        """Return the log-likelihood ratio, its score and the observed information.

        The score has the shape (components, d + 2), and the information that size on both axes.
        """
        n_components = len(at.mu)
        size = self.d + 2
        bases = tangent_basis(at.mu)
        expected = len(self.x) * np.exp(at.log_weights)
        loglik_ratio = len(self.x) - expected.sum()
        score = np.zeros((n_components, size))
        outer_products = np.zeros((score.size, score.size))
        second = np.zeros((n_components, size, size))
        for first in range(0, len(self.x), _POINTS_AT_ONCE):
            x = self.x[first : first + _POINTS_AT_ONCE].T
            cosines = at.mu @ x
            across = bases @ x  # The derivatives of the cosines in the tangent steps.
            terms = self.log_terms(at, cosines)
            log_densities = _log_sum(terms)
            of = self._partials(at, cosines, terms, log_densities)
            scores = np.concatenate([of.f[:, None], of.c[:, None], of.t[:, None] * across], axis=1)

            loglik_ratio += log_densities.sum()
            score += scores.sum(axis=2)
            stacked = scores.reshape(score.size, -1)
            outer_products += stacked @ stacked.T
            second[:, 1, 1] += of.cc.sum(axis=1)
            second[:, 1, 2:] += np.vecdot(across, of.ct[:, None])
            second[:, 2:, 2:] += (across * of.tt[:, None]) @ across.mT
            second[:, 2:, 2:] -= np.vecdot(of.t, cosines)[:, None, None] * np.eye(self.d)
        second[:, 2:, 1] = second[:, 1, 2:]
        score[:, 0] -= expected
        second[:, 0] = second[:, :, 0] = score

        information = outer_products
        for component, block in enumerate(second):
            rows = slice(component * size, (component + 1) * size)
            information[rows, rows] -= block
        return Derivatives(loglik_ratio=loglik_ratio, score=score, information=information)

    def maximize(self, start: MixtureParameters) -> MixtureMaximum:
        """Climb to a local maximum, by a projected Newton method in a trust region."""
        low, high = self.bounds(len(start.mu))
        at = start._replace(concentrations=np.clip(start.concentrations, low, high))
        local = self.derivatives(at)
        radius = 1.0
        for _ in range(_MAX_STEPS):
            step = self._trust_region_step(at, local, radius)
            trial = at.moved(step)
            np.clip(trial.concentrations, low, high, out=trial.concentrations)
            if np.vdot(local.score, step) < _NEGLIGIBLE:
                at = trial if radius > 1e-3 else at
                break
            at_trial = self.derivatives(trial)
            if at_trial.loglik_ratio > local.loglik_ratio:
                at, local = trial, at_trial
                radius = min(2 * radius, 1)
            else:
                radius = min(radius, np.abs(step / self._scales(at)).max()) / 4
        normalized = at._replace(log_weights=at.log_weights - _log_sum(at.log_weights))
        return MixtureMaximum(normalized, float(local.loglik_ratio))

    def _partials(
        self,
        at: MixtureParameters,
        cosines: np.ndarray,
        terms: np.ndarray,
        log_densities: np.ndarray,
    ) -> _Partials:
        """Differentiate each component's density."""
        k, d = self.k, self.d
        shares = np.exp(terms - log_densities)
        kappa = np.exp(at.concentrations)[:, None]
        mean = np.array([[0.0], *([mean_cosine(one, d)] for one in kappa[1:, 0])])
        variance = 1 - mean**2 - d * mean / kappa
        log_c = kappa * (cosines - mean)  # The derivative of a clump's log-density in log(kappa).
        of_t = shares * kappa
        partials = _Partials(
            f=shares,
            c=shares * log_c,
            t=of_t,
            cc=shares * (log_c * (log_c + 1) - kappa**2 * variance),
            ct=of_t * (1 + log_c),
            tt=of_t * kappa,
        )

        # The background's rows are replaced. Its density is linear in rho.
        rho = at.concentrations[0]
        weight = np.exp(at.log_weights[0] - log_densities)
        first = derivative_at_one(k, d)
        second = first * derivative_at_one(k - 1, d + 2)
        partials.c[0] = weight * gegenbauer(cosines[0], k, d)
        partials.cc[0] = 0
        partials.ct[0] = weight * first * gegenbauer(cosines[0], k - 1, d + 2)
        partials.t[0] = rho * partials.ct[0]
        partials.tt[0] = rho * second * weight * gegenbauer(cosines[0], k - 2, d + 4)
        return partials

    def _scales(self, at: MixtureParameters) -> np.ndarray:
        """Return the change of each parameter over which the likelihood is nearly quadratic."""
        scales = np.ones((len(at.mu), self.d + 2))
        scales[:, 2:] = np.minimum(np.exp(-at.concentrations / 2), 0.7)[:, None]
        scales[0, 1] = 0.5
        scales[0, 2:] = 0.7 / self.k
        return scales

    def _trust_region_step(
        self, at: MixtureParameters, local: Derivatives, radius: float
    ) -> np.ndarray:
        """Return the Newton step, cut to the radius along each eigenvector of the information."""
        low, high = self.bounds(len(at.mu))
        scales = self._scales(at)
        is_held = np.where(
            local.score[:, 1] > 0, at.concentrations >= high, at.concentrations <= low
        )
        scales[is_held, 1] = 0
        scales = scales.ravel()
        eigenvalues, axes = np.linalg.eigh(local.information * np.outer(scales, scales))
        gradient = (scales * local.score.ravel()) @ axes
        curvatures = np.maximum(np.abs(eigenvalues), np.abs(gradient) / radius) + 1e-10
        return (scales * (axes @ (gradient / curvatures))).reshape(local.score.shape)


def _log_sum(terms: np.ndarray) -> np.ndarray:
    """Return the log of the sum of the exponentials, over the first axis."""
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))
