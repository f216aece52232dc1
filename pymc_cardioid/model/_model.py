"""What every fit and test asks of a model, and the model that is one known law."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compute._parallel import StopFlag
from ..data._observations import Observations
from ..distribution._batches import LawBatch
from ..distribution._laws import Law, highest_order
from ..sphere._harmonics import Orders


class Estimate(NamedTuple):
    """The law that fits one sample best."""

    law: Law
    at_boundary: bool = False
    rho_untruncated: float = math.nan  # of a cardioid


class Model(ABC):
    """A family of laws, and the way to pick one of them for a sample."""

    @property
    @abstractmethod
    def orders(self) -> Orders:
        """Those of the harmonics in its laws."""

    @property
    @abstractmethod
    def n_parameters(self) -> int:
        """How many numbers are free."""

    @abstractmethod
    def maximize(self, samples: Observations, stop: StopFlag) -> LawBatch:
        """Fit each of a batch of resamples."""

    @abstractmethod
    def estimate(self, data: Observations) -> Estimate:
        """Fit the user's sample, with more care than a resample needs."""

    @property
    def highest_order(self) -> int:
        """The order that cells and directions must resolve."""
        return max(self.orders)

    def free_moves(self, law: Law) -> np.ndarray:
        """Return the ways in which a refit could move a law's coefficients to either side."""
        return np.empty((0, law._repeated(1).coefficients(self.orders).shape[1]))

    def for_bootstrap(self, other_work: float) -> "Model":
        """Return the same model, by the routine that suits refits beside so many other steps."""
        return self


@dataclass(frozen=True, eq=False)
class FixedModel(Model):
    """A simple null, in which nothing is free."""

    law: Law

    @property
    def orders(self) -> Orders:
        return self.law._repeated(1).orders

    @property
    def n_parameters(self) -> int:
        return 0

    @property
    def highest_order(self) -> int:
        return highest_order(self.law)

    def maximize(self, samples: Observations, stop: StopFlag) -> LawBatch:
        return self.law._repeated(len(samples.values))

    def estimate(self, data: Observations) -> Estimate:
        return Estimate(self.law)
