"""The CvM and AD statistics of points, each by the fastest routine that is exact enough."""

from dataclasses import dataclass

import numpy as np

from ...compute._parallel import StopFlag
from ...data._points import Points
from ...distribution._batches import CardioidBatch, LawBatch
from ...distribution._tails import tail_law
from ._averages import average_statistics
from ._closed_forms import closed_form_cvm
from ._histogram_statistics import count_bins

WEIGHTS = ("cvm", "ad")
# Above this many points, a histogram replaces sorting, and the sum over pairs on S^2.
MAX_EXACT_POINTS = 5_000


@dataclass(frozen=True, eq=False)
class PointStatistics:
    """Statistics, each named by a weight and a kind of directions, that share their passes."""

    names: tuple[tuple[str, str], ...]
    directions: np.ndarray  # for every kind but "sample"
    allow_closed_form: bool

    def work(self, n: int) -> float:
        """Return a rough count of the inner steps for one sample."""
        own = n if any(kind == "sample" for _, kind in self.names) else 0
        return n * (own + len(self.directions)) * self.directions.shape[1]

    def __call__(self, samples: Points, laws: LawBatch, stop: StopFlag) -> np.ndarray:
        """Return one row of statistics for each sample and its law."""
        x, orders = samples.x, np.array(laws.orders, np.int64)
        d, is_small = x.shape[2] - 1, x.shape[1] <= MAX_EXACT_POINTS
        k = int(orders.max(initial=1))
        closed = self.allow_closed_form and (d == 1 or (d == 2 and k <= 2 and is_small))
        passes: dict[str, np.ndarray] = {}

        def column(weight: str, kind: str) -> np.ndarray:
            # For odd k the model's weights of opposite directions average to 1.
            reweighted = kind == "model" and (orders % 2 == 0).any()
            is_plain_cvm = weight == "cvm" and kind != "sample" and not reweighted
            if closed and is_plain_cvm and isinstance(laws, CardioidBatch):
                if "closed" not in passes:
                    passes["closed"] = closed_form_cvm(x, laws.mu, laws.rho, k, stop)
                return passes["closed"]
            source = "sample" if kind == "sample" else "set"
            if source not in passes:
                directions = self.directions[:0] if kind == "sample" else self.directions
                terms = laws.amplitudes(x if kind == "sample" else directions).mT
                n_bins = None if is_small or kind == "sample" else count_bins(d)
                passes[source] = average_statistics(
                    x, terms.copy(), orders, tail_law(d), directions, n_bins, stop
                )
            return passes[source][:, int(reweighted), WEIGHTS.index(weight)]

        return np.column_stack([column(*name) for name in self.names])
