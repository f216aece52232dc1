"""Tests of fit, from checked input to their results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks._resampling import check_resampling
from ...data._observations import Observations
from ...model._dispersion import Dispersion
from ...model._door import require_clusters
from ...model._estimating_equations import EstimatingEquations
from ...model._jackknife import Clustering
from ...model._model import FixedModel, Model
from ...results._gof import GofResult
from .._bootstrap import bootstrap, check_binned, count_reaching
from .._sign_flips import FlippedResiduals
from .._summary import fit_model
from ._cell_statistics import CellStatistics
from ._choice import check_statistics
from ._statistic import observe


def run_tests(
    data: Observations,
    models: Sequence[Model],
    weights: Sequence[Any],
    directions: list[Any],
    n_directions: Any,
    binned: Any,
    method: Any,
    resampling: tuple[Any, Any, Any, bool],
) -> list[list[GofResult]]:
    """Test each model by every pairing of a weight and directions. Those share their resamples."""
    k = max(model.highest_order for model in models)
    seen = check_binned(data, k, binned, method, directions)
    plan = check_resampling(*resampling, seen.bytes_per_thread)
    statistics = check_statistics(seen, k, weights, directions, n_directions, plan.rng)
    data.warn_about_ties()

    def test(model: Any) -> list[GofResult]:
        if isinstance(model, FixedModel):
            require_clusters(data)
            fit, null, dispersion = None, model.law, Dispersion.of(data, model.law, 0)
        else:
            fit = fit_model(data, model)
            null, dispersion = fit.distribution, fit._errors.dispersion
        laws: list[np.ndarray] = []
        fitted, clustering = seen.adjusted(null), None
        coarse = fitted.coarse(k, model.orders)
        coarse.require_testable(model.n_parameters)
        if isinstance(statistics, CellStatistics) and data.clusters:
            moves, at_boundary = model.free_moves(null), bool(fit and fit.at_boundary)
            equations = EstimatingEquations.of_fit(
                fitted, null, model.orders, moves, by_moments=at_boundary
            )
            clustering = fit._errors.clustering if fit else Clustering.of(fitted, equations)
            parts = fitted.design(model.orders), statistics.groups, null, statistics, plan.rng
            observed, resampled = FlippedResiduals.of(fitted, equations, *parts).run(plan, bar)
        else:
            observed = observe(coarse, null, statistics)
            resampled, *laws = bootstrap(coarse, null, dispersion, model, statistics, plan, bar)
        # The data count as one of the resamples, so that a p-value is never 0.
        pvalues = (1 + count_reaching(resampled, observed)) / (1 + plan.n_resamples)
        mu, rho = laws if len(laws) == 2 else (np.empty(0), np.empty(0))
        rest: Any = null, mu, rho, seen.is_binned, dispersion, clustering
        return [
            GofResult(value, pvalue, column, fit, weight, kind, *rest)
            for value, pvalue, column, (weight, kind) in zip(
                observed.tolist(), pvalues.tolist(), resampled.T, statistics.names, strict=True
            )
        ]

    with plan.bar(len(models)) as bar:
        return [test(model.for_bootstrap(statistics.work(seen.n))) for model in models]
