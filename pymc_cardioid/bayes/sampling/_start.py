"""Starting the chains at a point of the sampler's own space."""

import math
from typing import Any

from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator

from ._density import JointDensity, Point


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
        self._starts, self._density, self._has_started = starts, density, False
        self.rng = get_random_generator(None)

    def step(self, point: Point) -> tuple[Point, list[dict]]:
        """Return the point. A start that clashes with the user's own values is passed over."""
        if not self._has_started:
            self._has_started = True
            start = point | self._starts[self.rng.integers(len(self._starts))]
            point = start if math.isfinite(self._density(start)) else point
        return point, [{}]
