"""Finite mixtures of laws on one sphere."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._storage import Stored
from ..inputs._directions import as_directions
from ..inputs._reals import as_reals, refuse
from ..inputs._types import Foreign
from ._any_law import AnyLaw, check_any_law, exact_amplitudes
from ._general import GeneralLaw


@dataclass(frozen=True, eq=False, repr=False)
class FrozenMixture(Stored, GeneralLaw):
    """A finite mixture of distributions on one sphere, as made by `mixture` or `fit_mixture`.

    Attributes
    ----------
    weights : ndarray
        The probability of each component.
    components : tuple
        The distributions, as they were given.

    See Also
    --------
    mixture : The function that makes it.

    Examples
    --------
    >>> parts = pc.spherical_cardioid([0, 0, 1], 0.5), pc.FrozenVonMisesFisher([1, 0, 0], 30)
    >>> pc.mixture([0.8, 0.2], parts).weights
    array([0.8, 0.2])
    """

    weights: np.ndarray
    components: tuple[Foreign, ...]

    def __post_init__(self) -> None:
        self.weights.flags.writeable = False

    def __repr__(self) -> str:
        pairs = zip(self.weights, self._laws, strict=True)
        return "mixture of" + "".join(f"\n  {weight:.4f}  {law!r}" for weight, law in pairs)

    @property
    def d(self) -> int:
        """The dimension of the sphere."""
        return self._laws[0].d

    def membership(self, x: ArrayLike) -> np.ndarray:
        """Return the probability that each point came from each component, by Bayes's rule.

        Parameters
        ----------
        x : array_like, shape (..., d + 1)
            Unit vectors.

        Returns
        -------
        ndarray, shape (..., components)
            Each row adds up to 1.

        Raises
        ------
        ValueError
            If every component has a density of 0 at some point.

        See Also
        --------
        membership : The same for a PyMC mixture, averaged over its posterior.

        Examples
        --------
        >>> parts = pc.spherical_cardioid([0, 0, 1], 0), pc.FrozenVonMisesFisher([1, 0, 0], 2)
        >>> pc.mixture([0.5, 0.5], parts).membership([[1, 0, 0], [-1, 0, 0]]).round(2)
        array([[0.2 , 0.8 ],
               [0.93, 0.07]])
        """
        x = as_directions(x, "x", self.d)
        terms = self._log_terms(x.reshape(-1, self.d + 1))
        remedy = "They belong to no component. Add a uniform one, or drop those points."
        refuse(np.isneginf(terms).all(axis=0), "x", "point(s) where the density is 0", remedy)
        return special.softmax(terms, axis=0).T.reshape(*x.shape[:-1], len(self.weights))

    @cached_property
    def _laws(self) -> list[AnyLaw]:
        return [check_any_law(one, f"components[{at}]") for at, one in enumerate(self.components)]

    def _log_terms(self, x: np.ndarray) -> np.ndarray:
        """Return the log of each weight times its component's density, as (components, points)."""
        with np.errstate(divide="ignore"):
            return np.log(self.weights)[:, None] + np.array([law.logpdf(x) for law in self._laws])

    def _logpdf(self, x: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self._log_terms(x), axis=0)

    def _draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        labels = rng.choice(len(self.weights), count, p=self.weights)
        draws = np.empty((count, self.d + 1))
        for label, law in enumerate(self._laws):
            rows = np.flatnonzero(labels == label)
            draws[rows] = law._draw(len(rows), rng)
        return draws

    def _amplitudes(self, gamma: np.ndarray) -> np.ndarray | None:
        total: np.ndarray = np.zeros((1, len(gamma)))
        for weight, law in zip(self.weights, self._laws, strict=True):
            amplitudes = exact_amplitudes(law, gamma)
            if amplitudes is None:
                return None
            if len(amplitudes) > len(total):
                total = np.vstack([total, np.zeros((len(amplitudes) - len(total), len(gamma)))])
            total[: len(amplitudes)] += weight * amplitudes
        return total


def mixture(weights: ArrayLike, components: Sequence[Foreign]) -> FrozenMixture:
    """Make a finite mixture of distributions on one sphere.

    Parameters
    ----------
    weights : array_like, shape (components,)
        The probability of each component. They must add up to 1.
    components : sequence of distributions
        Frozen distributions with ``logpdf`` and ``rvs``, from this package or from SciPy. Each
        density is with respect to surface area.

    Returns
    -------
    FrozenMixture
        With ``pdf``, ``logpdf``, ``rvs`` and ``membership``.

    Raises
    ------
    ValueError
        If the weights are no probabilities, or the components lie on different spheres.

    See Also
    --------
    fit_mixture : Fit a cardioid with von Mises-Fisher clumps.
    gof_test : Test a mixture, as ``null=``.

    Examples
    --------
    >>> from scipy import stats
    >>> parts = pc.spherical_cardioid([0, 0, 1], 0.5, k=2), stats.vonmises_fisher([1, 0, 0], 30)
    >>> pc.mixture([0.8, 0.2], parts)
    mixture of
      0.8000  spherical_cardioid(mu=(0.0000, 0.0000, 1.0000), rho=0.5, k=2)
      0.2000  von_mises_fisher(mu=(1.0000, 0.0000, 0.0000), kappa=30)
    """
    weights = np.array(as_reals(weights, "weights"))
    if not isinstance(components, Sequence) or weights.shape != (len(components),):
        raise ValueError(
            "components must be a list of distributions, and weights must have one entry for each; "
            f"got weights of the shape {weights.shape}."
        )
    if (weights < 0).any() or abs(weights.sum() - 1) > 1e-6:
        raise ValueError(
            f"weights must be 0 or more, and add up to 1; got {weights.tolist()}. If they are "
            "relative weights, divide them by their sum."
        )
    law = FrozenMixture(weights / weights.sum(), tuple(components))
    dimensions = [component.d for component in law._laws]
    if len(set(dimensions)) > 1:
        spheres = ", ".join(f"S^{d}" for d in dimensions)
        raise ValueError(f"The components lie on different spheres: {spheres}. They must agree.")
    law._log_terms(np.eye(2, law.d + 1))  # This refuses a component that has no density.
    return law
