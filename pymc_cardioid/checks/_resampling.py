"""The arguments that every bootstrap takes."""

from concurrent.futures import Executor
from typing import Any

from ..compute._parallel import available_cores
from ..compute._resampling import Resampling
from ._arguments import check_integer, check_rng, is_integer
from ._limits import MAX_RESAMPLES

# All threads together hold about this many bytes of resamples, unless the user asks for more.
_MEMORY_BUDGET = 500e6


def check_resampling(
    n_resamples: Any, rng: Any, workers: Any, progressbar: bool, bytes_per_thread: float
) -> Resampling:
    n_resamples = check_integer(n_resamples, "n_resamples", 1, MAX_RESAMPLES)
    if is_integer(workers) and workers == -1:
        workers = min(available_cores(), max(2, int(_MEMORY_BUDGET / bytes_per_thread)))
    elif not (isinstance(workers, Executor) or (is_integer(workers) and workers >= 1)):
        raise (ValueError if is_integer(workers) else TypeError)(
            "workers must be a positive number of threads, -1 for all cores, or a "
            f"concurrent.futures.Executor such as Dask's client.get_executor(); got {workers!r}."
        )
    return Resampling(n_resamples, check_rng(rng), workers, progressbar)
