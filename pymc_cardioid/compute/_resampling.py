"""The one resampling loop: ``statistic(draw(seed))`` in batches, on any workers."""

import contextlib
import functools
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ._parallel import StopFlag, run_tasks
from ._progress import ProgressBar

Batch = TypeVar("Batch")
Drawn_co = TypeVar("Drawn_co", covariant=True)
# From a batch of samples to arrays that each have a row for every sample.
Statistic = Callable[[Batch, StopFlag], tuple[np.ndarray, ...]]


class Sampler(Protocol[Drawn_co]):
    """Draws resamples. It is sent to the workers, so it holds no more than it needs."""

    @property
    def batch_size(self) -> int:
        """The number that one task draws. It depends on the data alone, so any workers agree."""

    def draw(self, count: int, rng: np.random.Generator) -> Drawn_co:
        """Return a batch of `count` resamples."""


@contextlib.contextmanager
def naming_resample(index: int) -> Iterator[None]:
    """Mark an error with the position of its resample in the batch, for the loop to name."""
    try:
        yield
    except Exception as error:
        vars(error)["position_in_batch"] = index
        raise


def _name_resample(error: Exception, first: int) -> None:
    """Add the number of the resample to a marked error, whose batch starts at `first`."""
    position = vars(error).pop("position_in_batch", None)
    if position is None:
        return
    place = f"[raised on resample {first + position + 1}]"
    if len(error.args) == 1 and isinstance(error.args[0], str):
        error.args = (f"{error.args[0]} {place}",)
    elif not error.args:
        error.args = (place,)
    else:
        error.add_note(place)


def _run_batch(
    sampler: Sampler[Batch],
    statistic: Statistic[Batch],
    count: int,
    seed: tuple[int, int],
    run_id: str,
    stop: StopFlag,
) -> tuple[np.ndarray, ...]:
    """Draw one batch, and return its statistics.

    `run_id` is unique, since Dask takes a task with the same arguments for one that it has done.
    """
    try:
        values = statistic(sampler.draw(count, np.random.default_rng(seed)), stop)
    except Exception as error:
        _name_resample(error, first=seed[1])
        raise
    if stop[0]:
        raise CancelledError("This batch was interrupted, so its values are incomplete.")
    return values


class ResamplingPlan(NamedTuple):
    """How many resamples to draw, from which seed, and where."""

    n_resamples: int
    rng: np.random.Generator
    workers: int | Executor
    progressbar: bool

    def bar(self, runs: int = 1) -> ProgressBar:
        """Return the progress bar of so many runs."""
        return ProgressBar("Bootstrap", runs * self.n_resamples, enabled=self.progressbar)

    def run(
        self, sampler: Sampler[Batch], statistic: Statistic[Batch], bar: ProgressBar
    ) -> list[np.ndarray]:
        """Return each array of the statistic, with a row for every resample.

        A batch's seed depends on its position alone, so the result does not depend on the workers.
        """
        entropy = int(self.rng.integers(2**63))
        run_id = uuid.uuid4().hex
        tasks = []
        for first in range(0, self.n_resamples, sampler.batch_size):
            count = min(sampler.batch_size, self.n_resamples - first)
            seed = entropy, first
            tasks.append(functools.partial(_run_batch, sampler, statistic, count, seed, run_id))
        batches = run_tasks(tasks, self.workers, lambda new: bar.advance(len(new[0]) if new else 0))
        return [np.concatenate(parts) for parts in zip(*batches, strict=True)]
