"""The plain Bayesian model."""

import pymc as pm
from numpy.typing import ArrayLike

from ...checks._arguments import check_order, check_sign
from ...checks._directions import as_sample
from ...checks._limits import MAX_ORDER_IN_PYMC
from ...sphere._symmetry import rho_range
from ._families import SphericalCardioid, UniformSphere


def cardioid_model(x: ArrayLike, k: int = 1, *, sign: int | None = None) -> pm.Model:
    """Build the model of one cardioid, with uniform priors on mu and rho.

    Parameters
    ----------
    x : array_like, shape (n, d + 1)
        Unit vectors.
    k : int
        The order.
    sign : {None, 1, -1}
        Restrict rho to one sign. For odd k, and on the circle, mu absorbs the sign: `sign` is then
        ignored, and rho is in [0, 1].

    Returns
    -------
    pymc.Model
        With the free variables ``mu`` and ``rho``, and the observed ``x``.

    Examples
    --------
    >>> pc.cardioid_model(pc.load_comets()[["x", "y", "z"]], k=2).free_RVs
    [mu, rho]
    """
    x, k = as_sample(x), check_order(k, MAX_ORDER_IN_PYMC)
    n, size = x.shape
    bounds = rho_range(k, size - 1, check_sign(sign))
    with pm.Model(coords={"point": range(n), "axis": range(size)}) as model:
        mu = UniformSphere("mu", dims="axis")
        SphericalCardioid(
            "x", mu, pm.Uniform("rho", *bounds), k, observed=x, dims=("point", "axis")
        )
    return model
