"""What the simulations of levels and coverage share."""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

Rng = np.random.Generator
Row = dict[str, bool | float]  # whether each event happened, or its share
Trial = Callable[[Rng], Row]
FEW = {"n_resamples": 99, "workers": 1, "progressbar": False}


def _run(trial: Trial, seed: int) -> Row:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return trial(np.random.default_rng(seed))


def report(description: str, trials: dict[str, Trial], replications: int = 1000) -> None:
    """Print how often each event of each trial happens, in per cent."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=replications)
    parser.add_argument("--only", default="", help="run the rows whose names hold this text")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    chosen = [name for name in trials if options.only in name]
    if not chosen:
        parser.error(f"no row's name holds {options.only!r}. The rows are: {'; '.join(trials)}")
    with ProcessPoolExecutor(
        options.workers, initializer=threadpool_limits, initargs=(1,)
    ) as workers:
        for name in chosen:
            seeds = range(options.replications)
            rows = list(workers.map(partial(_run, trials[name]), seeds, chunksize=20))
            shares = [f"{key} {100 * np.mean([row[key] for row in rows]):.1f}" for key in rows[0]]
            print(f"{name}: {', '.join(shares)}", flush=True)


def covers(low: float, high: float, truth: float, turn: float = np.inf) -> bool:
    """Tell whether an interval, or an arc of a circle of this length, holds the truth."""
    return bool(0 <= (truth - low) % turn <= high - low)
