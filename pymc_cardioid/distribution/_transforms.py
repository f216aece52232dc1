"""The moment generating and characteristic functions.

Both are ``L_0(r) + rho L_k(r) P_k(t @ mu / r)`` with ``r = |t|``, where L_k is a Bessel function
over a power of r. That quotient is 0 / 0 near the origin and in high dimension. There it is found
as ``(r / 2)^k / ((d + 1) / 2)_k`` times the transform of the uniform law on S^(d+2k).
"""

import numpy as np
from scipy import special

from ..compute._linear_algebra import lengths
from ..sphere._polynomials import gegenbauer
from ..sphere._quadrature import polar_rule

_NODES = 192
# Past this radius the moment generating function overflows, in any supported dimension.
_OVERFLOW_RADIUS = 1e6


def _log_prefactor(r: np.ndarray, k: int, d: int) -> np.ndarray:
    """Return the logarithm of ``(r / 2)^k / ((d + 1) / 2)_k``."""
    return special.xlogy(k, r / 2) - np.log((d + 1) / 2 + np.arange(k)).sum()


def _log_uniform_mgf(r: np.ndarray, d: int) -> np.ndarray:
    """Return the log of the uniform law's moment generating function on S^d, at the radius r."""

    def log_integral(kappa: np.ndarray) -> np.ndarray:
        angles, log_weights = polar_rule(kappa, d, _NODES)
        return special.logsumexp(log_weights + kappa[..., None] * np.cos(angles), axis=-1)

    return log_integral(r) - log_integral(np.zeros(1))


def _oscillating_term(r: np.ndarray, k: int, d: int) -> np.ndarray:
    """Return L_k of the characteristic function, without its factor i^k."""
    order = k + (d - 1) / 2
    bessel = special.jv(order, r)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_size = special.gammaln((d + 1) / 2) + (d - 1) / 2 * np.log(2 / r) + np.log(abs(bessel))
    term = np.sign(bessel) * np.exp(log_size)
    # Where the Bessel function underflows further out, the term is below exp(-40) too.
    near = ((abs(bessel) < 1e-250) | (r < 1)) & (r**2 < 160 * (order + 1))
    angles, log_weights = polar_rule(np.float64(0), d + 2 * k, _NODES)
    # Written as a drop from 1, it is exactly 1 at the origin, however the weights round.
    drops = 2 * np.sin(r[near, None] * np.cos(angles) / 2) ** 2
    uniform_cf = 1 - drops @ special.softmax(log_weights)
    term[near] = np.exp(_log_prefactor(r[near], k, d)) * uniform_cf
    return term


def _polar_form(t: np.ndarray, mu: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the length of each row, and P_k of its cosine with mu."""
    r = lengths(t)
    return r, gegenbauer(t @ mu / np.where(r > 0, r, 1), k, len(mu) - 1)


def moment_generating(t: np.ndarray, mu: np.ndarray, rho: float, k: int) -> np.ndarray:
    """Return a cardioid's moment generating function at each row of t."""
    d = len(mu) - 1
    r, polynomial = _polar_form(t, mu, k)
    r = np.minimum(r, _OVERFLOW_RADIUS)
    log_uniform = _log_uniform_mgf(r, d)
    relative = np.exp(_log_prefactor(r, k, d) + _log_uniform_mgf(r, d + 2 * k) - log_uniform)
    with np.errstate(over="ignore"):
        return np.exp(log_uniform + np.log1p(rho * polynomial * relative))


def characteristic(t: np.ndarray, mu: np.ndarray, rho: float, k: int) -> np.ndarray:
    """Return a cardioid's characteristic function at each row of t."""
    d = len(mu) - 1
    r, polynomial = _polar_form(t, mu, k)
    return _oscillating_term(r, 0, d) + 1j ** (k % 4) * rho * polynomial * _oscillating_term(
        r, k, d
    )
