"""Fitting a series to the user's data, with its errors and the test of each term."""

import numpy as np

from ..compute._parallel import new_stop_flag
from ..counts._dispersion import Dispersion
from ..distribution._series import series_of_cardioids, series_of_coefficients
from ._cell_data import expected_likelihood
from ._counts_result import covariance
from ._data import Data
from ._series_estimator import SeriesEstimator
from ._series_result import SeriesFitResult

# Above this many cells, the tests of the terms merge them.
_MANY_CELLS = 200_000


def _pvalues_of_dropping(
    data: Data, estimator: SeriesEstimator, dispersion: Dispersion
) -> np.ndarray:
    samples = data.coarse(max(estimator.orders), above=_MANY_CELLS).samples(estimator.orders)

    def gain(model: SeriesEstimator) -> float:
        return float(samples.gains(model(samples, new_stop_flag()))[0]) if model.orders else 0.0

    full, smaller = gain(estimator), map(estimator.without, range(len(estimator.orders)))
    return np.array(
        [
            dispersion.tail(2 * (full - gain(model)), estimator.n_parameters - model.n_parameters)
            for model in smaller
        ]
    )


def fit_series(data: Data, estimator: SeriesEstimator) -> SeriesFitResult:
    orders, basis, samples = estimator.orders, estimator.basis, data.samples(estimator.orders)
    beta, at_boundary = estimator.exactly(samples.likelihood(orders))
    coefficients = basis @ beta
    if estimator.mu is None:
        law = series_of_coefficients(beta, orders, data.d)
    else:
        law = series_of_cardioids(estimator.mu, coefficients, orders)
    gain = float(samples.gains(law._stack(1))[0])
    dispersion = data.dispersion(law, estimator.n_parameters)
    expected = expected_likelihood(data.table(orders), law, data.n)
    information = basis @ expected.in_beta(beta[None], np.zeros(1, int)).information[0] @ basis.T
    return SeriesFitResult(
        law,
        data.n,
        data.uniform_loglik + gain,
        coefficients,
        covariance(information * (not at_boundary), dispersion),
        at_boundary,
        estimator,
        gain,
        _pvalues_of_dropping(data, estimator, dispersion),
        dispersion,
    )
