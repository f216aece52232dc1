"""The result of fitting a cardioid to counts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ..counts._dispersion import Dispersion
from ._asymptotics import ByParameter
from ._result import FitResult

_ANGLES = (np.arange(64) + 0.5) * math.pi / 128


def cap_radius(variances: np.ndarray, level: float, dispersion: Dispersion) -> float:
    """Return the radius that holds a normal error with these principal variances so often."""
    if len(variances) == 1 or not np.isfinite(variances).all():
        return math.sqrt(dispersion.quantile(level, 1) * variances[0])
    along = variances[0] * np.cos(_ANGLES) ** 2 + variances[1] * np.sin(_ANGLES) ** 2
    # Along each angle the squared error is that variance times a chi-square of 2 degrees.
    plain = Dispersion().quantile(level, 2)
    square = optimize.brentq(
        lambda square: np.exp(-square / (2 * along)).mean() - (1 - level),
        0.99 * plain * variances.min(),
        1.01 * plain * variances.max(),
        xtol=1e-300,
    )
    return math.sqrt(square * dispersion.quantile(level, 2) / plain)


def covariance(information: np.ndarray, dispersion: Dispersion) -> np.ndarray:
    """Invert the information. It is NaN if some direction has none."""
    scale = np.sqrt(np.abs(np.diag(information)))
    if not scale.all() or np.linalg.eigvalsh(information / np.outer(scale, scale))[0] < 1e-14:
        return np.full(information.shape, np.nan)
    return dispersion.inflation * np.linalg.inv(information)


@dataclass(frozen=True, eq=False, repr=False)
class CountsFitResult(FitResult):
    """A cardioid fitted to `Counts`: a `FitResult` with a dispersion.

    The errors come from the information under the exposure. Those of mu differ by direction:
    ``se_mu`` is their root mean square, and ``mu_cap()`` is wide enough to hold its level. For
    overdispersed counts the errors allow for the dispersion, and ``aic`` and ``bic`` are NaN.

    Examples
    --------
    >>> counts = pc.Counts.from_bins([30, 52, 41, 17], [0, 6, 12, 18, 24], unit=24)
    >>> pc.fit(counts).dispersion < 1
    True
    """

    _gain_over_uniform: float
    _information: np.ndarray  # of rho, and then of mu along its tangents
    _pearson: Dispersion

    @property
    def dispersion(self) -> float:
        """Pearson's chi-square over its degrees of freedom, with sparse cells pooled."""
        return self._pearson.value

    @property
    def _dispersion(self) -> Dispersion:
        return self._pearson

    @property
    def _gain(self) -> float:
        return self._gain_over_uniform

    @property
    def _subject(self) -> str:
        return f"{self.n:,} events in cells"

    @cached_property
    def _covariance(self) -> np.ndarray:
        return covariance(self._information * (not self.at_boundary), self._pearson)

    @cached_property
    def _variances(self) -> ByParameter:
        of_rho, *of_mu = self.n * np.diag(self._covariance)
        return ByParameter(float(np.mean(of_mu)) if of_mu else math.nan, float(of_rho))

    def _radius(self, level: float) -> float:
        if np.isnan(self._covariance).any():
            return math.nan
        return cap_radius(np.linalg.eigvalsh(self._covariance[1:, 1:]), level, self._pearson)
