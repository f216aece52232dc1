"""From an estimate to the result that the user gets, with its errors and the test of each term."""

import functools
import math

import numpy as np

from ..compute._parallel import SERIAL_BLAS, new_stop_flag
from ..data._cell_counts import CellCounts
from ..data._observations import Observations
from ..data._points import Points
from ..distribution._frozen import FrozenCardioid
from ..distribution._laws import Law, uniform_law
from ..distribution._series import FrozenSeries
from ..model._asymptotics import variances
from ..model._cardioid import CardioidModel
from ..model._covariance import Covariance, covariance
from ..model._dispersion import Dispersion
from ..model._door import FreeModel
from ..model._estimating_equations import EstimatingEquations, to_concave_parameters
from ..model._likelihood import gains
from ..model._score_test import ClusterScores, cluster_scores, orders_of_harmonics
from ..model._series import SeriesModel
from ..residuals._causes import likeliest_cause
from ..results._cardioid_fit import CountsFitResult, FitResult
from ..results._effects import Effects
from ..results._fit import WEAK_LEVEL, Errors
from ..results._gof import AnyFit
from ..results._series_fit import SeriesFitResult
from ..sphere._harmonics import spans, tangents
from ..sphere._polynomials import harmonic_dimension, slope_at_one
from ._sign_flips import score_pvalue

# Above this many cells, the tests of the terms merge them.
_MANY_CELLS = 200_000


def cardioid_errors(
    model: CardioidModel, cov: np.ndarray, gain: float, dispersion: Dispersion
) -> Errors:
    """Take the covariance of rho and mu's tangents, or only its diagonal if nothing else is."""
    k, d, is_free = model.k, model.d, model.mu is None
    pvalue = dispersion.tail(2 * gain, model.n_parameters)
    if d > 1 and is_free and pvalue:
        # The search over mu has this many independent tries, by the volume of tubes.
        tries = min(d / 2 * math.log(slope_at_one(k, d)), 700)
        pvalue = min(pvalue * math.exp(tries), dispersion.tail(2 * gain, harmonic_dimension(k, d)))
    if cov.ndim == 2:
        cov = np.r_[cov[0, 0], _principal(cov[1:, 1:])]
    of_mu, ranges = cov[None, 1:] if is_free else None, np.array([model.rho_range])
    return Errors(cov[:1], ranges, of_mu, dispersion, model.n_parameters, not pvalue <= WEAK_LEVEL)


def errors_of_points(model: CardioidModel, n: int, untruncated: float, gain: float) -> Errors:
    """Use the closed forms, which serve the moment estimators too, and any dimension."""
    k, d, rho = model.k, model.d, float(np.clip(untruncated, *model.rho_range))
    of_mu = of_rho = math.nan
    if math.isfinite(size := harmonic_dimension(k, d)) and not model.is_at_boundary(rho):
        of_mu, of_rho = variances(rho, k, d, model.method)
    if model.method != "ml":
        gain = n * untruncated**2 / size / 2
    return cardioid_errors(model, np.r_[of_rho, np.full(d, of_mu)] / n, gain, Dispersion())


def _principal(cov: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(cov) if np.isfinite(cov).all() else np.full(len(cov), np.nan)


def series_errors(
    model: SeriesModel, law: FrozenSeries, cov: np.ndarray, gain: float, dispersion: Dispersion
) -> Errors:
    d, size = model.d, model.n_parameters
    is_weak = dispersion.tail(2 * gain, size) > WEAK_LEVEL
    ranges = np.tile([-np.inf, np.inf], (len(law.k), 1))
    if model.mu is not None:
        return Errors(np.diag(cov), ranges, None, dispersion, size, is_weak)
    of_rho, of_mu = np.full(len(law.k), np.nan), np.full((len(law.k), d), np.nan)
    for row, (k, span) in enumerate(spans(law.k, d).items()):
        ranges[row, int(law.rho[row] < 0)] = 0  # A length does not pass through 0.
        if rho := law.rho[row]:
            unit, block = law.coefficients[span] / rho, cov[span, span]
            of_rho[row] = unit @ block @ unit
            if len(unit) == d + 1:  # Above order 1 on S^2, a term is no cardioid.
                of_mu[row] = _principal((across := tangents(unit) / (k * rho)) @ block @ across.T)
    return Errors(of_rho, ranges, of_mu, dispersion, size, is_weak)


def _pvalues_of_terms(
    data: Observations, model: SeriesModel, gain: float, dispersion: Dispersion
) -> np.ndarray:
    """Return the likelihood ratio's p-value of dropping each order.

    With n events for p parameters the statistic runs too large by about ``n / (n - p)``, as in a
    linear model. Bartlett's correction divides by that, all but a harmless 5 % of it.
    """
    n_parameters = model.n_parameters + data.n_effects
    bartlett = max(0.95 / max(1 - n_parameters / data.n, 0.25), 1)

    def best(model: SeriesModel) -> float:
        return float(gains(data, model.maximize(data, new_stop_flag()))[0]) if model.k else 0.0

    if data.values.size > _MANY_CELLS:
        data = data.coarse(model.highest_order, model.orders)
        gain = best(model)
    data, smaller = data.for_orders(model.orders), map(model.without, range(len(model.k)))
    losses = [(2 * (gain - best(one)), model.n_parameters - one.n_parameters) for one in smaller]
    return np.array([dispersion.tail(loss / bartlett, df) for loss, df in losses])


def _pvalues_by_clusters(fitted: Observations, model: SeriesModel, law: Law) -> np.ndarray:
    """Return the p-value of dropping each order, by the score test of the clusters."""
    design, basis = fitted.design(model.orders), model.basis
    t = to_concave_parameters(design, law, basis)[0]
    pvalues = []
    for order, span in spans(model.orders, model.d).items():
        is_tested = basis[:, span].any(axis=1)
        restricted = t.copy()
        restricted[span] = 0
        # The other orders are refitted by moments, which cannot hit a boundary.
        nuisance = EstimatingEquations.at(
            fitted, design, restricted, basis[~is_tested], by_moments=True
        )
        tested = basis[is_tested] @ design.deviations
        scores = cluster_scores(fitted, nuisance, tested, np.full(len(tested), order))
        pvalues.append(score_pvalue(scores))
    return np.array(pvalues)


def signal_scores(data: Observations, model: FreeModel, null: Law) -> ClusterScores:
    """Return each cluster's score for the model's coefficients, at a null law."""
    data, basis = data.adjusted(null), model.basis
    nuisance = EstimatingEquations.of_fit(data, null, model.orders, basis[:0], by_moments=True)
    tested = basis @ data.design(model.orders).deviations
    orders = orders_of_harmonics(model.orders, model.d)[np.abs(basis).argmax(axis=1)]
    return cluster_scores(data, nuisance, tested, orders)


def _moves(data: Observations, model: FreeModel, law: Law, values: np.ndarray) -> np.ndarray:
    """Return how far the parameters move from a law, in fits to other counts in the same cells."""
    laws = model.maximize(CellCounts(values, data.design(model.orders)), new_stop_flag())
    changes = laws.coefficients(model.orders) - law._repeated(1).coefficients(model.orders)
    return changes @ np.linalg.pinv(model.jacobian(law))


def covariance_of(
    fitted: Observations, model: FreeModel, law: Law, dispersion: Dispersion, *, at_boundary: bool
) -> Covariance:
    """Take data whose exposure holds their fitted effects."""
    moves = model.jacobian(law)
    moves = moves[moves.any(axis=1)]  # At a rho of 0, mu moves nothing.
    equations = EstimatingEquations.of_fit(fitted, law, model.orders, moves, by_moments=at_boundary)
    return covariance(fitted, equations, dispersion, functools.partial(_moves, fitted, model, law))


def _effects(fitted: Observations, cov: Covariance) -> Effects | None:
    """Return the effects in the user's units, for data whose exposure holds them."""
    regressors = fitted.regressors
    if not regressors:
        return None
    names, drift, is_finite = regressors.names, regressors.drift, regressors.is_finite
    values = regressors.to_effects @ regressors.applied
    if absorbed := regressors.absorbed:
        # What the combinations leave of the exposure's multiplier is the rate of each level.
        assert isinstance(fitted, CellCounts)
        assert fitted.tilt is not None
        is_live = fitted.tilt > 0
        logs = np.log(np.where(is_live, fitted.tilt, 1)) - regressors.applied @ regressors.columns
        rates = regressors.strata.means(logs[None], 1.0 * is_live)[0] - values @ absorbed.means
        names = names[: absorbed.first] + absorbed.names + names[absorbed.first :]
        values = np.insert(values, absorbed.first, rates[1:] - rates[0])
        drift = np.insert(drift, absorbed.first, absorbed.drift)
        is_finite = np.insert(is_finite, absorbed.first, absorbed.is_finite)
    return Effects(
        names=names,
        values=values,
        drift=drift,
        is_finite=is_finite,
        variances=cov.effects,
        dofs=cov.effect_dofs,
        baselines=regressors.baselines,
    )


def fit_model(data: Observations, model: FreeModel) -> AnyFit:
    """Estimate a law and its covariance, and return them in the class that users expect."""
    with SERIAL_BLAS:  # Threads only slow down products this narrow.
        law, at_boundary, untruncated = model.estimate(data)
        gain = float(gains(data, law._repeated(1))[0])
        head = (data.n, data.uniform_loglik + gain, at_boundary)
        if isinstance(law, FrozenCardioid) and isinstance(data, Points):
            assert isinstance(model, CardioidModel)
            errors = errors_of_points(model, data.n, untruncated, gain)
            return FitResult(law, *head, errors, untruncated, model.method)
        fitted, moves = data.adjusted(law), model.jacobian(law)
        dispersion = Dispersion.of(fitted, law, model.n_parameters)
        spread = covariance_of(fitted, model, law, dispersion, at_boundary=at_boundary)
        cov = np.full((len(moves),) * 2, np.nan) if at_boundary else spread.pattern

        def completed(errors: Errors) -> Errors:
            if spread.clustering:
                pvalue = score_pvalue(signal_scores(data, model, uniform_law(data.d)))
                errors = errors._replace(clustering=spread.clustering, is_weak=pvalue > WEAK_LEVEL)
            finding = likeliest_cause(fitted, model, law, dispersion)
            return errors._replace(
                n_parameters=model.n_parameters + data.n_effects, finding=finding
            )

        effects = _effects(fitted, spread)
        if isinstance(law, FrozenCardioid):
            assert isinstance(model, CardioidModel)
            errors = completed(cardioid_errors(model, cov, gain, dispersion))
            return CountsFitResult(law, *head, errors, untruncated, model.method, _effects=effects)
        assert isinstance(model, SeriesModel)
        errors = completed(series_errors(model, law, cov, gain, dispersion))
        if data.clusters:
            pvalues = _pvalues_by_clusters(fitted, model, law)
        else:
            pvalues = _pvalues_of_terms(data, model, gain, dispersion)
        rest = moves @ law.coefficients, cov, pvalues, moves.T @ spread.pattern @ moves
        return SeriesFitResult(law, *head, errors, *rest, _effects=effects)
