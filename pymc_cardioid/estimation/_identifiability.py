"""Refusing a model that the data could not tell from its neighbours."""

import numpy as np

from ..compute._vectors import lengths
from ..counts._cells import Table
from ..sphere._harmonics import expand_harmonics
from ._estimator import Estimator
from ._likelihood import Likelihood
from ._series_estimator import SeriesEstimator

# The harmonics' variances are at most 1. Rounding leaves about 1e-16 of one that should be 0.
_NOTHING = 1e-13
_ENOUGH_ROWS = 10_000


def require_distinct_points(x: np.ndarray, estimator: SeriesEstimator) -> None:
    for rows in (x[:_ENOUGH_ROWS], x):
        if (distinct := len(np.unique(rows.round(12) + 0.0, axis=0))) > estimator.n_parameters:
            return
    raise ValueError(
        f"x has {distinct} distinct points, which cannot identify {estimator.n_parameters} "
        "coefficients. Use fewer orders. For rounded values, see resolution= and pc.Counts."
    )


def covariance_of_harmonics(table: Table) -> np.ndarray:
    """Return that among the cells, under uniformity."""
    likelihood = Likelihood(table.deviations, table.shares[None], table.mean)
    return likelihood.in_t(np.zeros((1, len(table.mean))), np.zeros(1, int)).information[0]


def _lie_in_a_plane(centers: np.ndarray) -> bool:
    def is_flat(rows: np.ndarray) -> bool:
        return bool(np.linalg.eigvalsh(np.cov(rows.T, bias=True))[0] < _NOTHING)

    return is_flat(centers[:: 1 + len(centers) // 997]) and is_flat(centers)


def require_identifying_cells(
    table: Table, centers: np.ndarray, estimator: Estimator | SeriesEstimator
) -> None:
    cause = f"These {len(centers):,} cell(s) cannot identify"
    if estimator.mu is None and estimator.d == 2 and _lie_in_a_plane(centers):
        raise ValueError(f"{cause} mu, since they lie on one ring. Pass a known mu=, or add cells.")
    if isinstance(estimator, SeriesEstimator):
        moves = estimator.basis
    else:
        generic = np.sqrt([2.0, 3.0, 5.0])[-1 - estimator.d :]
        mu = generic / lengths(generic) if estimator.mu is None else estimator.mu
        wave = expand_harmonics(mu[None], estimator.k)
        moves = np.vstack([wave.value, wave.slope[0] / estimator.k])[: estimator.n_parameters]
    if np.linalg.eigvalsh(moves @ covariance_of_harmonics(table) @ moves.T)[0] < _NOTHING:
        orders = ", ".join(map(str, estimator.orders))
        raise ValueError(
            f"{cause} the {estimator.n_parameters} coefficient(s) of order {orders}: they are too "
            "few or too wide, or cover too little. Use fewer or lower orders, or finer cells."
        )
