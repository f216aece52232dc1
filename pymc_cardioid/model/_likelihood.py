"""The log-likelihood of ``1 + beta @ Y(x)``, for a batch of samples of points or of counts.

With a the mean of Y under the exposure, put ``t = beta / (1 + beta @ a)``. The gain over uniformity
is then ``sum(count * log(1 + t @ (A - a)))``, which is concave in t. Points are cells with a count
of 1, ``A = Y(x)`` and ``a = 0``. Covariates add a term in t, once their effects are at their best.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compute._log_linear import LogLinear, fit_log_linear
from ..compute._strata import Strata
from ..compute._vectors import gram
from ..data._observations import Observations
from ..data._points import Points
from ..distribution._batches import LawBatch
from ..sphere._harmonics import Orders

# Keeps an event of zero density finite, also when squared.
_FLOOR = 1e-100
_NUMBERS_AT_ONCE = 2**17


class Derivatives(NamedTuple):
    """The gain, its gradient and minus its Hessian, with one row for each point of evaluation."""

    gain: np.ndarray
    score: np.ndarray
    information: np.ndarray


class EffectsTerm(NamedTuple):
    """What covariates, or a sample's own exposure, add to the gain. No optimiser knows of them."""

    deviations: np.ndarray
    shares: np.ndarray
    columns: np.ndarray
    strata: Strata
    counts: np.ndarray
    latest: np.ndarray  # each sample's effects, from which its next search starts

    @classmethod
    def of(cls, data: Observations, orders: Orders) -> "EffectsTerm | None":
        """Return that of the data, or None if it is 0."""
        if not data.n_effects and data.exposures is None:
            return None
        design = data.design(orders).select(orders)
        columns = data.regressors.columns if data.regressors else design.deviations[:0]
        start = np.zeros((len(data.values), len(columns)))
        shares = design.shares if data.exposures is None else design.shares * data.exposures
        shares = np.broadcast_to(shares, data.values.shape)
        return cls(design.deviations, shares, columns, data.strata, data.values, start)

    def add_to(self, total: Derivatives, t: np.ndarray, samples: np.ndarray) -> None:
        """Add the term, and its derivatives if `total` has room for them."""
        height = max(_NUMBERS_AT_ONCE // self.shares.shape[1], 1)
        for rows in (slice(top, top + height) for top in range(0, len(t), height)):
            counts, shares = self.counts[own := samples[rows]], self.shares[own]
            weights = np.maximum(1 + t[rows] @ self.deviations, _FLOOR) * shares
            found = fit_log_linear(weights, self.columns, self.strata, counts, self.latest[own])
            self.latest[own], events = found.effects, counts.sum(axis=1)
            total.gain[rows] += events * found.gain
            if total.score.size:
                gradient, curvature = self._derivatives(found, weights, shares)
                total.score[rows] -= events[:, None] * gradient
                total.information[rows] -= events[:, None, None] * curvature

    def _derivatives(
        self, found: LogLinear, weights: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return minus the term's gradient in t, and its Hessian, for each event.

        The Hessian has one part from the strata's rates, and one from the effects.
        """
        strata, fitted, exposures = self.strata, found.tilts * weights, found.tilts * shares
        sums = strata.weighted_sums(self.deviations, exposures)
        means = sums / np.maximum(strata.sums(fitted), _FLOOR)[:, None]
        crossed = gram(self.columns, exposures, self.deviations)
        crossed -= strata.weighted_sums(self.columns, fitted) @ means.mT
        of_effects = crossed.mT @ np.linalg.solve(found.cov, crossed)
        return sums.sum(axis=-1), means @ sums.mT + of_effects


class Likelihood(NamedTuple):
    """Its methods take coefficients in rows, and the sample to which each row applies."""

    deviations: np.ndarray  # (harmonics, cells), or that for each sample
    counts: np.ndarray  # (samples, cells)
    mean: np.ndarray
    effects: EffectsTerm | None = None

    @classmethod
    def of(cls, data: Observations, orders: Orders) -> "Likelihood":
        """Return that of the harmonics of these orders. It leaves out empty cells, if most are."""
        deviations, mean = data.harmonics(orders)
        counts, effects = data.values, EffectsTerm.of(data, orders)
        if deviations.ndim == 3 or 3 * (width := np.count_nonzero(counts, 1).max()) > len(counts.T):
            return cls(deviations, counts, mean, effects)
        cells = np.argsort(counts == 0, axis=1, kind="stable")[:, :width]
        deviations = np.ascontiguousarray(deviations[:, cells].transpose(1, 0, 2))
        return cls(deviations, np.take_along_axis(counts, cells, 1), mean, effects)

    def restricted(self, basis: np.ndarray) -> "Likelihood":
        """Return the likelihood of the coefficients c, where ``beta = c @ basis``."""
        effects = self.effects and self.effects._replace(deviations=basis @ self.effects.deviations)
        return Likelihood(basis @ self.deviations, self.counts, basis @ self.mean, effects)

    def to_t(self, beta: np.ndarray) -> np.ndarray:
        """Return the coefficients in which the gain is concave."""
        return beta / np.maximum(1 + beta @ self.mean, _FLOOR)[..., None]

    def to_beta(self, t: np.ndarray) -> np.ndarray:
        """Undo `to_t`."""
        return t / np.maximum(1 - t @ self.mean, _FLOOR)[..., None]

    def _blocks(
        self, t: np.ndarray, samples: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield some rows, with deviations, counts and density ratios that fit in the cache."""
        size, width = self.deviations.shape[-2:]
        stride = min(width, max(_NUMBERS_AT_ONCE // max(size, 1), 2048))
        height = max(_NUMBERS_AT_ONCE // max(size * stride, 1), 1)
        for top in range(0, len(t), height):
            rows = slice(top, top + height)
            for left in range(0, width, stride):
                deviations = self.deviations[..., left : left + stride]
                if deviations.ndim == 3 and len(deviations) > 1:
                    deviations = deviations[samples[rows]]
                ratios = t[rows, None] @ deviations
                ratios = np.maximum(np.add(ratios, 1, out=ratios), _FLOOR, out=ratios)
                counts = self.counts[samples[rows], None, left : left + stride]
                yield rows, deviations, counts, ratios

    def gain(self, beta: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Return the gain over uniformity."""
        gain, t = np.zeros(len(beta)), self.to_t(beta)
        for rows, _, counts, ratios in self._blocks(t, samples):
            gain[rows] += np.vecdot(counts, np.log(ratios))[:, 0]
        if self.effects:
            self.effects.add_to(Derivatives(gain, np.empty(0), np.empty(0)), t, samples)
        return gain

    def in_t(self, t: np.ndarray, samples: np.ndarray) -> Derivatives:
        """Return the derivatives with respect to t."""
        total = Derivatives(np.zeros(len(t)), np.zeros(t.shape), np.zeros((*t.shape, t.shape[1])))
        for rows, deviations, counts, ratios in self._blocks(t, samples):
            weights = counts / ratios
            total.gain[rows] += np.vecdot(counts, np.log(ratios))[:, 0]
            total.score[rows] += (weights @ deviations.mT)[:, 0]
            total.information[rows] += (deviations * (weights / ratios)) @ deviations.mT
        if self.effects:
            self.effects.add_to(total, t, samples)
        return total

    def in_beta(self, beta: np.ndarray, samples: np.ndarray) -> Derivatives:
        """Return the derivatives with respect to beta."""
        t, scale = self.to_t(beta), 1 / np.maximum(1 + beta @ self.mean, _FLOOR)[:, None, None]
        gain, score, information = self.in_t(t, samples)
        jacobian = scale * (np.eye(len(self.mean)) - t[..., None] * self.mean)
        score = score[:, None] @ jacobian
        twist = scale * score * self.mean[:, None]
        return Derivatives(
            gain, score[:, 0], jacobian.mT @ information @ jacobian + twist + twist.mT
        )

    def steepest_fall(self, t: np.ndarray, step: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Return the largest share of its density that any event loses by a step in t."""
        fall = np.zeros(len(t))
        for rows, deviations, counts, ratios in self._blocks(t, samples):
            shares = (counts > 0) * (step[rows, None] @ deviations) / ratios
            fall[rows] = np.maximum(fall[rows], -shares.min(axis=(1, 2)))
        return fall


def gains(data: Observations, laws: LawBatch) -> np.ndarray:
    """Return each sample's log-likelihood under its law, less that under uniformity."""
    if isinstance(data, Points):  # One cosine for each point serves any order and any dimension.
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(laws.amplitudes(data.x).sum(axis=1), -1)).sum(axis=1)
    design = data.design(laws.orders)
    effects = EffectsTerm.of(data, design.orders)
    likelihood = Likelihood(design.deviations, data.values, design.mean, effects)
    return likelihood.gain(laws.coefficients(design.orders), np.arange(len(data.values)))
