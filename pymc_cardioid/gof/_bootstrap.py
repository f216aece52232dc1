"""The parametric bootstrap, the paper's Algorithm 3, for any statistic of points or of counts."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..checks._arguments import check_integer, check_rng, is_integer
from ..checks._limits import MAX_RESAMPLES
from ..compute._parallel import StopFlag, available_cores, run_tasks
from ..compute._progress import ProgressBar
from ..counts._dispersion import Dispersion
from ..distribution._laws import Law
from ..distribution._stacks import Laws
from ..estimation._data import Data
from ..estimation._samples import Source
from ..estimation._series_estimator import AnyEstimator

Statistic = Callable[[Any, Laws, StopFlag], np.ndarray]

# All threads together hold about this many bytes of resamples, unless the user asks for more.
_MEMORY_BUDGET = 500e6
# Counts are discrete, so a resample can tie with the data, but for rounding.
_TIE = 1e-9


class Resampling(NamedTuple):
    """How a bootstrap runs."""

    n_resamples: int
    rng: np.random.Generator
    workers: int | Executor
    progressbar: bool

    def bar(self, runs: int = 1) -> ProgressBar:
        """Return the progress bar of so many bootstraps."""
        return ProgressBar("Bootstrap", runs * self.n_resamples, enabled=self.progressbar)


class Resamples(NamedTuple):
    """The statistics of each resample in rows, and the laws fitted to each batch."""

    statistics: np.ndarray
    laws: list[Laws]

    def reaching(self, observed: np.ndarray) -> np.ndarray:
        """Count the resamples that are at least as extreme as the data."""
        return (self.statistics >= observed * (1 - _TIE)).sum(axis=0)

    def pvalues(self, observed: np.ndarray) -> np.ndarray:
        """Count the data as one of the resamples, so that a p-value is never 0."""
        return (1 + self.reaching(observed)) / (1 + len(self.statistics))


class Hypothesis(NamedTuple):
    """The law to draw from, the estimator for each resample if any, and the data's dispersion."""

    null: Law
    estimator: AnyEstimator | None
    dispersion: Dispersion

    @property
    def orders(self) -> tuple[int, ...]:
        """Those of the harmonics that the bootstrap needs."""
        return self.estimator.orders if self.estimator else self.null._stack(1).orders


@dataclass(frozen=True, eq=False)
class _Experiment:
    """All that a worker needs, apart from a seed."""

    source: Source
    estimator: AnyEstimator | None
    statistic: Statistic

    def run_batch(self, count: int, seed: tuple[Any, int], stop: StopFlag) -> Resamples:
        samples, estimator = self.source.draw(count, np.random.default_rng(seed)), self.estimator
        laws = estimator(samples, stop) if estimator else self.source.null._stack(count)
        dispersions = samples.dispersions(laws, estimator.n_parameters if estimator else 0)
        return Resamples(self.statistic(samples, laws, stop) / dispersions[:, None], [laws])


def bootstrap(
    data: Data, hypothesis: Hypothesis, statistic: Statistic, plan: Resampling, bar: ProgressBar
) -> Resamples:
    """Return resamples like the data. Each statistic is rescaled to the data's own dispersion."""
    source = data.source(hypothesis.null, hypothesis.orders, hypothesis.dispersion)
    experiment, entropy = (
        _Experiment(source, hypothesis.estimator, statistic),
        plan.rng.integers(2**63),
    )
    tasks = [
        functools.partial(
            experiment.run_batch, min(source.batch, plan.n_resamples - first), (entropy, first)
        )
        for first in range(0, plan.n_resamples, source.batch)
    ]
    batches = run_tasks(
        tasks, plan.workers, lambda done: bar.advance(len(done.statistics) if done else 0)
    )
    statistics = np.concatenate([batch.statistics for batch in batches])
    return Resamples(statistics * hypothesis.dispersion.scale, [b.laws[0] for b in batches])


def _check_workers(workers: Any, data: Data) -> int | Executor:
    if isinstance(workers, Executor):
        return workers
    if not is_integer(workers) or not (workers == -1 or workers >= 1):
        raise (ValueError if is_integer(workers) else TypeError)(
            "workers must be a positive number of threads, -1 for all cores, or a "
            f"concurrent.futures.Executor such as Dask's client.get_executor(); got {workers!r}."
        )
    if workers != -1:
        return int(workers)
    return min(available_cores(), max(2, int(_MEMORY_BUDGET / data.bytes_per_thread)))


def check_resampling(
    data: Data, n_resamples: Any, rng: Any, workers: Any, progressbar: bool
) -> Resampling:
    n_resamples = check_integer(n_resamples, "n_resamples", 1, MAX_RESAMPLES)
    return Resampling(n_resamples, check_rng(rng), _check_workers(workers, data), progressbar)
