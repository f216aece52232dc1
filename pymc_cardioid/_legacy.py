"""Opens the pickles of formats 1 and 2, which name private classes at paths that are gone.

This module answers at each of those paths. Its public classes turn into today's as they load.
"""

import sys
from collections import namedtuple
from types import SimpleNamespace
from typing import Any

from .data import _cell_counts, _cells, _counts, _design, _points, _subcells
from .inference import _summary
from .inference.significance import _result
from .model import _cardioid, _series
from .model._asymptotics import ByParameter
from .model._covariance import inverse
from .model._dispersion import Dispersion
from .results import _cardioid_fit, _series_fit
from .results._fit import Interval
from .results._gof import GofResult
from .results._predictive import PredictiveCheck
from .sphere._grids import Detectors
from .sphere._polynomials import log_area

__all__ = ["ByParameter", "Dispersion", "GofResult", "Interval", "PredictiveCheck"]

_OLD_MODULES = {
    "bayes": "_predictive_check",
    "counts": ". _cells _counts _dispersion _pieces _survey",
    "estimation": ". _asymptotics _cell_data _counts_result _estimator _likelihood _point_data "
    "_result _series_estimator _series_result",
    "gof": ". _result",
    "significance": ". _gaussian_limit _regions _result",
}
for _folder, _names in _OLD_MODULES.items():
    for _name in _names.split():
        sys.modules[f"{__package__}.{_folder}.{_name}".rstrip(".")] = sys.modules[__name__]

Cells = MergedCells = CellData = PointData = Regions = GaussianLimit = SimpleNamespace
Estimator = SeriesEstimator = SimpleNamespace
Pieces = namedtuple("Pieces", "centroids spreads weights")
Survey = namedtuple("Survey", "cells positions grid coverage omissions finest_order")
Table = namedtuple("Table", "orders shares mean deviations")
Likelihood = namedtuple("Likelihood", "deviations counts mean")


def _model(old: Any) -> Any:
    if hasattr(old, "orders"):
        return _series.SeriesModel(old.orders, old.d, old.mu)
    return _cardioid.CardioidModel(old.k, old.d, old.method, old.mu, old.sign)


def _cells_of(old: Any, grid: Any, *extent: Any) -> _cells.Cells:
    exposure = _subcells.Subcells(*old.pieces, old.parts)  # type: ignore[call-arg]
    return _cells.Cells(grid or Detectors(old.centers), exposure, *extent)


def _observations(old: Any, orders: tuple[int, ...]) -> Any:
    if hasattr(old, "x"):
        return _points.Points(old.x[None])
    if hasattr(old.cells, "pieces"):
        design = _cells_of(old.cells, None, 0.0).design(orders)
    else:
        design = _design.Design(orders, old.cells.centers, *old.cells._tables[orders][1:])
    flags = old.overdispersed, old.was_binned
    return _cell_counts.CellCounts(old.values[None], design, old.uniform_loglik, *flags)


class _Old:
    """Becomes the new object in place, since others in the pickle may point to it."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        new = self._translated(old := SimpleNamespace(**state))  # type: ignore[attr-defined]
        self.__class__ = type(new)
        # A test of a signal takes its model from its fit.
        vars(self).update(vars(new), _estimator=getattr(old, "_estimator", None))


class Counts(_Old):
    def _translated(self, old: Any) -> Any:
        cells, index, grid, coverage, omissions, finest_order = old._survey
        cells = _cells_of(cells, grid, coverage, finest_order)
        return _counts.Counts(old.values, index, cells, omissions, old.overdispersed)


class FitResult(_Old):
    def _translated(self, old: Any) -> Any:
        model, law = _model(old._estimator), old.distribution
        gain = float(old.loglik + old.n * log_area(law.d))
        errors = _summary.errors_of_points(model, old.n, old.rho_untruncated, gain)
        head = law, old.n, old.loglik, model.is_at_boundary(law.rho), errors
        return _cardioid_fit.FitResult(*head, old.rho_untruncated, model.method)


class CountsFitResult(_Old):
    def _translated(self, old: Any) -> Any:
        model, law = _model(old._estimator), old.distribution
        at_boundary = model.is_at_boundary(law.rho)
        cov = old._pearson.inflation * inverse(old._information * (not at_boundary))
        errors = _summary.cardioid_errors(model, cov, old._gain_over_uniform, old._pearson)
        head = law, old.n, old.loglik, at_boundary, errors
        return _cardioid_fit.CountsFitResult(*head, old.rho_untruncated, model.method)


class SeriesFitResult(_Old):
    def _translated(self, old: Any) -> Any:
        model, law = _model(old._estimator), old.distribution
        errors = _summary.series_errors(model, law, old.cov, old._gain, old._dispersion)
        head, basis = (law, old.n, old.loglik, old.at_boundary, errors), model.basis
        tail = old.coefficients, old.cov, old._pvalues, basis.T @ old.cov @ basis
        return _series_fit.SeriesFitResult(*head, *tail)


class LikelihoodRatioResult(_Old):
    def _translated(self, old: Any) -> Any:
        model = _model(old.fit._estimator)
        head = old.statistic, old.pvalue, old.null_distribution, old.fit, old.method, old.is_bound
        data = _observations(old._data, model.orders)
        return _result.LikelihoodRatioResult(*head, old.binned, old._null, data, model)
