"""The multiple-try Metropolis move of one component."""

import math
from collections.abc import Callable

import numpy as np

from ._component import Component, Places
from ._proposals import Proposal, learn_kernels, square_gaps

# Candidates do not depend on the chain, so they are drawn and weighed many at a time.
_STOCK = 384
# If distant draws lie within twice the other steps' long strides, those steps reach all of the
# posterior by themselves. Only a share of the steps then tries a jump.
_FAR, _REACH, _IDLE_EFFORT = (0.9, 0.98), 2.0**2, 0.25


class MultipleTry:
    """A component with a frozen proposal.

    Parameters
    ----------
    component : Component
        The component.
    origin, draws : ndarray
        Flat vectors: the centre of the broad law, and rows to learn kernels from.
    strides : ndarray, shape (2, moves, size)
        Flat vectors before and after moves by the other step methods.
    """

    def __init__(
        self, component: Component, origin: np.ndarray, draws: np.ndarray, strides: np.ndarray
    ) -> None:
        self._component, self._positions = component, component.positions
        places = component.read(draws)
        self._proposal = Proposal(
            component.read(origin[None]), learn_kernels(places, component.copies)
        )
        self._stock, self._log_proposal, self._used = places, np.empty(0), 0
        self.effort = 1.0
        if self.has_learned and strides.size:
            before, after = map(component.read, strides)
            shifted = component.read(np.roll(draws, len(draws) // 2, axis=0))
            stride, span = (
                np.quantile(square_gaps(*pair, component.copies), _FAR, axis=0)
                for pair in ((before, after), (places, shifted))
            )
            if (span < _REACH * stride).all():
                self.effort = _IDLE_EFFORT

    @property
    def has_learned(self) -> bool:
        """Whether the proposal has kernels."""
        return self._proposal.kernels is not None

    def jump(
        self,
        flat: np.ndarray,
        score: Callable[[], float],
        now: float,
        count: int,
        rng: np.random.Generator,
    ) -> float | None:
        """Try to move `flat` in place, from the log-density `now`. Return the new one, or None."""
        candidates, log_proposal = self._candidates(count, rng)
        here = now - self._proposal.log_density(self._component.read(flat[None]))[0]
        old, scores = flat[self._positions], np.empty(count)
        values = self._component.values(candidates, flat)
        for index, value in enumerate(values):
            flat[self._positions] = value
            scores[index] = score()
        flat[self._positions] = old

        logs = scores - log_proposal
        if (top := logs.max()) == -math.inf:
            return None
        weights = np.exp(logs - top)
        running = weights.cumsum()
        chosen = int(running.searchsorted(rng.random() * running[-1], side="right"))
        backward = running[-1] - weights[chosen] + math.exp(min(here - top, 700))
        if rng.random() * backward >= running[-1]:
            return None
        flat[self._positions] = values[chosen]
        return float(scores[chosen])

    def _candidates(self, count: int, rng: np.random.Generator) -> tuple[Places, np.ndarray]:
        if self._used + count > len(self._log_proposal):
            self._stock, self._used = self._proposal.draw(max(count, _STOCK), rng), 0
            parts = np.array_split(np.arange(max(count, _STOCK)), 1 + count // _STOCK)
            self._log_proposal = np.concatenate(
                [self._proposal.log_density(self._stock.take(part)) for part in parts]
            )
        rows = slice(self._used, self._used + count)
        self._used += count
        return self._stock.take(rows), self._log_proposal[rows]
