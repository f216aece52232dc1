"""The door for a model: its options, and whether the data could tell its laws apart."""

from typing import Any

import numpy as np

from ..checks._arguments import check_option, check_order, check_sign, warn
from ..checks._directions import as_direction, require_rows
from ..checks._orders import check_orders, is_series
from ..compute._parallel import SERIAL_BLAS
from ..compute._vectors import lengths
from ..data._cell_counts import CellCounts, spread
from ..data._covariates import listed
from ..data._dates import require_resolution
from ..data._observations import Observations
from ..data._points import Points
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import check_axes
from ._cardioid import CardioidModel
from ._series import SeriesModel

FreeModel = CardioidModel | SeriesModel

# The harmonics' variances are at most 1. Rounding leaves about 1e-16 of one that should be 0.
_NOTHING = 1e-13
_ENOUGH_ROWS = 10_000
_FEWEST_CLUSTERS = 3
# Indicators of months imitate 97.7 % of a yearly wave. The rest is its shape within a month.
_BY_INDICATORS, _BY_ANY = 0.97, 0.999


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


def _require_distinct_covariates(data: CellCounts, model: FreeModel, total: np.ndarray) -> None:
    """Refuse covariates that can imitate some wave of the pattern.

    `total` is the covariance of the harmonics over the exposure.
    """
    if not (regressors := data.regressors) or not data.n_effects:
        return
    basis, mix, size = model.basis, regressors.to_standard, len(total)
    variances, axes = np.linalg.eigh(basis @ total @ basis.T)
    is_kept = variances > _NOTHING
    waves = (axes[:, is_kept] / np.sqrt(variances[is_kept])).T @ basis
    within = spread(data.design(model.orders), regressors)
    by_strata = waves @ (total - within[:size, :size]) @ waves.T
    among = mix @ within[size:, size:] @ mix.T
    against = mix @ within[size:, :size] @ waves.T
    every = np.ones(len(mix), bool)
    for rows, limit in ((regressors.is_indicator, _BY_INDICATORS), (every, _BY_ANY)):
        slopes = np.linalg.lstsq(among[rows][:, rows], against[rows])[0]
        shares, combinations = np.linalg.eigh(by_strata + against[rows].T @ slopes)
        if shares[-1] > limit:
            imitated = combinations[:, shares > limit]
            loadings = np.zeros((imitated.shape[1], len(mix) + 1))
            loadings[:, np.flatnonzero(rows)] = (slopes @ imitated).T
            loadings[:, -1] = np.sqrt(np.diag(imitated.T @ by_strata @ imitated).clip(0))
            names = (*regressors.names, regressors.absorbed.name if regressors.absorbed else "")
            raise ValueError(
                f"These covariates repeat the pattern: {listed(names, loadings, 0.05)}. "
                f"They can imitate {min(shares[-1], 1):.1%} of one of its waves, so the two cannot "
                "be told apart. Leave them out: the pattern takes the place of months or hours."
            )


def require_clusters(data: Observations) -> None:
    if data.clusters and data.clusters.count < _FEWEST_CLUSTERS:
        raise ValueError(
            f"{data.clusters.count} clusters are too few. Their spread gives the errors, so there "
            f"must be {_FEWEST_CLUSTERS} or more, and 10 or more is best. Use smaller clusters, if "
            "those are independent too."
        )


def _require_identifying_cells(data: CellCounts, model: FreeModel) -> None:
    cells, centers = data.given_cells, data.cells.centers
    if cells and cells.dates:
        require_resolution(cells.dates, cells.grid, model.highest_order)
    information = spread(data.design(model.orders), None)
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
    _require_distinct_covariates(data, model, information)
    require_clusters(data)
    if data.n <= (size := size + data.n_effects):
        raise ValueError(
            f"{data.n} event(s) cannot identify {size} parameters. "
            "Use more events, or a model with fewer coefficients."
        )
    if cells and k > cells.finest_order:
        warn(f"These cells blur order {k}. Pass max_order={k} where you make the Counts.")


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
