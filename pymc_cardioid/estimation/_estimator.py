"""A checked choice of estimator, which the bootstrap applies to stacks of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks._arguments import check_option, check_order, check_sign
from ..checks._directions import as_direction
from ..compute._parallel import StopFlag
from ..distribution._stacks import Cardioids
from ..sphere._symmetry import canonical_form, rho_range, sign_matters
from ._moment_estimators import gegenbauer_moment, mean_direction, principal_axis
from ._search import maximize_likelihood, maximize_over_rho, plan_search

METHODS = {"ml": "maximum likelihood", "mm": "the method of moments", "gm": "Gegenbauer moments"}
# Perfectly balanced data leave a rho of this size or less, from rounding alone.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Estimator:
    """A method for one order and one sphere, with mu or the sign of rho perhaps held fixed."""

    k: int
    d: int
    method: str
    mu: np.ndarray | None
    sign: int | None

    @property
    def rho_range(self) -> tuple[float, float]:
        return rho_range(self.k, self.d, self.sign, mu_is_free=self.mu is None)

    @property
    def search_range(self) -> tuple[float, float]:
        """A grid covers half of the directions. A negative rho may stand for the other half."""
        return self.rho_range if sign_matters(self.k, self.d) else (-1.0, 1.0)

    @property
    def orders(self) -> tuple[int, ...]:
        return (self.k,)

    @property
    def n_parameters(self) -> int:
        return self.d + 1 if self.mu is None else 1

    def work(self, n: int) -> float:
        """Return a rough count of the inner steps for one sample."""
        searches = self.method == "ml" and self.mu is None
        passes = len(plan_search(n, self.k, self.d).grid) + 100 if searches else 10
        return passes * n * (self.k + self.d)

    def __call__(self, samples: Any, stop: StopFlag) -> Cardioids:
        """Fit a stack of samples, of points or of counts."""
        return self.tidied(*samples.cardioids(self, stop))[0]

    def of_points(self, x: np.ndarray, stop: StopFlag) -> tuple[np.ndarray, np.ndarray]:
        """Return mu and rho for a stack of points, before they are tidied."""
        if self.method != "ml":
            mu = self._moment_mu(x)
            return mu, gegenbauer_moment(x, mu, self.k)
        if self.mu is not None:
            return self.mu, maximize_over_rho(x, self.mu.copy(), self.k, *self.rho_range)
        plan = plan_search(x.shape[1], self.k, self.d)
        return maximize_likelihood(x, self.k, *self.search_range, plan, stop)

    def tidied(self, mu: np.ndarray, rho: np.ndarray) -> tuple[Cardioids, np.ndarray]:
        """Return the estimates in canonical form and within range, and rho before that cut."""
        rho = np.where(np.abs(rho) < _ROUNDING, 0.0, rho)
        if self.mu is None:
            mu, rho = canonical_form(mu, rho, self.k)
        mu = np.broadcast_to(mu if self.mu is None else self.mu, (len(rho), self.d + 1))
        return Cardioids(np.array(mu, order="C"), np.clip(rho, *self.rho_range), self.k), rho

    def _moment_mu(self, samples: np.ndarray) -> np.ndarray:
        if self.mu is not None:
            return self.mu
        return mean_direction(samples) if self.k == 1 else principal_axis(samples, *self.rho_range)


def check_method(method: Any, k: int) -> str:
    check_option(method, "method", tuple(METHODS))
    if method == "mm" and k > 2:
        raise ValueError(
            f"method='mm' exists only for k = 1 and 2; got k={k}. "
            "Use method='ml', or method='gm' with a known mu."
        )
    return method


def check_cardioid_options(k: Any, d: int, method: Any, mu: Any, sign: Any) -> Estimator:
    k = check_order(k)
    method = check_method(method, k)
    if method == "gm" and mu is None:
        raise ValueError("method='gm' needs a known mu. Pass mu=, or use method='ml'.")
    if method == "mm" and mu is not None:
        raise ValueError("method='mm' estimates mu. To hold mu fixed, use method='gm' or 'ml'.")
    return Estimator(
        k, d, method, None if mu is None else as_direction(mu, "mu", d), check_sign(sign)
    )
