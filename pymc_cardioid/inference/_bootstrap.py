"""The parametric bootstrap, the paper's Algorithm 3: draw from a law, refit, and measure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks._arguments import check_binned_option, warn
from ..compute._parallel import StopFlag
from ..compute._progress import ProgressBar
from ..compute._resampling import Resampling
from ..data._observations import Observations
from ..distribution._batches import LawBatch
from ..distribution._laws import Law
from ..model._dispersion import Dispersion, Pools, dispersions, expected_counts
from ..model._model import Model

# From samples and the laws fitted to them, to a row of statistics for each.
Measure = Callable[[Any, LawBatch, StopFlag], np.ndarray]

# Counts are discrete, so a resample can tie with the data, but for rounding.
_TIE = 1e-9
_MANY_POINTS = 20_000
_FEWEST_CLUMPS = 50
# The highest orders that a few thousand cells resolve, on the circle and on S^2.
_HIGHEST_ORDER = {1: 256, 2: 12}


def _obstacle(d: int, k: int, method: Any, directions: list[Any]) -> str | None:
    if d > 2:
        return "it is only for the circle and S^2"
    if k > _HIGHEST_ORDER[d]:
        return f"its cells resolve orders up to {_HIGHEST_ORDER[d]}"
    if method != "ml":
        return "it needs method='ml'"
    if any(not isinstance(kind, str) or kind == "sample" for kind in directions):
        return "it needs 'uniform' or 'model' directions"
    return None


def check_binned(
    data: Observations, k: int, binned: Any, method: Any = "ml", directions: list[Any] | None = None
) -> Observations:
    """Return the data that resamples imitate: many points are counted in cells."""
    binned = check_binned_option(binned)
    if binned is False or (binned == "auto" and data.n <= _MANY_POINTS):
        return data
    return data.binned(k, _obstacle(data.d, k, method, directions or []), insist=binned is True)


def count_reaching(resampled: np.ndarray, observed: Any) -> np.ndarray:
    """Count the resamples that are at least as extreme as the data."""
    return (resampled >= observed * (1 - _TIE)).sum(axis=0)


@dataclass(frozen=True, eq=False)
class _Refit:
    """The statistic of the resampling loop."""

    model: Model
    measure: Measure
    pools: Pools | None  # if each resample is measured against its own dispersion

    def __call__(self, samples: Observations, stop: StopFlag) -> tuple[np.ndarray, ...]:
        laws = self.model.maximize(samples, stop)
        values = self.measure(samples, laws, stop)
        if self.pools:
            values /= dispersions(samples, laws, self.pools, self.model.n_parameters)[:, None]
        return values, *laws.parameters


def bootstrap(
    data: Observations,
    null: Law,
    dispersion: Dispersion,
    model: Model,
    measure: Measure,
    plan: Resampling,
    bar: ProgressBar,
) -> list[np.ndarray]:
    """Return the resamples' statistics, at the data's dispersion, and their laws' parameters."""
    sampler, pools = data.sampler(null, model.orders, dispersion.inflation), None
    if data.overdispersed:
        if data.n < _FEWEST_CLUMPS * dispersion.inflation:
            warn(
                f"These overdispersed counts tell as much as under {_FEWEST_CLUMPS} independent "
                "events. Their dispersion is then poorly measured, and the p-value can be half of "
                "what it should be. Pass clusters= in place of overdispersed=True, with a label of "
                "its own for each row if the rows are independent.",
                "few events",
            )
        n_pools = dispersion.dof + 1 + model.n_parameters + data.n_effects
        pools = Pools.about(n_pools, expected_counts(data, null._repeated(1))[0])
    statistics, *parameters = plan.run(sampler, _Refit(model, measure, pools), bar)
    return [statistics * dispersion.scale, *parameters]
