"""The model of one order."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ..compute._parallel import StopFlag, run_interruptibly
from ..compute._stored import record
from ..data._observations import Observations
from ..data._points import Points
from ..distribution._batches import CardioidBatch
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import Law
from ..sphere._harmonics import Orders, count_harmonics, expand_harmonics, harmonics
from ..sphere._polynomials import gegenbauer
from ..sphere._symmetry import canonical_form, rho_range, sign_matters
from ._axis_search import contenders, find_peaks, has_one_peak, highest
from ._compiled_search import count_steps, maximize_likelihood, maximize_over_rho, plan_search
from ._likelihood import Likelihood
from ._model import Estimate, Model
from ._moment_estimators import moment_estimates
from ._newton import Climbs, climb_all

# Perfectly balanced data leave a rho of this size or less, from rounding alone.
_ROUNDING = 1e-12
# NumPy fits points with no wait for the compiler. For these sizes and orders it takes milliseconds,
# and beside so many steps of a statistic its slower refits hardly show.
_SIZES_IN_NUMPY, _ORDERS_IN_NUMPY, _DOMINANT_WORK = range(30, 5_001), range(1, 5), 1e6


@record("cardioid model")
@dataclass(frozen=True, eq=False)
class CardioidModel(Model):
    """A method for one order and one sphere, with mu or the sign of rho perhaps held fixed."""

    k: int
    d: int
    method: str
    mu: np.ndarray | None
    sign: int | None
    prefers_kernel: bool = False

    @property
    def orders(self) -> Orders:
        return (self.k,)

    @property
    def n_parameters(self) -> int:
        return self.d + 1 if self.mu is None else 1

    @property
    def rho_range(self) -> tuple[float, float]:
        """The range in which rho is identifiable."""
        return rho_range(self.k, self.d, self.sign, mu_is_free=self.mu is None)

    @property
    def search_range(self) -> tuple[float, float]:
        """A grid covers half of the directions. A negative rho may stand for the other half."""
        return (
            self.rho_range if self.mu is not None or sign_matters(self.k, self.d) else (-1.0, 1.0)
        )

    def for_bootstrap(self, other_work: float) -> "CardioidModel":
        return replace(self, prefers_kernel=other_work < _DOMINANT_WORK * max(self.k / 2, 1) ** 2)

    def maximize(self, samples: Observations, stop: StopFlag) -> CardioidBatch:
        return self._tidied(*self._search(samples, stop, thorough=False))[0]

    def estimate(self, data: Observations) -> Estimate:
        work = count_steps(data.n, self.k, self.d) if self._uses_kernel(data) else 0
        search = functools.partial(self._search, data, thorough=True)
        found, untruncated = self._tidied(*run_interruptibly(search, work))
        law = FrozenCardioid(found.mu[0], float(found.rho[0]), self.k)
        return Estimate(law, self.is_at_boundary(law.rho), float(untruncated[0]))

    def is_at_boundary(self, rho: float) -> bool:
        """Tell whether rho is at an end of its range, or is 0, so that mu is not identified."""
        return rho in self.rho_range or (rho == 0 and self.mu is None)

    @property
    def basis(self) -> np.ndarray:
        """Harmonics' coefficients, in rows, that span those of all the model's laws."""
        if self.mu is None:
            return np.eye(count_harmonics(self.k, self.d))
        return harmonics(self.mu[None], self.orders)

    def free_moves(self, law: Law) -> np.ndarray:
        moves = self.jacobian(law)[int(law.rho in self.rho_range) :]
        return moves[moves.any(axis=1)]

    def jacobian(self, law: Law) -> np.ndarray:
        """Return how the harmonics' coefficients move with rho, and with mu along its tangents."""
        wave = expand_harmonics(law.mu[None], self.k)
        return np.vstack([wave.value, law.rho * wave.slope[0]])[: self.n_parameters]

    def contains(self, law: Law) -> bool:
        """Tell whether a law that is not uniform is one of the model's."""
        if not isinstance(law, FrozenCardioid) or law.k != self.k:
            return False
        overlap = 1.0 if self.mu is None else gegenbauer(law.mu @ self.mu, self.k, self.d)
        low, high = self.search_range
        return bool(abs(overlap) > 1 - 1e-9 and low <= law.rho * np.sign(overlap) <= high)

    def _uses_kernel(self, data: Observations) -> bool:
        suits_numpy = self.d <= 2 and self.k in _ORDERS_IN_NUMPY and data.n in _SIZES_IN_NUMPY
        is_faster = self.prefers_kernel or not suits_numpy
        return is_faster and self.method == "ml" and isinstance(data, Points)

    def _search(self, data: Observations, stop: StopFlag, thorough: bool) -> tuple[np.ndarray, ...]:
        """Return mu and rho for each sample, in any of their equivalent forms."""
        k, d, count = self.k, self.d, len(data.values)
        low, high = bounds = self.search_range
        if isinstance(data, Points) and self.method != "ml":
            return moment_estimates(data.x, k, self.mu, self.rho_range)
        if isinstance(data, Points) and self._uses_kernel(data):
            if self.mu is not None:
                return self.mu, maximize_over_rho(data.x, self.mu.copy(), k, low, high)
            return maximize_likelihood(data.x, k, low, high, plan_search(data.n, k, d), stop)
        likelihood = Likelihood.of(data, self.orders)
        if self.mu is not None:
            starts = Climbs(np.arange(count), np.tile(self.mu, (count, 1)), np.zeros(count))
            return climb_all(likelihood, starts, k, bounds, stop, mu_is_free=False)[0][1:]
        if has_one_peak(k, d) or not thorough:
            return highest(*find_peaks(likelihood, k, d, bounds, stop))[1:]
        rough = Likelihood.of(data.coarse(k, self.orders), self.orders)
        starts = contenders(*find_peaks(rough, k, d, bounds, stop, thorough=True), k)
        return highest(*climb_all(likelihood, starts, k, bounds, stop))[1:]

    def _tidied(self, mu: np.ndarray, rho: np.ndarray) -> tuple[CardioidBatch, np.ndarray]:
        """Return the estimates in canonical form and within range, and rho before that cut."""
        rho = np.where(np.abs(rho) < _ROUNDING, 0.0, rho)
        if self.mu is None:
            mu, rho = canonical_form(mu, rho, self.k)
        mu = np.broadcast_to(mu if self.mu is None else self.mu, (len(rho), self.d + 1))
        return CardioidBatch(np.array(mu, order="C"), np.clip(rho, *self.rho_range), self.k), rho
