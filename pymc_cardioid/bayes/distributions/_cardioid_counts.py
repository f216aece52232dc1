"""The PyMC distribution of counts in cells."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...checks._arguments import check_order
from ...checks._limits import MAX_ORDER_IN_PYMC
from ...checks._orders import check_orders, is_series
from ...data._counts import Counts
from ._count_graphs import COUNTS, constant
from ._custom import size_of
from ._inputs import (
    as_location,
    as_parameter,
    check_counts,
    check_known_values,
    is_symbolic,
    unpack_known,
)
from ._shapes import check_size


def _check_cells(cells: Any) -> Counts:
    if not isinstance(cells, Counts):
        raise TypeError(f"cells must be a pc.Counts; got {type(cells).__name__}.")
    if cells._clusters:
        raise ValueError(
            "These counts have clusters or weights, which a likelihood of independent cells would "
            "ignore. Give each cluster a row of counts and parameters of its own, as the manual's "
            "hierarchical model does, or use pc.fit and pc.bootstrap_fit."
        )
    if cells._covariates:
        raise ValueError(
            "These counts have covariates, which the PyMC models do not fit. Use pc.fit."
        )
    return cells


def _terms(mu: Any, rho: Any, k: Any, d: int) -> tuple[tuple[int, ...], Any, Any]:
    """Return the orders, and lists of their mu and their rho."""
    if not is_series(k):
        return (check_order(k, MAX_ORDER_IN_PYMC),), [mu], [rho]
    orders = check_orders(k, d, MAX_ORDER_IN_PYMC)
    for name, given in {"mu": mu, "rho": rho}.items():
        if not isinstance(given, list | tuple | np.ndarray) or len(given) != len(orders):
            raise ValueError(
                f"{name} must be a list with one entry for each of the orders {orders}."
            )
    return orders, mu, rho


class CardioidCounts(pm.Distribution):
    """Counts in cells, whose means follow a cardioid or a series under a mask and an exposure.

    Parameters
    ----------
    name : str
        The name of the variable.
    mu : tensor_like, shape (..., d + 1)
        Unit vectors, also on the circle. For a tuple `k`, a list with one entry for each order.
    rho : tensor_like
        The concentration, or a list likewise. A negative mean has the log-density ``-inf``.
    k : int or tuple of int
        The order, or the orders of a series.
    cells : Counts
        The cells and their exposure.
    total : tensor_like, optional
        What the means sum to. By default, the sum of `observed`, or else ``cells.n``.
    alpha : tensor_like, optional
        Makes each cell negative binomial, with the variance ``mean + mean**2 / alpha``, and not
        Poisson.
    observed : array_like, shape (..., number of cells), optional
        ``cells.values``, or a row for each group that shares the cells. The parameters, `total`
        and `alpha` broadcast against the groups.
    **kwargs
        As for any PyMC distribution.

    Notes
    -----
    Each cell has its own term of the log-density. So in a ``pm.Mixture`` each cell picks its own
    component, under any sampler. The manual shows a mixture in which whole groups do.

    Examples
    --------
    >>> import pymc as pm
    >>> counts = pc.Counts.from_bins([30, 52, 41, 17], [0, 6, 12, 18, 24], unit=24)
    >>> with pm.Model():
    ...     mu, rho = pc.UniformSphere("mu", shape=2), pm.Uniform("rho")
    ...     x = pc.CardioidCounts("x", mu, rho, cells=counts, observed=counts.values)
    >>> pm.draw(x).shape
    (4,)
    """

    def __new__(
        cls,
        name: str,
        mu: Any,
        rho: Any,
        k: Any = 1,
        *,
        cells: Counts,
        total: Any = None,
        alpha: Any = None,
        observed: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Add a variable to the model in context."""
        orders, mus, rhos = _terms(mu, rho, k, _check_cells(cells).d)
        for axis, one in zip(mus, rhos, strict=True):
            given = {"mu": axis, "rho": one, "total": total, "alpha": alpha, "observed": observed}
            known = unpack_known(given, {"mu", "observed"})
            if len(orders) > 1:  # A single term of a series may exceed 1.
                known.pop("rho", None)
            check_known_values(known, on_sphere=True)
        if observed is not None:
            counts = check_counts(known.get("observed", observed), "observed", len(cells.values))
            if not is_symbolic(observed):
                observed = counts.astype(float)  # PyMC would wrap integers to 32 bits.
            elif observed.dtype == "int32" and cells.values.max() > np.iinfo(np.int32).max:
                raise ValueError(
                    "pm.Data holds integers in 32 bits, and these counts need more. Give it floats."
                )
            total = observed.sum(axis=-1) if total is None else total
        options = {"cells": cells, "total": total, "alpha": alpha, "observed": observed}
        rv = super().__new__(cls, name, mu, rho, k, **options, **kwargs)
        if observed is not None:
            check_size([rv[..., 0]], observed.shape[:-1])
        return rv

    @classmethod
    def dist(
        cls,
        mu: Any,
        rho: Any,
        k: Any = 1,
        *,
        cells: Counts,
        total: Any = None,
        alpha: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Return a variable outside any model."""
        orders, mus, rhos = _terms(mu, rho, k, _check_cells(cells).d)
        axes, dimensions = zip(*map(as_location, mus), strict=True)
        if set(dimensions) != {cells.d}:
            raise ValueError(
                f"The cells lie on S^{cells.d}, so mu must hold unit vectors of {cells.d + 1} "
                f"coordinates; got {max(set(dimensions) - {cells.d}) + 1}."
            )
        params = [
            pt.stack(pt.broadcast_arrays(*axes), axis=-2),
            pt.stack(pt.broadcast_arrays(*(as_parameter(one, "rho") for one in rhos)), axis=-1),
            as_parameter(cells.n if total is None else total, "total"),
            as_parameter(1 if alpha is None else alpha, "alpha"),
        ]
        size = size_of(kwargs, ndim_supp=1)  # of the groups
        if size is not None:
            check_size(COUNTS.one_per_law([*params, params[-1]]), size)
        if kwargs.get("size") is not None:
            kwargs["size"] = (*size, len(cells.values))
        params = [
            pt.expand_dims(param, -1 - own) for param, own in zip(params, (2, 1, 0, 0), strict=True)
        ]
        design = cells._cells.design(orders)
        family = COUNTS.given(cells=cells._cells, design=design, is_poisson=alpha is None)
        return family.dist(*params, constant(design.shares), **kwargs)
