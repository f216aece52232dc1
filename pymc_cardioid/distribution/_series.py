"""The frozen law of a series of orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..checks._arguments import Seed, check_rng
from ..checks._directions import as_direction, as_directions
from ..compute._stored import Stored
from ..sphere._caps import format_vector
from ..sphere._extremes import lowest_points, upper_bound
from ..sphere._harmonics import Orders, harmonics, series_at, spans
from ..sphere._polynomials import log_area
from ..sphere._symmetry import canonical_form, sign_matters
from ._batches import SeriesBatch
from ._projected import ProjectedSeries
from ._samplers import check_size, draw_by_thinning


@dataclass(frozen=True, eq=False, repr=False)
class FrozenSeries(Stored):
    """The law with the density ``(1 + coefficients @ Y(x)) / area``, on the circle or S^2.

    It comes from `spherical_cardioid` or `fit`, with a tuple of orders.

    Attributes
    ----------
    mu, rho : ndarray
        A row and an entry for each order. Where a term is no cardioid's, `rho` is the length of its
        coefficients, with the sign and the `mu` of the nearest cardioid.
    k : tuple of int
        The orders.
    coefficients : ndarray
        Those of each order in turn. Order 1 has the coordinates as its harmonics. Order k has the
        cosine and the sine of k times the angle on the circle. On S^2 it has Schmidt's harmonics:
        a cosine and a sine for m = 1 to k, and then m = 0.

    Examples
    --------
    >>> law = pc.spherical_cardioid([[1, 0], [0, 1]], [0.5, 0.25], k=(1, 2))
    >>> print(f"{law.pdf([1, 0]) * 2 * np.pi:.2f}")
    1.25
    """

    mu: np.ndarray
    rho: np.ndarray
    k: Orders
    coefficients: np.ndarray

    def __post_init__(self) -> None:
        for array in (self.mu, self.rho, self.coefficients):
            array.flags.writeable = False

    def __repr__(self) -> str:
        terms = [
            f"order {k}: rho {rho:.4g} at {format_vector(mu)}"
            for k, rho, mu in zip(self.k, self.rho, self.mu, strict=True)
        ]
        return f"series({'; '.join(terms if len(terms) <= 4 else [*terms[:3], '...'])})"

    @property
    def d(self) -> int:
        """The dimension of the sphere: 1 or 2."""
        return self.mu.shape[1] - 1

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """Return the density at the unit vectors `x`, with respect to surface area."""
        return (self._ratio(as_directions(x, "x", self.d)) / np.exp(log_area(self.d)))[()]

    def logpdf(self, x: ArrayLike) -> np.ndarray:
        """Return the logarithm of `pdf`."""
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def rvs(self, size: int | Sequence[int] | None = None, random_state: Seed = None) -> np.ndarray:
        """Draw unit vectors, of shape ``(*size, d + 1)``. The draws are exact."""
        shape, rng = check_size(size, self.d), check_rng(random_state, "random_state")
        return self._draw(int(np.prod(shape)), rng).reshape(*shape, self.d + 1)

    def projected(self, gamma: ArrayLike) -> ProjectedSeries:
        """Return the law of ``gamma @ X`` for a unit vector `gamma`, with pdf, cdf and ppf."""
        amplitudes = self._repeated(1).amplitudes(as_direction(gamma, "gamma", self.d)[None])
        return ProjectedSeries(tuple(amplitudes.ravel().tolist()), self.k, self.d)

    def _ratio(self, x: np.ndarray) -> np.ndarray:
        """Return the density over the uniform one."""
        return np.maximum(1 + series_at(x, self.coefficients, self.k), 0)

    @cached_property
    def _ceiling(self) -> float:
        return 1 + upper_bound(self.coefficients, self.k, self.d)

    def _draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return draw_by_thinning(count, self.d, self._ratio, self._ceiling, rng)

    def _repeated(self, count: int) -> SeriesBatch:
        return SeriesBatch(np.tile(self.coefficients, (count, 1)), self.k, self.d)


def series_of_cardioids(mu: np.ndarray, rho: np.ndarray, orders: Orders) -> FrozenSeries:
    terms = [one * harmonics(axis, (k,)) for axis, one, k in zip(mu, rho, orders, strict=True)]
    return FrozenSeries(mu.copy(), rho.copy(), orders, np.concatenate(terms))


def _nearest_cardioid(beta: np.ndarray, k: int, d: int) -> tuple[np.ndarray, np.ndarray]:
    length = np.linalg.norm(beta)
    if length == 0:
        return np.eye(d + 1)[-1], np.asarray(0.0)
    if k == 1:
        return beta / length, np.asarray(length)
    if d == 1:
        angle = np.arctan2(beta[1], beta[0]) / k
        return canonical_form(np.array([np.cos(angle), np.sin(angle)]), np.asarray(length), k)
    signs = (1, -1) if sign_matters(k, d) else (1,)
    peaks = {sign: lowest_points(-sign * beta / length, (k,), d) for sign in signs}
    sign = min(signs, key=lambda sign: peaks[sign][1][0])
    return canonical_form(peaks[sign][0][0], np.asarray(sign * length), k)


def series_of_coefficients(beta: np.ndarray, orders: Orders, d: int) -> FrozenSeries:
    terms = [_nearest_cardioid(beta[span], k, d) for k, span in spans(orders, d).items()]
    mu, rho = map(np.array, zip(*terms, strict=True))
    return FrozenSeries(mu, rho, orders, beta.copy())
