"""The one resampling loop: ``statistic(draw(seed))`` in batches, on any workers."""

import functools
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor
from typing import Any, NamedTuple, Protocol

import numpy as np

from ._parallel import StopFlag, run_tasks
from ._progress import ProgressBar

# From a batch of samples to arrays that each have a row for every sample.
Statistic = Callable[[Any, StopFlag], tuple[np.ndarray, ...]]


class Sampler(Protocol):
    """Draws resamples. It goes to the workers, so it holds no more than it needs."""

    @property
    def batch_size(self) -> int:
        """How many one task draws. It depends on the data alone, so any workers agree."""

    def draw(self, count: int, rng: np.random.Generator) -> Any:
        """Return a batch of so many."""


def _run_batch(
    sampler: Sampler, statistic: Statistic, count: int, seed: tuple, run: str, stop: StopFlag
) -> tuple[np.ndarray, ...]:
    """`run` is unique, since Dask takes a task with the same arguments for one that it has done."""
    values = statistic(sampler.draw(count, np.random.default_rng(seed)), stop)
    if stop[0]:
        raise CancelledError("This batch was interrupted, so its values are incomplete.")
    return values


class Resampling(NamedTuple):
    """How many resamples to draw, from which seed, and where."""

    n_resamples: int
    rng: np.random.Generator
    workers: int | Executor
    progressbar: bool

    def bar(self, runs: int = 1) -> ProgressBar:
        """Return the progress bar of so many runs."""
        return ProgressBar("Bootstrap", runs * self.n_resamples, enabled=self.progressbar)

    def run(self, sampler: Sampler, statistic: Statistic, bar: ProgressBar) -> list[np.ndarray]:
        """Return each array of the statistic, with a row for every resample."""
        entropy, size, run = self.rng.integers(2**63), sampler.batch_size, uuid.uuid4().hex
        task = functools.partial(_run_batch, sampler, statistic)
        tasks = [
            functools.partial(task, min(size, self.n_resamples - first), (entropy, first), run)
            for first in range(0, self.n_resamples, size)
        ]
        batches = run_tasks(tasks, self.workers, lambda new: bar.advance(len(new[0]) if new else 0))
        return [np.concatenate(parts) for parts in zip(*batches, strict=True)]
