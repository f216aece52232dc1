"""Cardioids near the von Mises-Fisher and Watson distributions of low concentration."""

from numpy.typing import ArrayLike

from ..inputs._arguments import check_number
from ..inputs._directions import as_direction
from ._frozen import FrozenCardioid


def _check_kappa(kappa: float, low: float, high: float) -> float:
    kappa = check_number(kappa, "kappa")
    if not low <= kappa <= high:
        raise ValueError(
            f"kappa must be in [{low:.4g}, {high:.4g}]; got {kappa}. The approximation is for a "
            "valid kappa near 0, and needs rho in [-1, 1]. Use the distribution itself instead."
        )
    return kappa


def approximate_vmf(mu: ArrayLike, kappa: float) -> FrozenCardioid:
    """Return the cardioid of order 1 that is close to a von Mises-Fisher distribution.

    Parameters
    ----------
    mu : array_like, shape (d + 1,)
        The location.
    kappa : float
        The concentration in ``exp(kappa * x @ mu)``, from 0 to 1. The error is of order kappa^2.

    Returns
    -------
    FrozenCardioid
        With ``rho = kappa``.

    See Also
    --------
    approximate_watson : The same for order 2.
    VonMisesFisher : The distribution itself, in PyMC.

    References
    ----------
    E. García-Portugués (2026), "On the spherical cardioid distribution and its goodness-of-fit",
    arXiv:2601.16095.

    Examples
    --------
    >>> pc.approximate_vmf([0, 0, 1], 0.2)
    spherical_cardioid(mu=(0.0000, 0.0000, 1.0000), rho=0.2, k=1)
    """
    return FrozenCardioid(as_direction(mu, "mu"), _check_kappa(kappa, 0, 1), 1)


def approximate_watson(mu: ArrayLike, kappa: float) -> FrozenCardioid:
    """Return the cardioid of order 2 that is close to a Watson distribution.

    Parameters
    ----------
    mu : array_like, shape (d + 1,)
        The axis.
    kappa : float
        The concentration in ``exp(kappa * (x @ mu) ** 2)``, from -1 to ``(d + 1) / (d - 1)``.
        The error is of order kappa^2.

    Returns
    -------
    FrozenCardioid
        With ``rho = d * kappa / (d + 1 + kappa)``.

    See Also
    --------
    approximate_vmf : The same for order 1.

    References
    ----------
    E. García-Portugués (2026), "On the spherical cardioid distribution and its goodness-of-fit",
    arXiv:2601.16095.

    Examples
    --------
    >>> pc.approximate_watson([0, 0, 1], 0.2)
    spherical_cardioid(mu=(0.0000, 0.0000, 1.0000), rho=0.125, k=2)
    """
    mu = as_direction(mu, "mu")
    d = len(mu) - 1
    kappa = _check_kappa(kappa, -1, (d + 1) / (d - 1) if d > 1 else 1e300)
    return FrozenCardioid(mu, min(d * kappa / (d + 1 + kappa), 1.0), 2)
