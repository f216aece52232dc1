"""Finding the modes of a posterior, by a few short pilot chains.

An optimiser would run down the funnel of a hierarchical model. A chain stays where the mass is.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.step_methods.arraystep import PopulationArrayStepShared
from pymc.step_methods.compound import BlockedStep, CompoundStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator

from ...compute._progress import ProgressBar
from ._density import JointDensity, Point
from ._mode_jump import ModeJump
from ._steps import seed_step

# Pilots that jump reach the best mode. The rest stay where they fall, and so find the minor ones.
_PILOTS = 20
_JUMPING_PILOTS = 6
_LENGTH = 26
_KEPT = 13
# Untuned NUTS takes up to 256 leapfrog steps for a draw. It reaches a mode as soon with 2**5.
_SHALLOW_DEPTH = 5
_JITTER_WIDTHS = [1.0] * 10 + [0.5**halvings for halvings in range(1, 10)]


class Pilot(NamedTuple):
    """The last draws of a chain, and their log-densities."""

    draws: list[Point]
    logps: np.ndarray

    @property
    def typical_logp(self) -> float:
        """The typical log-density."""
        return float(np.median(self.logps))


def _jittered(
    model: pm.Model, point: Point, density: JointDensity, rng: np.random.Generator
) -> Point:
    """Return a point moved at random, by less each time until its density is not 0."""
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


@contextmanager
def _shallow_trees(steps: list[BlockedStep]) -> Iterator[None]:
    """Limit the depth of the trees that any NUTS among these steps builds before it is tuned."""
    depths = [(step, step.early_max_treedepth) for step in steps if isinstance(step, pm.NUTS)]
    for step, depth in depths:
        step.early_max_treedepth = min(depth, _SHALLOW_DEPTH)
    try:
        yield
    finally:
        for step, depth in depths:
            step.early_max_treedepth = depth


def run_pilots(
    model: pm.Model,
    jumps: list[ModeJump],
    others: list[BlockedStep],
    origin: Point,
    rng: np.random.Generator,
    progressbar: bool,
) -> list[Pilot]:
    """Return the pilots, the highest first. The steps are left as they were."""
    density = jumps[0]._density
    pilots = []
    # A population's step cannot move one chain alone.
    others = [step for step in others if not isinstance(step, PopulationArrayStepShared)]
    bar = ProgressBar("Searching for modes", _PILOTS * _LENGTH, enabled=progressbar)
    # Jumps learn their proposals from the pilots, which must then also explore their modes.
    has_jumps = any(jump.vars for jump in jumps)
    trees = _shallow_trees([] if has_jumps else others)
    with bar, trees, np.errstate(over="ignore", invalid="ignore"):  # Untuned steps go far astray.
        for index, pilot_rng in enumerate(rng.spawn(_PILOTS)):
            step = CompoundStep(jumps + others if index < _JUMPING_PILOTS else others)
            fresh_state = step.sampling_state
            seed_step(step, pilot_rng, _LENGTH)
            draws = [_jittered(model, origin, density, pilot_rng)]
            for jump in jumps:
                scattered = jump._scatter(draws[0], pilot_rng)
                if math.isfinite(density(scattered)):
                    draws[0] = scattered
            for _ in range(_LENGTH):
                draws.append(step.step(draws[-1])[0])
                bar.advance(1)
            pilots.append(Pilot(draws[-_KEPT:], np.array(list(map(density, draws[-_KEPT:])))))
            step.sampling_state = fresh_state
    return sorted(pilots, key=lambda pilot: -pilot.typical_logp)


def plausible_draws(pilots: list[Pilot]) -> list[Point]:
    """Return the draws that are not so far below the best pilot's that their mass is nil."""
    floor = pilots[0].typical_logp - 10 - 3 * pilots[0].logps.std()
    return [draw for pilot in pilots for draw, logp in zip(*pilot, strict=True) if logp > floor]


@dataclass_state
class _StartState(StepMethodState):
    _has_started: bool


class StartAtBestMode(BlockedStep):
    """Move a new chain to one of the `starts`, and do nothing ever after.

    PyMC's ``initvals`` pass through each transform and back, which not every value survives.
    """

    name = "start"
    _state_class = _StartState

    def __init__(self, *, starts: list[Point], density: JointDensity, **_: Any) -> None:
        self._starts = starts
        self._density = density
        self._has_started = False
        self.rng = get_random_generator(None)

    def step(self, point: Point) -> tuple[Point, list[dict[str, int]]]:
        """Return the point. A start that clashes with the user's own values is passed over."""
        if not self._has_started:
            self._has_started = True
            start = point | self._starts[self.rng.integers(len(self._starts))]
            point = start if math.isfinite(self._density(start)) else point
        return point, [{}]
