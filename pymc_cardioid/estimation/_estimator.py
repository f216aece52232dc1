"""A checked choice of estimator, which the bootstrap applies to stacks of samples."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..checks._arguments import check_option, check_order, check_sign
from ..checks._directions import as_direction, require_rows
from ..compute._parallel import StopFlag
from ..sphere._symmetry import canonical_form, rho_range, sign_matters
from ._moment_estimators import gegenbauer_moment, mean_direction, principal_axis
from ._search import maximize_likelihood, maximize_over_rho, plan_search

METHODS = {"ml": "maximum likelihood", "mm": "the method of moments", "gm": "Gegenbauer moments"}
# Perfectly balanced data leave a rho of this size or less, from rounding alone.
_ROUNDING = 1e-12


class Estimates(NamedTuple):
    """The estimates for a stack of samples."""

    mu: np.ndarray
    rho: np.ndarray
    rho_untruncated: np.ndarray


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

    def work(self, n: int) -> float:
        """Return a rough count of the inner steps for one sample."""
        searches = self.method == "ml" and self.mu is None
        passes = len(plan_search(n, self.k, self.d).grid) + 100 if searches else 10
        return passes * n * (self.k + self.d)

    def __call__(self, samples: np.ndarray, stop: StopFlag) -> Estimates:
        low, high = self.rho_range
        if self.method != "ml":
            mu = self._moment_mu(samples)
            rho = gegenbauer_moment(samples, mu, self.k)
        elif self.mu is not None:
            mu, rho = self.mu, maximize_over_rho(samples, self.mu.copy(), self.k, low, high)
        else:
            # The grid covers half of the directions. A negative rho stands for the other half.
            bounds = (low, high) if sign_matters(self.k, self.d) else (-1.0, 1.0)
            plan = plan_search(samples.shape[1], self.k, self.d)
            mu, rho = maximize_likelihood(samples, self.k, *bounds, plan, stop)
        rho = np.where(np.abs(rho) < _ROUNDING, 0.0, rho)
        if self.mu is None:
            mu, rho = canonical_form(mu, rho, self.k)
        mu = np.array(np.broadcast_to(mu, (len(samples), self.d + 1)), order="C")
        return Estimates(mu, np.clip(rho, low, high), rho)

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


def check_estimator(x: np.ndarray, k: Any, method: Any, mu: Any, sign: Any) -> Estimator:
    """Check the options of a fit to the already checked sample `x`."""
    k, d = check_order(k), x.shape[1] - 1
    method = check_method(method, k)
    if method == "gm" and mu is None:
        raise ValueError("method='gm' needs a known mu. Pass mu=, or use method='ml'.")
    if method == "mm" and mu is not None:
        raise ValueError("method='mm' estimates mu. To hold mu fixed, use method='gm' or 'ml'.")
    # One more point than there are parameters.
    require_rows(x, d + 2 if mu is None else 2)
    return Estimator(
        k, d, method, None if mu is None else as_direction(mu, "mu", d), check_sign(sign)
    )
