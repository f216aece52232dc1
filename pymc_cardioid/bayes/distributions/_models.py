"""The plain Bayesian model."""

import math
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from ...checks._arguments import check_order, check_sign
from ...checks._directions import as_sample
from ...checks._limits import MAX_ORDER_IN_PYMC
from ...checks._orders import check_orders, is_series
from ...data._counts import Counts
from ...sphere._symmetry import rho_range
from ._cardioid_counts import CardioidCounts
from ._custom import Family
from ._families import SphericalCardioid, UniformSphere
from ._graphs import Noise

# With more orders than this, the middles of the priors make a series that is negative somewhere.
_FEW_ORDERS = 4


def _draw_rho(noise: Noise, low: Any, high: Any, n_orders: int) -> Any:
    return noise.draw(pm.Uniform, low, high)


def _logp_of_rho(value: Any, low: Any, high: Any, n_orders: int) -> Any:
    return pm.logp(pm.Uniform.dist(low, high), value)


def _small_rho(low: Any, high: Any, n_orders: int) -> Any:
    return (low + high) / (2 * n_orders)


# A uniform law that starts near 0. With an initval, PyMC would refuse to copy the model.
_RHO = Family("Uniform", "(),()->()", _draw_rho, _logp_of_rho, _small_rho)


def _priors(
    k: int, d: int, sign: int | None, suffix: str = "", n_orders: int = 1
) -> tuple[Any, Any]:
    mu, ends = UniformSphere(f"mu{suffix}", dims="axis"), rho_range(k, d, sign)
    if n_orders <= _FEW_ORDERS:
        return mu, pm.Uniform(f"rho{suffix}", *ends)
    rho = _RHO.given(n_orders=n_orders).dist(*map(pt.as_tensor, ends))
    transform = pm.distributions.transforms.Interval(*ends)
    return mu, pm.modelcontext(None).register_rv(rho, f"rho{suffix}", default_transform=transform)


def _model_of_counts(counts: Counts, k: Any, sign: int | None) -> pm.Model:
    d, size = counts.d, len(counts.values)
    with pm.Model(coords={"cell": counts.index, "axis": range(d + 1)}) as model:
        if is_series(k):
            orders = check_orders(k, d, MAX_ORDER_IN_PYMC)
            terms = [_priors(one, d, sign, f"_{one}", len(orders)) for one in orders]
            mu, rho = map(list, zip(*terms, strict=True))
        else:
            mu, rho = _priors(check_order(k, MAX_ORDER_IN_PYMC), d, sign)
        # At the middle of this prior the counts vary twice as much as Poisson counts do.
        alpha = (
            pm.LogNormal("alpha", math.log(counts.n / size), 3) if counts.overdispersed else None
        )
        CardioidCounts(
            "x", mu, rho, k, cells=counts, alpha=alpha, observed=counts.values, dims="cell"
        )
    return model


def cardioid_model(
    x: ArrayLike | Counts, k: int | tuple[int, ...] = 1, *, sign: int | None = None
) -> pm.Model:
    """Build the model of one cardioid or of a series, with uniform priors on mu and rho.

    Parameters
    ----------
    x : array_like, shape (n, d + 1), or Counts
        Unit vectors.
    k : int or tuple of int
        The order. A tuple gives a series with one cardioid's term for each order, and then points
        go through `Counts.from_events`.
    sign : {None, 1, -1}
        Restrict rho to one sign. For odd k, and on the circle, mu absorbs the sign: `sign` is then
        ignored, and rho is in [0, 1].

    Returns
    -------
    pymc.Model
        With the free variables ``mu`` and ``rho``, and the observed ``x``. A series has ``mu_1``,
        ``rho_1``, ``mu_2`` and so on. Overdispersed counts add ``alpha``, with a log-normal prior
        around the mean count.

    Examples
    --------
    >>> pc.cardioid_model(pc.load_comets()[["x", "y", "z"]], k=2).free_RVs
    [mu, rho]
    """
    if isinstance(x, Counts):
        return _model_of_counts(x, k, check_sign(sign))
    x, sign = as_sample(x), check_sign(sign)
    n, size = x.shape
    if is_series(k):
        highest = max(check_orders(k, size - 1, MAX_ORDER_IN_PYMC))
        return _model_of_counts(Counts.from_events(x, max_order=highest), k, sign)
    order = check_order(k, MAX_ORDER_IN_PYMC)
    with pm.Model(coords={"point": range(n), "axis": range(size)}) as model:
        mu, rho = _priors(order, size - 1, sign)
        SphericalCardioid("x", mu, rho, order, observed=x, dims=("point", "axis"))
    return model
