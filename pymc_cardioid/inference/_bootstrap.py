"""The parametric bootstrap: draw from the null law, refit the model, and compute the statistic.

References
----------
E. García-Portugués (2026), "On the spherical cardioid distribution and its goodness-of-fit",
arXiv:2601.16095.

A. C. Davison and D. V. Hinkley (1997), Bootstrap Methods and their Application, Cambridge
University Press.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..compute._parallel import StopFlag
from ..compute._progress import ProgressBar
from ..compute._resampling import ResamplingPlan, Sampler
from ..data._cell_counts import CellCounts
from ..data._observations import Observations
from ..data._points import Points, PointSampler
from ..distribution._any_law import AnyLaw
from ..distribution._batches import LawBatch
from ..distribution._laws import Law
from ..inputs._arguments import check_binned_option, warn
from ..model._model import Model
from ..uncertainty._dispersion import Dispersion, Pools, resample_dispersions

# From a batch of points or counts, and the laws fitted to it, to a row of statistics for each.
TestStatistic = Callable[[Any, Any, StopFlag], np.ndarray]

_MANY_POINTS = 20_000
_FEWEST_EFFECTIVE_EVENTS = 50
# The highest orders that a few thousand cells resolve, on the circle and on S^2.
_HIGHEST_ORDER = {1: 256, 2: 12}


def _obstacle_to_binning(d: int, k: int, method: str, directions: Sequence[object]) -> str | None:
    """Return the reason why points cannot be counted in cells, or None."""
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
    data: Observations,
    k: int,
    binned: bool | str,
    method: str = "ml",
    directions: Sequence[object] = (),
) -> Observations:
    """Return the data that the resamples imitate: many points are counted in cells."""
    binned = check_binned_option(binned)
    if binned is False or (binned == "auto" and data.n <= _MANY_POINTS):
        return data
    obstacle = _obstacle_to_binning(data.d, k, method, directions)
    return data.binned(k, obstacle, insist=binned is True)


def check_unbinned_points(data: Observations, binned: bool | str, subject: str) -> Points:
    """Return the points that a law of any kind needs. `subject` names that law in an error."""
    if not isinstance(data, Points):
        raise TypeError(
            f"{subject} needs points from the whole sphere, and x is a Counts. Pass the unit "
            "vectors. Counts are tested by k=, or against a cardioid or a series."
        )
    if check_binned_option(binned) is True:
        raise ValueError(f"binned=True is not possible with {subject}. Leave it out.")
    return data


@dataclass(frozen=True, eq=False)
class _RefitAndMeasure:
    """Refits a batch of resamples, and returns their statistics and fitted parameters."""

    model: Model
    statistic: TestStatistic
    pools: Pools | None  # given if each statistic is divided by the resample's own dispersion

    def __call__(self, samples: Observations, stop: StopFlag) -> tuple[np.ndarray, ...]:
        laws = self.model.fit_batch(samples, stop)
        values = self.statistic(samples, laws, stop)
        if self.pools:
            assert isinstance(samples, CellCounts)
            assert isinstance(laws, LawBatch)
            n_parameters = self.model.n_parameters
            values /= resample_dispersions(samples, laws, self.pools, n_parameters)[:, None]
        return values, *laws.parameters


class Resamples(NamedTuple):
    """What a bootstrap keeps of its resamples."""

    statistics: np.ndarray  # (resamples, statistics)
    parameters: Sequence[np.ndarray] = ()  # those of the refitted laws, if there were refits


def parametric_bootstrap(
    data: Observations,
    null: AnyLaw,
    dispersion: Dispersion,
    model: Model,
    statistic: TestStatistic,
    plan: ResamplingPlan,
    bar: ProgressBar,
) -> Resamples:
    """Return the null distribution of some statistics, on the scale of the data's dispersion.

    For overdispersed counts the bootstrap is studentised. A resample has as many independent events
    as the data are worth, and its statistic is divided by its own dispersion.
    """
    sampler: Sampler[Observations]
    if not isinstance(null, Law):
        sampler = PointSampler(null, data.n)
    else:
        sampler = data.sampler(null, model.orders, dispersion.inflation)
    pools = None
    if data.overdispersed:
        assert isinstance(data, CellCounts)
        assert isinstance(null, Law)
        if data.n < _FEWEST_EFFECTIVE_EVENTS * dispersion.inflation:
            warn(
                f"These overdispersed counts tell as much as under {_FEWEST_EFFECTIVE_EVENTS} "
                "independent events. Their dispersion is then poorly measured, and the p-value can "
                "be half of what it should be. Pass clusters= in place of overdispersed=True, with "
                "a label of its own for each row if the rows are independent.",
                "few events",
            )
        n_pools = dispersion.dof + 1 + model.n_parameters + data.n_effects
        pools = Pools.at_least(n_pools, data.expected_counts(null._as_batch())[0])
    statistics, *parameters = plan.run(sampler, _RefitAndMeasure(model, statistic, pools), bar)
    return Resamples(statistics * dispersion.scale, parameters)
