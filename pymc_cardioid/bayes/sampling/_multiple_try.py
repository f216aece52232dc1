"""The multiple-try Metropolis move of one component.

References
----------
J. S. Liu, F. Liang and W. H. Wong (2000), "The multiple-try method and local optimization in
Metropolis sampling", Journal of the American Statistical Association 95, 121-134.
"""

import math
from collections.abc import Callable

import numpy as np

from ._component import Component, Places
from ._proposals import Proposal, learn_kernels, squared_distances

# Candidates do not depend on the chain, so they are drawn and weighed many at a time.
_STOCK = 384
# If distant draws lie within twice the other steps' longest moves, those steps reach all of the
# posterior by themselves. Only a share of the steps then tries a jump.
_FAR = (0.9, 0.98)
_REACH = 2.0**2
_IDLE_PROBABILITY = 0.25


class MultipleTry:
    """A component with a frozen proposal.

    Parameters
    ----------
    component : Component
        The component.
    origin, draws : ndarray
        Flat vectors: the centre of the broad law, and rows to learn kernels from.
    other_steps : ndarray, shape (2, moves, size)
        Flat vectors before and after moves by the other step methods.
    """

    def __init__(
        self, component: Component, origin: np.ndarray, draws: np.ndarray, other_steps: np.ndarray
    ) -> None:
        self._component = component
        self._positions = component.positions
        places = component.read(draws)
        self._proposal = Proposal(
            component.read(origin[None]), learn_kernels(places, component.copies)
        )
        self._stock = places
        self._log_proposal = np.empty(0)
        self._used = 0
        self.jump_probability = 1.0
        if self.has_learned and other_steps.size:
            before, after = map(component.read, other_steps)
            shifted = component.read(np.roll(draws, len(draws) // 2, axis=0))
            step_length, span = (
                np.quantile(squared_distances(*pair, component.copies), _FAR, axis=0)
                for pair in ((before, after), (places, shifted))
            )
            if (span < _REACH * step_length).all():
                self.jump_probability = _IDLE_PROBABILITY

    @property
    def has_learned(self) -> bool:
        """Whether the proposal has kernels."""
        return self._proposal.kernels is not None

    def jump(
        self,
        flat: np.ndarray,
        logp: Callable[[], float],
        current_logp: float,
        count: int,
        rng: np.random.Generator,
    ) -> float | None:
        """Try to move `flat` in place. Return the new log-density, or None if the move is rejected.

        One candidate is picked by its importance weight. It is accepted with the ratio of the sum
        of the weights to the same sum with the current point in that candidate's place.
        """
        candidates, log_proposal = self._candidates(count, rng)
        current_log_weight = (
            current_logp - self._proposal.log_density(self._component.read(flat[None]))[0]
        )
        old = flat[self._positions]
        logps = np.empty(count)
        values = self._component.values(candidates, flat)
        for index, value in enumerate(values):
            flat[self._positions] = value
            logps[index] = logp()
        flat[self._positions] = old

        log_weights = logps - log_proposal
        top = log_weights.max()
        if top == -math.inf:
            return None
        weights = np.exp(log_weights - top)
        cumulative = weights.cumsum()
        chosen = int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))
        backward = cumulative[-1] - weights[chosen] + math.exp(min(current_log_weight - top, 700))
        if rng.random() * backward >= cumulative[-1]:
            return None
        flat[self._positions] = values[chosen]
        return float(logps[chosen])

    def _candidates(self, count: int, rng: np.random.Generator) -> tuple[Places, np.ndarray]:
        """Return new candidates and their proposal log-densities, from a stock drawn ahead."""
        if self._used + count > len(self._log_proposal):
            self._stock = self._proposal.draw(max(count, _STOCK), rng)
            self._used = 0
            parts = np.array_split(np.arange(max(count, _STOCK)), 1 + count // _STOCK)
            self._log_proposal = np.concatenate(
                [self._proposal.log_density(self._stock.take(part)) for part in parts]
            )
        rows = slice(self._used, self._used + count)
        self._used += count
        return self._stock.take(rows), self._log_proposal[rows]
