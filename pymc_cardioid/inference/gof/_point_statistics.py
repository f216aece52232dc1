"""The CvM and AD statistics of points, each by the fastest routine that is exact enough."""

import functools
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
    """Statistics, each named by a weight and a kind of directions, that are computed together."""

    names: tuple[tuple[str, str], ...]
    directions: np.ndarray  # for every kind but "sample"
    allow_closed_form: bool

    def work(self, n: int) -> float:
        """Return a rough count of the inner steps for one sample."""
        own = n if any(kind == "sample" for _, kind in self.names) else 0
        return n * (own + len(self.directions)) * self.directions.shape[1]

    def __call__(self, samples: Points, laws: LawBatch, stop: StopFlag) -> np.ndarray:
        """Return the statistics of each sample against its law, as (samples, statistics)."""
        x = samples.x
        orders = np.array(laws.orders, np.int64)
        k = int(orders.max(initial=1))
        is_small = samples.n <= MAX_EXACT_POINTS
        has_closed_form = samples.d == 1 or (samples.d == 2 and k <= 2 and is_small)

        @functools.cache
        def closed_form() -> np.ndarray:
            assert isinstance(laws, CardioidBatch)
            return closed_form_cvm(x, laws.mu, laws.rho, k, stop)

        @functools.cache
        def averages(along_sample: bool) -> np.ndarray:
            directions = self.directions[:0] if along_sample else self.directions
            amplitudes = laws.amplitudes(x if along_sample else directions).mT.copy()
            n_bins = None if is_small or along_sample else count_bins(samples.d)
            law = tail_law(samples.d)
            return average_statistics(x, amplitudes, orders, law, directions, n_bins, stop)

        uses_closed_form = (
            self.allow_closed_form and has_closed_form and isinstance(laws, CardioidBatch)
        )
        columns = []
        for weight, kind in self.names:
            # For odd k the model's weights of opposite directions average to 1.
            is_reweighted = kind == "model" and (orders % 2 == 0).any()
            if uses_closed_form and weight == "cvm" and kind != "sample" and not is_reweighted:
                columns.append(closed_form())
            else:
                columns.append(
                    averages(kind == "sample")[:, int(is_reweighted), WEIGHTS.index(weight)]
                )
        return np.column_stack(columns)
