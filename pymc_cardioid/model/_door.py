"""The door for a model: its options, and whether the data could tell its laws apart."""

from typing import Any

import numpy as np

from ..checks._arguments import check_option, check_order, check_sign, warn
from ..checks._directions import as_direction, require_rows
from ..checks._orders import check_orders, is_series
from ..compute._parallel import SERIAL_BLAS
from ..compute._vectors import lengths
from ..data._cell_counts import CellCounts
from ..data._observations import Observations
from ..data._points import Points
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import check_axes
from ._cardioid import CardioidModel
from ._covariance import information_at_uniformity
from ._series import SeriesModel

FreeModel = CardioidModel | SeriesModel

# The harmonics' variances are at most 1. Rounding leaves about 1e-16 of one that should be 0.
_NOTHING = 1e-13
_ENOUGH_ROWS = 10_000


def check_method(method: Any, k: Any) -> str:
    check_option(method, "method", ("ml", "mm", "gm"))
    if method != "ml" and is_series(k):
        raise ValueError(
            f"method={method!r} is a moment estimator of one order. A tuple takes method='ml'."
        )
    if method == "mm" and k > 2:
        raise ValueError(
            f"method='mm' exists only for k = 1 and 2; got k={k}. "
            "Use method='ml', or method='gm' with a known mu."
        )
    return method


def _check_options(k: Any, d: int, method: Any, mu: Any, sign: Any) -> FreeModel:
    k = check_orders(k, d) if is_series(k) else check_order(k)
    method = check_method(method, k)
    if is_series(k):
        if sign is not None:
            raise ValueError("sign is for one order. Each term of a series is free: leave it out.")
        return SeriesModel(k, d, None if mu is None else check_axes(mu, len(k), d))
    if method == "gm" and mu is None:
        raise ValueError("method='gm' needs a known mu. Pass mu=, or use method='ml'.")
    if method == "mm" and mu is not None:
        raise ValueError("method='mm' estimates mu. To hold mu fixed, use method='gm' or 'ml'.")
    mu = None if mu is None else as_direction(mu, "mu", d)
    return CardioidModel(k, d, method, mu, check_sign(sign))


def _require_distinct_points(x: np.ndarray, n_parameters: int) -> None:
    for rows in (x[:_ENOUGH_ROWS], x):
        if (distinct := len(np.unique(rows.round(12) + 0.0, axis=0))) > n_parameters:
            return
    raise ValueError(
        f"x has {distinct} distinct points, which cannot identify {n_parameters} "
        "coefficients. Use fewer orders. For rounded values, see resolution= and pc.Counts."
    )


def _lie_in_a_plane(centers: np.ndarray) -> bool:
    def is_flat(rows: np.ndarray) -> bool:
        return bool(np.linalg.eigvalsh(np.cov(rows.T, bias=True))[0] < _NOTHING)

    return is_flat(centers[:: 1 + len(centers) // 997]) and is_flat(centers)


def _require_identifying_cells(data: CellCounts, model: FreeModel) -> None:
    information, centers = information_at_uniformity(data, model.orders), data.cells.centers
    cause, size = f"These {len(centers):,} cell(s) cannot identify", model.n_parameters
    if model.mu is None and model.d == 2 and _lie_in_a_plane(centers):
        raise ValueError(f"{cause} mu, since they lie on one ring. Pass a known mu=, or add cells.")
    generic, k = np.sqrt([2.0, 3.0, 5.0])[-1 - model.d :], model.highest_order
    mu = generic / lengths(generic) if model.mu is None else model.mu
    moves = model.jacobian(FrozenCardioid(mu.copy(), 1 / k, k))
    if np.linalg.eigvalsh(moves @ information @ moves.T)[0] < _NOTHING:
        raise ValueError(
            f"{cause} the {size} coefficient(s) of order {', '.join(map(str, model.orders))}: "
            "they are too few or too wide, or cover too little. Use fewer or lower orders, or "
            "finer cells."
        )
    if data.n <= size:
        raise ValueError(
            f"{data.n} event(s) cannot identify {size} parameters. "
            "Use more events, or a model with fewer coefficients."
        )
    if k > getattr(data.cells, "finest_order", k):
        warn(f"These cells blur order {k}. Pass max_order={k} to Counts.from_events.")


def check_model(data: Observations, k: Any, method: Any, mu: Any, sign: Any) -> FreeModel:
    """Check the options of a fit, and that the data can identify it."""
    model = _check_options(k, data.d, method, mu, sign)
    if isinstance(data, CellCounts):
        if method != "ml":
            raise ValueError(
                f"method={method!r} assumes points from the whole sphere. Counts take method='ml'."
            )
        with SERIAL_BLAS:
            _require_identifying_cells(data, model)
    elif isinstance(data, Points):
        require_rows(data.x[0], model.n_parameters + 1)
        if is_series(k):
            _require_distinct_points(data.x[0], model.n_parameters)
    return model
