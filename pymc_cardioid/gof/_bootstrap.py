"""The parametric bootstrap: the paper's Algorithm 3."""

import functools
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..checks._arguments import check_integer, is_integer
from ..checks._limits import MAX_RESAMPLES
from ..compute._parallel import StopFlag, available_cores, run_tasks
from ..compute._progress import ProgressBar
from ..distribution._frozen import FrozenCardioid
from ..distribution._samplers import draw_direct
from ..estimation._estimator import Estimator
from ..estimation._fit import fit_sample
from ..estimation._result import FitResult
from ._battery import Battery
from ._statistic import observe

# A batch is one task. Its size depends on the data alone, so any workers give the same result.
_POINTS_PER_BATCH = 16_000
_MAX_BATCH = 50
# All threads together hold about this many bytes of resamples, unless the user asks for more.
_MEMORY_BUDGET = 500e6


class Resamples(NamedTuple):
    """One row for each resample."""

    statistics: np.ndarray
    mu: np.ndarray
    rho: np.ndarray


@dataclass(frozen=True, eq=False)
class _Experiment:
    """All that a worker needs, apart from a seed. Without an estimator, the null is simple."""

    n: int
    null: FrozenCardioid
    estimator: Estimator | None
    battery: Battery

    def run_batch(self, count: int, seed: tuple[Any, int], stop: StopFlag) -> Resamples:
        null = self.null
        samples = draw_direct(
            count * self.n, null.mu, null.rho, null.k, np.random.default_rng(seed)
        )
        samples = samples.reshape(count, self.n, -1)
        if self.estimator is None:
            mu, rho = np.tile(null.mu, (count, 1)), np.full(count, null.rho)
        else:
            mu, rho, _ = self.estimator(samples, stop)
        return Resamples(self.battery(samples, mu, rho, null.k, stop), mu, rho)


class Outcome(NamedTuple):
    """A finished bootstrap, with one entry or column for each statistic of its battery."""

    fit: FitResult | None
    null: FrozenCardioid
    observed: np.ndarray
    resamples: Resamples

    @property
    def pvalues(self) -> np.ndarray:
        """The data count as one of the resamples, so that a p-value is never 0."""
        resampled = self.resamples.statistics
        return (1 + (resampled >= self.observed).sum(axis=0)) / (1 + len(resampled))


def bootstrap(
    x: np.ndarray,
    hypothesis: Estimator | FrozenCardioid,
    battery: Battery,
    n_resamples: int,
    rng: np.random.Generator,
    workers: int | Executor,
    bar: ProgressBar,
) -> Outcome:
    """Test a family, given by its estimator, or one distribution."""
    if isinstance(hypothesis, Estimator):
        fit = fit_sample(x, hypothesis)
        experiment = _Experiment(len(x), fit.distribution, hypothesis, battery)
    else:
        fit, experiment = None, _Experiment(len(x), hypothesis, None, battery)
    observed = observe(x, experiment.null, battery)
    size, entropy = int(np.clip(_POINTS_PER_BATCH // len(x), 1, _MAX_BATCH)), rng.integers(2**63)
    tasks = [
        functools.partial(experiment.run_batch, min(size, n_resamples - first), (entropy, first))
        for first in range(0, n_resamples, size)
    ]
    batches = run_tasks(tasks, workers, lambda done: bar.advance(len(done.rho) if done else 0))
    resamples = Resamples(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))
    return Outcome(fit, experiment.null, observed, resamples)


def check_resamples(n_resamples: Any) -> int:
    return check_integer(n_resamples, "n_resamples", 1, MAX_RESAMPLES)


def check_workers(workers: Any, x: np.ndarray) -> int | Executor:
    if isinstance(workers, Executor):
        return workers
    if not is_integer(workers) or not (workers == -1 or workers >= 1):
        raise (ValueError if is_integer(workers) else TypeError)(
            "workers must be a positive number of threads, -1 for all cores, or a "
            f"concurrent.futures.Executor such as Dask's client.get_executor(); got {workers!r}."
        )
    if workers == -1:
        bytes_per_thread = 2 * x.nbytes + 48 * len(x)
        return min(available_cores(), max(2, int(_MEMORY_BUDGET / bytes_per_thread)))
    return int(workers)
