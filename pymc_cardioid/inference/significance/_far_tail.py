"""The limit laws of a likelihood ratio, which give its p-value past the bootstrap's reach."""

import math

import numpy as np
from scipy import special

from ...data._observations import Observations
from ...distribution._laws import Law
from ...distribution._series import FrozenSeries
from ...model._axis_search import has_one_peak
from ...model._cardioid import CardioidModel
from ...model._covariance import information_at_uniformity
from ...model._dispersion import Dispersion
from ...model._door import FreeModel
from ...sphere._extremes import lowest_points
from ...sphere._polynomials import harmonic_dimension
from .._pvalues import PValue

_EVEN_ENOUGH = 1.01


def euler_tail(q: float, k: int) -> float:
    """Return the chance that the square of a Gaussian field of order k on S^2 passes q."""
    u = math.sqrt(q)
    return float(2 * special.ndtr(-u) + k * (k + 1) * u * math.exp(-q / 2) / math.sqrt(math.tau))


def _is_isotropic(data: Observations, k: int) -> bool:
    variances = np.linalg.eigvalsh(information_at_uniformity(data, (k,)))
    return bool(variances[-1] < _EVEN_ENOUGH * variances[0])


def _is_on_an_edge(null: Law) -> bool:
    if isinstance(null, FrozenSeries):
        return bool(lowest_points(null.coefficients, null.k, null.d)[1][0] < -1 + 1e-6)
    return abs(null.rho) == 1


def limit_tail(
    q: float, data: Observations, null: Law, model: FreeModel, dispersion: Dispersion
) -> PValue | None:
    """Return the p-value by the limit law, or None if none is known."""
    if _is_on_an_edge(null):
        return None
    df, share, is_bound = float(model.n_parameters), 1.0, False
    if isinstance(model, CardioidModel):
        k, d, is_uniform = model.k, model.d, not np.any(null.rho)
        is_one_sided = is_uniform and 0 in model.search_range
        share = 0.5 if is_one_sided else 1.0
        if model.mu is None and not has_one_peak(k, d):
            if is_uniform and d == 2 and not dispersion.is_allowed_for and _is_isotropic(data, k):
                return PValue(
                    share * euler_tail(q, k), "the limit law of a Gaussian field's maximum"
                )
            df, share, is_bound = harmonic_dimension(k, d), 1.0, True
    name = "the F law" if dispersion.is_allowed_for else "the chi-square limit law"
    degrees = f"{df:.0f} and {dispersion.dof:,.0f}" if dispersion.is_allowed_for else f"{df:.0f}"
    method = f"{'half of ' * (share < 1)}{name} with {degrees} degrees of freedom"
    return PValue(share * dispersion.tail(q, df), method, is_bound)
