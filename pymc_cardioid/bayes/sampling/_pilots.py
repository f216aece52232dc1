"""Finding the modes of a posterior, by a few short pilot chains.

An optimiser would run down the funnel of a hierarchical model. A chain stays where the mass is.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from pymc.step_methods.arraystep import PopulationArrayStepShared
from pymc.step_methods.compound import CompoundStep

from ...compute._progress import ProgressBar
from ._density import JointDensity, Point
from ._mode_jump import ModeJump
from ._versions import seed_step

# Pilots that jump reach the best mode. The rest stay where they fall, and so find the minor ones.
_PILOTS, _JUMPING_PILOTS = 20, 6
_LENGTH, _KEPT = 26, 13
_JITTER_WIDTHS = [1.0] * 10 + [0.5**halvings for halvings in range(1, 10)]


class Pilot(NamedTuple):
    """The last draws of a chain, and their log-densities."""

    draws: list[Point]
    scores: np.ndarray

    @property
    def height(self) -> float:
        """The typical log-density."""
        return float(np.median(self.scores))


def _jittered(model: Any, point: Point, density: JointDensity, rng: np.random.Generator) -> Point:
    for width in _JITTER_WIDTHS:
        moved = point | {
            name: np.asarray(value + width * rng.uniform(-1, 1, value.shape), dtype=value.dtype)
            for name, value in point.items()
            if value.dtype.kind == "f"
        }
        if math.isfinite(density(moved)):
            return moved
    if not math.isfinite(density(point)):
        model.check_start_vals(point)
    return point


def run_pilots(
    model: Any,
    jumps: list[ModeJump],
    others: list[Any],
    origin: Point,
    rng: np.random.Generator,
    progressbar: bool,
) -> list[Pilot]:
    """Return the pilots, the highest first. The steps are left as they were."""
    density, pilots = jumps[0]._density, []
    # A population's step cannot move one chain alone.
    others = [step for step in others if not isinstance(step, PopulationArrayStepShared)]
    bar = ProgressBar("Searching for modes", _PILOTS * _LENGTH, enabled=progressbar)
    with bar, np.errstate(over="ignore", invalid="ignore"):  # Untuned steps go far astray.
        for index, pilot_rng in enumerate(rng.spawn(_PILOTS)):
            step = CompoundStep(jumps + others if index < _JUMPING_PILOTS else others)
            fresh_state = step.sampling_state
            seed_step(step, pilot_rng, _LENGTH)
            draws = [_jittered(model, origin, density, pilot_rng)]
            for jump in jumps:
                if math.isfinite(density(scattered := jump._scatter(draws[0], pilot_rng))):
                    draws[0] = scattered
            for _ in range(_LENGTH):
                draws.append(step.step(draws[-1])[0])
                bar.advance(1)
            pilots.append(Pilot(draws[-_KEPT:], np.array(list(map(density, draws[-_KEPT:])))))
            step.sampling_state = fresh_state
    return sorted(pilots, key=lambda pilot: -pilot.height)


def plausible_draws(pilots: list[Pilot]) -> list[Point]:
    """Return the draws that are not so far below the best pilot's that their mass is nil."""
    floor = pilots[0].height - 10 - 3 * pilots[0].scores.std()
    return [draw for pilot in pilots for draw, score in zip(*pilot, strict=True) if score > floor]
