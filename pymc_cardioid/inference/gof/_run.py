"""Tests of fit, from validated data and models to their results."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compute._progress import ProgressBar
from ...compute._resampling import ResamplingPlan
from ...data._observations import Observations
from ...distribution._laws import Law
from ...inputs._arguments import check_resampling
from ...inputs._types import Seed, Workers
from ...inputs._unpack import Unpacked
from ...model._model import AnyLawModel, FixedModel, FreeModel, Model
from ...model._validate import require_clusters
from ...results._gof import GofResult
from ...results._series_fit import AnyFit
from ...uncertainty._dispersion import Dispersion
from ...uncertainty._estimating_equations import EstimatingEquations
from ...uncertainty._jackknife import ClusterDegreesOfFreedom
from ...uncertainty._pvalues import count_exceedances
from .._bootstrap import Resamples, check_binned, parametric_bootstrap
from .._fit import fit_model
from ._cell_statistics import CellStatistics
from ._statistic import observed_statistics
from ._validate import Statistics, check_statistics
from ._wild_bootstrap import WildBootstrap


class TestOptions(NamedTuple):
    """The user's options for the statistics and their bootstrap, not yet validated."""

    weights: Sequence[str]
    directions: Sequence[Unpacked | str | None]
    n_directions: int | None
    binned: bool | str
    method: str
    n_resamples: int
    rng: Seed
    workers: Workers
    progressbar: bool


class _NullHypothesis(NamedTuple):
    """The law that the resamples come from."""

    law: Law
    dispersion: Dispersion
    fit: AnyFit | None  # None for a simple null


def _fit_null(data: Observations, model: Model) -> _NullHypothesis:
    """Fit a family to the data. A simple null needs only the dispersion around it."""
    if isinstance(model, FreeModel):
        fit = fit_model(data, model)
        return _NullHypothesis(fit.distribution, fit._uncertainty.dispersion, fit)
    assert isinstance(model, FixedModel)
    require_clusters(data.clusters)
    return _NullHypothesis(model.law, Dispersion.of(data, model.law, 0), fit=None)


def _results(
    statistics: Statistics, observed: np.ndarray, resamples: Resamples, **shared: Any
) -> list[GofResult]:
    """Return the result of each statistic. `shared` holds the fields that all have in common."""
    # The data count as one of the resamples, so that a p-value is never 0.
    hits = count_exceedances(resamples.statistics, observed)
    pvalues = (1 + hits) / (1 + len(resamples.statistics))
    are_cardioids = len(resamples.parameters) == 2
    mu, rho = resamples.parameters if are_cardioids else (np.empty(0), np.empty(0))
    return [
        GofResult(
            statistic=float(observed[column]),
            pvalue=float(pvalues[column]),
            null_distribution=resamples.statistics[:, column],
            weight=weight,
            directions=kind,
            _resampled_mu=mu,
            _resampled_rho=rho,
            **shared,
        )
        for column, (weight, kind) in enumerate(statistics.names)
    ]


def _test_model(
    data: Observations,
    resampled_data: Observations,
    model: Model,
    k: int,
    statistics: Statistics,
    plan: ResamplingPlan,
    bar: ProgressBar,
) -> list[GofResult]:
    """Test one model by each of the statistics, which must resolve order k.

    `resampled_data` are the data as the resamples imitate them: perhaps counted in cells.
    """
    if isinstance(model, AnyLawModel):
        return _test_any_law(data, model, statistics, plan, bar)
    law, dispersion, fit = _fit_null(data, model)
    fitted = resampled_data.with_fitted_offset(law)
    coarse = fitted.coarsened(k, model.orders)
    coarse.require_testable(model.n_parameters)

    clustering = fit._uncertainty.clustering if fit else None
    if data.clusters:
        assert isinstance(statistics, CellStatistics)
        at_boundary = bool(fit and fit.at_boundary)
        equations = EstimatingEquations.at(
            fitted, law, model.orders, model.free_jacobian(law), by_moments=at_boundary
        )
        if not clustering:
            totals = fitted.cluster_totals(equations.means)
            clustering = ClusterDegreesOfFreedom.of(data.clusters, totals, equations)
        design = fitted.design(model.orders)
        wild_bootstrap = WildBootstrap.of(fitted, equations, design, law, statistics, plan.rng)
        observed = wild_bootstrap.observed()
        resamples = wild_bootstrap.run(plan, bar)
    else:
        observed = observed_statistics(coarse, law, statistics)
        resamples = parametric_bootstrap(coarse, law, dispersion, model, statistics, plan, bar)

    return _results(
        statistics,
        observed,
        resamples,
        fit=fit,
        binned=resampled_data.is_binned,
        _null=law,
        _dispersion=dispersion,
        _clustering=clustering,
    )


def _test_any_law(
    data: Observations,
    model: AnyLawModel,
    statistics: Statistics,
    plan: ResamplingPlan,
    bar: ProgressBar,
) -> list[GofResult]:
    """Test points against a law of any kind, which the user's function may refit."""
    observed = observed_statistics(data, model.law, statistics)
    resamples = parametric_bootstrap(data, model.law, Dispersion(), model, statistics, plan, bar)
    description = textwrap.indent(repr(model.law), " " * 11).lstrip()
    if model.refit:
        description = f"the family of refit, fitted as {description}"
    return _results(statistics, observed, resamples, fit=None, _null=None, _description=description)


def run_tests(
    data: Observations, models: Sequence[Model], options: TestOptions
) -> list[list[GofResult]]:
    """Test each model by every pairing of a weight and directions, which share their resamples."""
    k = max(model.highest_order for model in models)
    resampled_data = check_binned(data, k, options.binned, options.method, options.directions)
    plan = check_resampling(
        options.n_resamples,
        options.rng,
        options.workers,
        options.progressbar,
        resampled_data.bytes_per_thread,
    )
    statistics = check_statistics(
        resampled_data, k, options.weights, options.directions, options.n_directions, plan.rng
    )
    data.warn_about_ties()
    work = statistics.work(resampled_data.n)
    with plan.bar(len(models)) as bar:
        return [
            _test_model(data, resampled_data, model.for_bootstrap(work), k, statistics, plan, bar)
            for model in models
        ]
