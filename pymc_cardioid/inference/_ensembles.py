"""The bootstrap of a fit: resample the events or the clusters, and refit."""

import functools
import zlib
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..checks._arguments import Seed, check_integer, warn
from ..checks._limits import MAX_RESAMPLES
from ..checks._resampling import check_resampling
from ..compute._parallel import SERIAL_BLAS, StopFlag
from ..compute._progress import ProgressBar
from ..compute._resampling import Resampling
from ..data._cell_counts import CellCounts, batch_size_for, fewer_events
from ..data._clusters import ClusterTotals, joint_codes
from ..data._counts import Counts
from ..data._door import check_data
from ..data._observations import Observations
from ..data._points import Points
from ..model._door import FreeModel, check_model
from ..results._ensemble import Ensemble
from ..results._gof import AnyFit
from ._bootstrap import check_binned
from ._curve_checks import missing_orders, unobserved_arcs, unobserved_part
from ._fit import warn_about
from ._sign_flips import unions_of
from ._summary import fit_model

# The least shape of a cluster's weight. Under it, one cluster would take nearly all.
_LEAST_SHAPE = 0.1
# A cluster of cells may be all that covers some part. With less weight, a refit is ill-conditioned.
_LEAST_WEIGHT = 1e-3


class Fitted(NamedTuple):
    """Data, their model and its fit."""

    data: Observations
    model: FreeModel
    fit: AnyFit

    def counted(self) -> CellCounts:
        """Return the data as counts in cells. Points are counted in fine ones."""
        if isinstance(self.data, CellCounts):
            return self.data
        assert isinstance(self.data, Points)
        max_order = max(self.model.highest_order, 10)
        return Counts.from_events(self.data.x[0], max_order=max_order)._canonical


def fit_on_low_sphere(x: Any, k: Any, mu: Any = None, sign: Any = None) -> Fitted:
    data, mu = check_data(x, mu=mu)
    if data.d > 2:
        raise ValueError(
            f"Curves are for the circle and S^2, but the data lie on S^{data.d}. For the regions "
            "of one cardioid, use pc.gof_test."
        )
    model = check_model(data, k, "ml", mu, sign)
    return Fitted(data, model, fit_model(data, model))


def warn_about_curve(fitted: Fitted, subject: str = "") -> None:
    """Warn of what is wrong with a fit, and of what makes the summaries of its curve wrong."""
    warn_about(fitted.fit, subject)
    data, law = fitted.counted(), fitted.fit.distribution
    finding = fitted.fit._errors.finding
    # Most faults of the counts look like missing orders too, and have had a better warning.
    if not finding or finding.cause in ("dispersion", "empty region"):
        with SERIAL_BLAS:
            message = missing_orders(data, fitted.model, law, fitted.fit._errors.dispersion)
        if message:
            warn(subject + message, "missing orders")
    if message := unobserved_part(data, law):
        warn(subject + message, "unobserved")


class EventSampler(NamedTuple):
    """Draws from the events themselves, and fewer of them if they are overdispersed."""

    rows: CellCounts
    n: int

    @property
    def batch_size(self) -> int:
        return batch_size_for(self.rows.values.size)

    def draw(self, count: int, rng: np.random.Generator) -> CellCounts:
        (values,), rows = self.rows.values, self.rows
        drawn = rng.multinomial(self.n, values / values.sum(), count).astype(float)
        return CellCounts(drawn, rows.cells, regressors=rows.regressors)


class ClusterWeights(NamedTuple):
    """Random weights for clusters. Their spread is itself drawn, which gives the tails of a t law.

    Unlike whole-number weights they are never 0, so no refit loses a level or all of its events.
    """

    size: int
    n_clusters: int  # those that one estimate rests on
    effective: float

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        dof = max(self.effective - 1, 1)
        # A weighted mean has the clusters' variance over 1 plus the sum of the shapes.
        total = self.n_clusters * rng.chisquare(dof, (count, 1)) / (dof + 1) - 1
        shapes = np.maximum(total / self.n_clusters, _LEAST_SHAPE)
        return np.maximum(rng.gamma(shapes, 1 / shapes, (count, self.size)), _LEAST_WEIGHT)


@dataclass(frozen=True, eq=False)
class ClusterSampler:
    """Weighs each cluster's events, and its exposure too unless all the clusters share one."""

    rows: CellCounts
    totals: ClusterTotals  # each cluster's counts, and its shares of the rows' exposures
    to_unions: sparse.csr_array  # (unions, clusters), for the weights that groups draw together
    has_own_exposure: bool
    weights: ClusterWeights
    batch_size: int

    def draw(self, count: int, rng: np.random.Generator) -> CellCounts:
        weights = self.weights.draw(count, rng) @ self.to_unions
        values = np.ascontiguousarray(weights @ self.totals.counts)
        exposures = None
        if self.has_own_exposure:
            exposures = np.ascontiguousarray(self.totals.means(weights))
        rows = self.rows
        return CellCounts(values, rows.cells, regressors=rows.regressors, exposures=exposures)


def _refit(model: FreeModel, samples: Observations, stop: StopFlag) -> tuple[np.ndarray]:
    return (model.maximize(samples, stop).coefficients(model.orders),)


def _rows(fitted: Fitted) -> CellCounts:
    data, model, fit = fitted
    k, data = model.highest_order, data.adjusted(fit.distribution)
    if data.clusters and not data.clusters.repeat_the_pattern:
        rows = data.for_orders(model.orders).as_rows(model.orders)
        return replace(rows, clusters=None)  # The workers need none.
    return check_binned(data, k, "auto").coarse(k, model.orders).as_rows(model.orders)


def _cluster_samplers(groups: Sequence[Any], rng: np.random.Generator) -> list[ClusterSampler]:
    """Return samplers that give a cluster the same weight in each group, for the same seed."""
    numbers, total = joint_codes([one.data.clusters for one in groups])
    unions, rows = unions_of(total, rng), [_rows(one) for one in groups]
    fewest = min((one.fit._errors.clustering for one in groups), key=lambda one: one.effective)
    weights = ClusterWeights(
        size := unions.max() + 1, min(fewest.n_clusters, size), min(fewest.effective, size)
    )
    samplers, batch_size = [], batch_size_for(max(one.values.size for one in rows))
    for (data, model, _), own, counts in zip(groups, numbers, rows, strict=True):
        totals = data.clusters.totals(data.values[0], np.ones(data.values.size))
        if counts.values.size < data.values.size:
            totals = totals.pooled(data.neighbourhoods(model.highest_order)[0])
        to_unions = sparse.csr_array(
            (np.ones(len(own)), (unions[own], np.arange(len(own)))), (size, len(own))
        )
        has_own_exposure = not data.clusters.repeat_the_pattern
        samplers.append(
            ClusterSampler(counts, totals, to_unions, has_own_exposure, weights, batch_size)
        )
    return samplers


def sets_of_groups(groups: Sequence[Fitted]) -> list[list[int]]:
    """Return the groups that are resampled together, since they share clusters, and the others."""
    clustered = {at: one.data.clusters for at, one in enumerate(groups) if one.data.clusters}
    numbers, total = joint_codes(list(clustered.values()))
    uses = np.bincount(np.concatenate([np.empty(0, int), *numbers]), minlength=total)
    joined = [at for at, own in zip(clustered, numbers, strict=True) if (uses[own] > 1).any()]
    return [joined] * bool(joined) + [[at] for at in range(len(groups)) if at not in joined]


def resample_fits(groups: Sequence[Fitted], plan: Resampling, bar: ProgressBar) -> list[Ensemble]:
    ensembles = {}
    for members in sets_of_groups(groups):
        own, (data, _, fit) = [groups[at] for at in members], groups[members[0]]
        # The data join the seed. Else one seed for two calls would tie their draws together.
        digest = zlib.crc32(np.round(getattr(data, "x", data.values), 6).tobytes())
        seed = int(plan.rng.integers(2**63)), digest
        samplers: list[Any]
        if data.clusters:
            samplers = _cluster_samplers(own, plan.rng)
        else:
            n = fewer_events(data.n, fit._errors.dispersion.inflation)
            samplers = [EventSampler(_rows(own[0]), n)]
        for at, (data, model, fit), sampler in zip(members, own, samplers, strict=True):
            same_seed = plan._replace(rng=np.random.default_rng(seed))
            (draws,) = same_seed.run(sampler, functools.partial(_refit, model), bar)
            (estimate,) = fit.distribution._repeated(1).coefficients(model.orders)
            ensembles[at] = Ensemble(
                draws, model.k, _fitted=estimate, _unobserved=unobserved_arcs(data)
            )
    return [ensembles[at] for at in range(len(groups))]


def check_plan(n_resamples: Any, rng: Any, workers: Any, progressbar: bool) -> Resampling:
    check_integer(n_resamples, "n_resamples", 2, MAX_RESAMPLES)
    return check_resampling(n_resamples, rng, workers, progressbar, Observations.bytes_per_thread)


def bootstrap_fit(
    x: ArrayLike | Counts,
    k: int | tuple[int, ...] = 1,
    *,
    mu: ArrayLike | None = None,
    sign: int | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    workers: int | Executor = -1,
    progressbar: bool = True,
) -> Ensemble:
    """Refit resamples of the data, to put an interval on anything that is read off the curve.

    It resamples the clusters if there are any, and else the events. Each refit allows for the
    weights, the covariates and the dispersion.

    Parameters
    ----------
    x : array_like, shape (n, 2) or (n, 3), or Counts
        Unit vectors.
    k, mu, sign
        As in `fit`.
    n_resamples, rng, workers, progressbar
        As in `gof_test`.

    Returns
    -------
    Ensemble
        With ``band``, ``summary`` and ``compare``.

    Warns
    -----
    DataWarning
        As in `fit`. Also if the data have orders that `k` lacks, or if the curve's summaries rest
        on a part of the sphere that was never observed.

    Examples
    --------
    >>> x = pc.spherical_cardioid([0, 1], 0.6).rvs(2000, random_state=1)
    >>> pc.bootstrap_fit(x, rng=1).summary(unit=24).loc["peak"].round(1).tolist()
    [5.9, 5.5, 6.3]
    """
    plan = check_plan(n_resamples, rng, workers, progressbar)
    fitted = fit_on_low_sphere(x, k, mu, sign)
    warn_about_curve(fitted)
    with plan.bar() as bar:
        return resample_fits([fitted], plan, bar)[0]
