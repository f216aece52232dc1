"""Finding a good mode to start in, by a few short pilot chains.

An optimiser would run down the funnel of a hierarchical model. A chain stays where the mass is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compute._progress import ProgressBar
from ._stacks import seed_step

Point = dict[str, np.ndarray]

_PILOTS = 8
_LENGTH = 30
_SCORED = 10


def _jittered(
    point: Point, log_density: Callable[[Point], float], rng: np.random.Generator
) -> Point:
    for width in 0.5 ** np.arange(10):
        moved = {
            name: np.asarray(value + width * rng.uniform(-1, 1, value.shape), dtype=value.dtype)
            for name, value in point.items()
            if value.dtype.kind == "f"
        }
        if np.isfinite(log_density(point | moved)):
            return point | moved
    return point


def find_starts(
    step: Any,
    origin: Point,
    log_density: Callable[[Point], float],
    rng: np.random.Generator,
    progressbar: bool,
) -> list[Point]:
    """Return the last draws of the pilot that ends highest. `step` is left as it was."""
    fresh_state = step.sampling_state
    ends = []
    with ProgressBar("Searching for a mode", _PILOTS * _LENGTH, enabled=progressbar) as bar:
        for pilot_rng in rng.spawn(_PILOTS):
            seed_step(step, pilot_rng, _LENGTH)
            draws = [_jittered(origin, log_density, pilot_rng)]
            for _ in range(_LENGTH):
                draws.append(step.step(draws[-1])[0])
                bar.advance(1)
            ends.append(draws[-_SCORED:])
            step.sampling_state = fresh_state
    return max(ends, key=lambda draws: np.mean([log_density(draw) for draw in draws]))[::-1]
