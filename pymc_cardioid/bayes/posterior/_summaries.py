"""Summaries of a direction's posterior that respect the symmetry of its order."""

from typing import Any

import numpy as np

from ...checks._arguments import check_level, check_order, check_sign, warn
from ...checks._orders import is_series
from ...compute._vectors import lengths
from ...sphere._caps import Cap
from ...sphere._coordinates import circle_angles, circle_points, wrap_radians
from ...sphere._symmetry import canonical_mu, nearest_copy, nearest_cosine, sign_matters
from ._containers import get_draws, with_draws
from ._draws import Draws, names_of_order, read_draws

_NOTABLE_SHARE = 0.01


def shapes(draws: Draws, k: int) -> np.ndarray:
    """Return, for each draw and direction, -1 if it has the shape of a negative rho, or else 1."""
    return np.where(draws.negative & sign_matters(k, draws.mu.shape[-1] - 1), -1, 1)


def warn_if_split(signs: np.ndarray, mu: str, remedy: str) -> None:
    shares = (signs < 0).mean(axis=0)
    share = shares[np.argmin(np.abs(shares - 0.5))]
    if min(share, 1 - share) >= _NOTABLE_SHARE:
        warn(
            f"The posterior is split between the signs of rho ({share:.1%} negative). They are "
            f"different shapes, and {mu} has a different axis for each. {remedy}"
        )


def center_of(vectors: np.ndarray, k: int) -> np.ndarray:
    """Return the canonical centre of the draws of one direction."""
    if vectors.shape[1] == 2:
        center = circle_points(circle_angles(circle_points(k * circle_angles(vectors)).sum(0)) / k)
    elif k % 2:
        center = vectors.sum(axis=0) / lengths(vectors.sum(axis=0))
    else:
        center = np.linalg.eigh(vectors.T @ vectors).eigenvectors[:, -1]
    return canonical_mu(center, k)


def cap_of(vectors: np.ndarray, k: int, level: float) -> Cap:
    center = center_of(vectors, k)
    cosine = np.quantile(nearest_cosine(vectors, center, k), 1 - level, method="lower")
    return Cap(center, float(cosine), k)


def align(
    idata: Any, k: Any, *, mu: str = "mu", rho: str | None = "rho", angles: bool | None = None
) -> Any:
    """Return a copy of a posterior, with equivalent draws brought together.

    For even k, mu and -mu give the same law, so the mean of the draws is near zero, and their
    R-hat means nothing. So do (mu, rho) and (-mu, -rho) for odd k, and k turns of mu on the
    circle. Aligned draws describe the same laws, and suit ``az.summary``.

    Parameters
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        The result of sampling, or a selection from it. Its ``posterior`` and the result of
        ``az.extract`` serve too.
    k : int or tuple of int
        The order, or those of a series. Its variables are found as ``mu_1``, ``rho_1`` and so on.
    mu : str
        The name of the direction: unit vectors or radians, perhaps one for each group.
    rho : str or None
        The name of its concentration, or None if it has none. No other variable is changed, not
        even one from which rho is computed.
    angles : bool, optional
        Whether `mu` holds radians. By default that is told from the draws, with a warning where
        several angles could be one vector of the wrong length.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The same kind of container as `idata`.

    Warns
    -----
    UserWarning
        If 1 % or more of the draws have the other sign of rho, and so another axis.

    Examples
    --------
    >>> import xarray as xr
    >>> mu = (("chain", "draw", "axis"), [[[0.0, 0.6, 0.8], [0.0, -0.6, -0.8]]])
    >>> idata = xr.DataTree.from_dict({"posterior": xr.Dataset({"mu": mu})})
    >>> pc.align(idata, k=2, rho=None).posterior["mu"].mean(("chain", "draw")).values
    array([0. , 0.6, 0.8])
    """
    if is_series(k):
        for order in k:
            idata = align(idata, order, mu=mu, rho=rho, angles=angles)
        return idata
    k = check_order(k)
    mu, rho = names_of_order(idata, k, mu, rho)
    draws = read_draws(idata, k, mu, rho, angles)
    signs = shapes(draws, k)
    warn_if_split(signs, mu, "Each sign is aligned on its own: summarise them apart.")
    vectors = draws.mu.copy()
    for group in range(vectors.shape[1]):
        for sign in np.unique(signs[:, group]):
            rows = signs[:, group] == sign
            alike = vectors[rows, group]
            vectors[rows, group] = nearest_copy(alike, center_of(alike, k), k)
    if draws.are_angles:
        # Around their own centre, angles have no seam for a mean to trip on.
        center = circle_angles(vectors.sum(axis=0))
        vectors = center + wrap_radians(circle_angles(vectors) - center)

    aligned = {mu: vectors}
    if rho is not None and not sign_matters(k, draws.mu.shape[-1] - 1):
        rows = get_draws(idata, rho, "").values.reshape(len(vectors), -1)
        aligned[rho] = np.where(draws.negative[:, : rows.shape[1]], -rows, rows)
    return with_draws(idata, aligned)


def credible_cap(
    idata: Any,
    k: Any,
    *,
    mu: str = "mu",
    rho: str | None = "rho",
    level: float = 0.95,
    sign: int | None = None,
    angles: bool | None = None,
) -> Any:
    """Return the cap, around the centre of the draws, that holds a given share of them.

    Parameters
    ----------
    idata, k, mu, rho, angles
        As in `align`. The draws need not be aligned.
    level : float
        The posterior probability of the cap.
    sign : {None, 1, -1}
        Use only the draws with this sign of rho. Ignored where mu absorbs the sign.

    Returns
    -------
    Cap, or a list of them if there is a direction for each group or each order
        With ``center``, ``cosine``, ``degrees`` and ``contains(x)``. It includes its symmetric
        copies: two opposite caps for even k, and k arcs on the circle.

    Warns
    -----
    UserWarning
        If `sign` is None, and 1 % or more of the draws have the other sign of rho.

    Examples
    --------
    >>> import xarray as xr
    >>> mu = (("chain", "draw", "axis"), [[[0.6, 0.0, 0.8], [0.6, 0.0, -0.8]]])
    >>> idata = xr.DataTree.from_dict({"posterior": xr.Dataset({"mu": mu})})
    >>> cap = pc.credible_cap(idata, k=2, rho=None)
    >>> cap.center, round(cap.degrees, 1)
    (array([0., 0., 1.]), 36.9)
    """
    if is_series(k):
        return [
            credible_cap(idata, one, mu=mu, rho=rho, level=level, sign=sign, angles=angles)
            for one in k
        ]
    k, level, sign = check_order(k), check_level(level), check_sign(sign)
    mu, rho = names_of_order(idata, k, mu, rho)
    draws = read_draws(idata, k, mu, rho, angles)
    signs = shapes(draws, k)
    if sign is None or not sign_matters(k, draws.mu.shape[-1] - 1):
        warn_if_split(signs, mu, "Pass sign=1 or sign=-1 for the cap of one shape.")
        used = np.ones(signs.shape, bool)
    else:
        used = signs == sign
    if not used.any(axis=0).all():
        raise ValueError(f"No draw of rho has sign={sign}. Use the other sign, or leave it out.")
    caps = [cap_of(draws.mu[rows, group], k, level) for group, rows in enumerate(used.T)]
    return np.array(caps).reshape(draws.groups).tolist()
