"""Regions that invert the likelihood-ratio test, in the manner of Feldman and Cousins."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...compute._parallel import new_stop_flag
from ...compute._vectors import lengths
from ...data._observations import Observations
from ...model._axis_search import highest
from ...model._cardioid import CardioidModel
from ...model._covariance import information_at_uniformity
from ...model._likelihood import Likelihood
from ...model._newton import Climbs, climb_all, local_form
from ...results._cardioid_fit import FitResult
from ...results._fit import Interval
from ...sphere._caps import Cap
from ...sphere._coordinates import circle_points
from ...sphere._harmonics import harmonics, tangents
from ...sphere._symmetry import count_copies, nearest_cosine
from ._gaussian_limit import GaussianLimit, distinct_axes

# Trial values of rho, in standard errors from the estimate.
_OFFSETS = np.array([0.7, 1.4, 1.8, 2.2, 2.8, 3.6, 5, 8, 15, 40])
_REFINEMENT = np.linspace(0, 1, 9)
# Under a mask a threshold also varies with mu, by up to this factor.
_HEADROOM = 1.3
# A small sample's deviance exceeds its limit by a factor of about 1 plus this over n.
_BARTLETT = 3.0


def _crossing(places: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Return where `excess` last rises through 0, along the last axis."""
    last = excess.shape[-1] - 1 - np.argmax(excess[..., ::-1] <= 0, axis=-1)[..., None]
    after = np.minimum(last + 1, excess.shape[-1] - 1)
    (a, b), (fa, fb) = (
        [np.take_along_axis(v, i, -1)[..., 0] for i in (last, after)] for v in (places, excess)
    )
    return a + (b - a) * np.clip(-fa / np.maximum(fb - fa, 1e-300), 0, 1)


class Regions:
    """The profile likelihoods of a fitted cardioid, and their thresholds at one level."""

    def __init__(
        self, data: Observations, model: CardioidModel, fit: FitResult, level: float
    ) -> None:
        self._fit, self._model, self._d = fit, model, data.d
        self._likelihood, dispersion = Likelihood.of(data, model.orders), fit._errors.dispersion
        self._scale = dispersion.inflation * (1 + _BARTLETT * dispersion.inflation / data.n)
        information = data.n / dispersion.inflation * information_at_uniformity(data, model.orders)
        self._limit = GaussianLimit(model, information, self._likelihood.mean, dispersion, level)
        # The data may be in fewer cells than were fitted, which moves the peak a little.
        at = Climbs(np.zeros(1, int), fit.mu[None], np.array([fit.rho]))
        self._top = self._climb(at, self._model.rho_range, not fit._mu_is_fixed)[1][0]

    @functools.cached_property
    def rho_interval(self) -> Interval:
        """The hull of the values of rho that the test keeps."""
        trials = [self._trials_around(self._fit.mu, self._fit.rho), np.arange(-10, 11) / 10]
        lead = 0.0
        if self._limit.weighs_signs:
            rival, gain = self._best_of_other_sign()
            trials.append(self._trials_around(rival.mu[0], rival.rho[0]))
            lead = self._deviance(gain) if self._deviance(0.0) > self._limit.critical else 0.0

        def score(rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            deviance, mu = self._profile(rho)
            return deviance + lead * (rho * self._fit.rho < 0), mu

        rho = np.unique(np.concatenate(trials).clip(*self._model.rho_range))
        return Interval(*self._ends(rho, score))

    def mu_cap(self) -> Cap:
        """Return the smallest cap around the estimate that holds every mu that the test keeps."""
        fit, k, interval = self._fit, self._fit.k, self.rho_interval
        everything = math.pi / count_copies(k, self._d)
        if interval.low <= 0 <= interval.high:
            return Cap(fit.mu, math.cos(everything), k)
        weakest = min(interval, key=abs)
        at = self._profile(np.array([weakest]))[1][0]
        threshold = self._limit.thresholds(weakest, at)[1]
        # The other sign is another shape, around another axis, and the interval has ruled it out.
        rays, bounds = self._rays(), (0.0, 1.0) if weakest > 0 else (-1.0, 0.0)

        def excess(radii: np.ndarray, rays: np.ndarray) -> np.ndarray:
            mu = np.cos(radii)[..., None] * fit.mu + np.sin(radii)[..., None] * rays[:, None]
            mu = mu.reshape(-1, self._d + 1)
            starts = Climbs(np.zeros(len(mu), int), mu, np.zeros(len(mu)))
            gains = self._climb(starts, bounds, False)[1]
            return self._deviance(gains.reshape(radii.shape)) - threshold

        smallest = 1 / (k * abs(fit.rho) * math.sqrt(np.trace(self._limit.information)))
        doubling = smallest * 2.0 ** np.arange(max(math.log2(0.4 / k / smallest), 0))
        ladder = np.unique(np.r_[0, doubling, np.arange(0, everything, 0.4 / k), everything])
        is_kept = excess(np.tile(ladder, (len(rays), 1)), rays) <= 0
        is_kept[:, 0] = True
        last = len(ladder) - 1 - is_kept[:, ::-1].argmax(axis=1)
        if (rung := last.max()) == len(ladder) - 1:
            return Cap(fit.mu, math.cos(everything), k)
        rays = rays[last == rung]
        radii = np.tile(
            ladder[rung] + _REFINEMENT * (ladder[rung + 1] - ladder[rung]), (len(rays), 1)
        )
        return Cap(fit.mu, math.cos(_crossing(radii, excess(radii, rays)).max()), k)

    def _deviance(self, gain: Any) -> Any:
        return 2 * (self._top - gain) / self._scale

    def _trials_around(self, mu: np.ndarray, rho: float) -> np.ndarray:
        wave = harmonics(mu, (self._fit.k,))
        error = 1 / math.sqrt(max(wave @ self._limit.information @ wave, 1e-12))
        return rho + error * np.r_[-_OFFSETS, 0, _OFFSETS]

    def _best_of_other_sign(self) -> tuple[Climbs, float]:
        sign = -1.0 if self._fit.rho > 0 else 1.0
        rho = sign * abs(self._fit.rho) * np.array([0.5, 1])
        starts = Climbs(np.zeros(len(rho), int), self._profile(rho)[1], rho)
        found, gains = self._climb(starts, (min(sign, 0), max(sign, 0)), True)
        return highest(found, gains), float(gains.max())

    def _climb(self, starts: Climbs, bounds: tuple, is_free: bool) -> tuple[Climbs, np.ndarray]:
        stop, k = new_stop_flag(), self._fit.k
        return climb_all(self._likelihood, starts, k, bounds, stop, mu_is_free=is_free)

    def _rays(self) -> np.ndarray:
        """Return the tangent directions along which to look for the edge of the region."""
        fit = self._fit
        if self._d == 2:
            count = max(48, 12 * fit.k)
            return circle_points(np.arange(count) * math.tau / count) @ tangents(fit.mu)
        at = Climbs(np.zeros(1, int), fit.mu[None], np.array([fit.rho]))
        local = local_form(self._likelihood, at, fit.k, mu_is_free=True)
        flattest = np.linalg.eigh(local.information[0, 1:, 1:]).eigenvectors.T[:8] @ local.basis[0]
        return np.vstack([flattest, -flattest]) / np.tile(lengths(flattest), 2)[:, None]

    def _profile(self, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the deviance of each rho, and its best mu."""
        fit, is_free = self._fit, not self._fit._mu_is_fixed
        starts = [np.tile(fit.mu, (len(rho), 1))]
        if is_free and self._d <= 2:
            axes = distinct_axes(fit.k, self._d)
            waves, origin = harmonics(axes, (fit.k,)), np.zeros((1, len(self._likelihood.mean)))
            _, score, information = self._likelihood.in_t(origin, np.zeros(1, int))
            t = rho[:, None] / np.maximum(1 + rho[:, None] * (waves @ self._likelihood.mean), 1e-12)
            scores = t * (waves @ score[0] - t * np.vecdot(waves @ information[0], waves) / 2)
            for _ in range(2):  # The best axis to second order, and the best of the other peaks.
                starts.append(axes[scores.argmax(axis=1)])
                scores[
                    nearest_cosine(axes, starts[-1][:, None], fit.k) > math.cos(1 / fit.k)
                ] = -np.inf
        fixed = np.tile(rho, len(starts))
        climbs = Climbs(np.zeros(len(fixed), int), np.vstack(starts), fixed)
        found, gains = self._climb(climbs, (fixed, fixed), is_free)
        best = gains.reshape(len(starts), -1).argmax(axis=0) * len(rho) + np.arange(len(rho))
        return self._deviance(gains[best]), found.mu[best]

    def _ends(self, rho: np.ndarray, score: Callable) -> Iterator[float]:
        """Yield the least and the greatest rho whose score is under its threshold."""
        scores, mu = score(rho)
        estimate, zero = (int(np.searchsorted(rho, one)) for one in (self._fit.rho, 0))

        @functools.cache
        def threshold(at: int) -> float:
            limit = self._limit
            return limit.critical if at == zero else float(limit.thresholds(rho[at], mu[at])[0])

        def is_kept(at: int) -> bool:
            # Thresholds fall away from 0, so one that is known rules out most values at no cost.
            known = estimate if zero < estimate <= at or at <= estimate < zero else zero
            return scores[at] <= _HEADROOM * threshold(known) and scores[at] <= threshold(at)

        for rows in (range(len(rho)), range(len(rho))[::-1]):
            at = next(at for at in rows if at == estimate or is_kept(at))
            if at == rows[0]:
                yield float(rho[at])
                continue
            beyond = at - rows.step
            between = rho[at] + _REFINEMENT * (rho[beyond] - rho[at])
            thresholds = threshold(at) + _REFINEMENT * (threshold(beyond) - threshold(at))
            excess = score(between)[0] - thresholds
            excess[0] = min(excess[0], 0)
            yield float(_crossing(between, excess))
