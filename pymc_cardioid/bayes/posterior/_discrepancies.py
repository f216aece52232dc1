"""The discrepancies of the data and of a replicate, under the law of one posterior draw."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from pymc.distributions.mixture import MixtureRV

from ...checks._directions import require_rows
from ...compute._parallel import StopFlag
from ...compute._vectors import lengths
from ...data._cell_counts import CellCounts
from ...data._points import Points
from ...distribution._batches import CardioidBatch, LawBatch, SeriesBatch
from ...inference.gof._averages import average_against_reference
from ...inference.gof._histogram_statistics import count_bins
from ...inference.gof._point_statistics import WEIGHTS
from ...sphere._coordinates import circle_points
from ..distributions._count_graphs import Means
from ..distributions._custom import family_of
from ..distributions._model_check import observed_counts, observed_directions
from ..distributions._usages import Usage, usages_in

Task = Callable[[StopFlag], np.ndarray]

# A simulated law pools this many replicates. Its noise then adds a tenth to either discrepancy.
_REFERENCE_REPLICATES = 10


def _as_rows(values: np.ndarray, d: int | None) -> np.ndarray:
    values = values.astype(float)
    vectors = circle_points(values) if d is None else values / lengths(values)[..., None]
    return vectors.reshape(-1, vectors.shape[-1])


def _exact(pair: np.ndarray, usage: Usage, params: list[np.ndarray], statistics: Any) -> Any:
    """Return the task for the exact law, of a series or of cardioids that share one mu."""
    # The density is linear in rho and the coefficients, so the pooled rows follow their mean.
    laws: LawBatch
    if orders := usage.family.fixed.get("orders"):
        beta = params[0].reshape(-1, params[0].shape[-1]).mean(axis=0, dtype=float)
        laws = SeriesBatch(np.tile(beta, (2, 1)), orders, pair.shape[-1] - 1)
    elif ((mu := _as_rows(params[0], usage.d)) != mu[0]).any():
        return None
    else:
        laws = CardioidBatch(mu[[0, 0]], np.full(2, params[1].mean(dtype=float)), usage.k)
    task = functools.partial(statistics, Points(pair), laws)
    return lambda stop: task(stop)[:, 0]


def _simulated(
    pair: np.ndarray, reference: np.ndarray, statistics: Any, stop: StopFlag
) -> np.ndarray:
    (weight, kind), n_bins = statistics.names[0], count_bins(pair.shape[-1] - 1)
    if kind == "sample":
        means = np.vstack(
            [average_against_reference(x[None], reference, x, n_bins, stop) for x in pair]
        )
    else:
        gammas = statistics.directions
        if kind == "model":
            gammas = reference[np.linspace(0, len(reference) - 1, len(gammas)).astype(int)]
        means = average_against_reference(pair, reference, gammas, n_bins, stop)
    return means[:, WEIGHTS.index(weight)]


class OfDirections:
    """An observed variable of directions, whose rows are pooled.

    Attributes
    ----------
    data, k
        What the statistic must suit.
    outputs : list
        The tensors to draw for each replicate.
    """

    def __init__(self, model: Any, rv: Any, rng: np.random.Generator) -> None:
        self._usage = usage = usages_in(rv)[0]
        x = _as_rows(observed_directions(model, rv), usage.d)
        require_rows(x, 2, rv.name)
        is_cardioid = family_of(rv.owner.op) and usage.family.fixed.keys() & {"k", "orders"}
        self.data, self.size = Points(x[None]), x.size
        self.k = max(usage.family.fixed.get("orders", [usage.k]))
        self.data.warn_about_ties()
        self.outputs = [rv, *usage.params] if is_cardioid else [rv]
        self._rng, self._is_mixture = rng, isinstance(rv.owner.op, MixtureRV)
        if self._is_mixture:  # PyTensor 2 picks the components in a slow loop, so NumPy does it.
            self.outputs = list(rv.owner.op.dist_params(rv.owner))

    def task(self, draw: Callable[[], list[np.ndarray]], statistics: Any) -> Task:
        """Draw a replicate, and return the work that gives the two discrepancies."""
        replicate, *params = self._mixed(draw())
        pair = np.stack([self.data.x[0], _as_rows(replicate, self._usage.d)])
        if params and (task := _exact(pair, self._usage, params, statistics)):
            return task
        pool = np.stack([self._mixed(draw())[0] for _ in range(_REFERENCE_REPLICATES)])
        return functools.partial(_simulated, pair, _as_rows(pool, self._usage.d), statistics)

    def _mixed(self, drawn: list[np.ndarray]) -> list[np.ndarray]:
        """Turn a mixture's weights and components into a replicate. Other draws pass unchanged."""
        if not self._is_mixture:
            return drawn
        weights, *parts = drawn
        parts = parts if self._usage.d else [part[..., None] for part in parts]
        stacked = parts[0] if len(parts) == 1 else np.stack(parts, axis=-2)
        coins = self._rng.random((*stacked.shape[:-2], 1))
        picks = (weights.cumsum(axis=-1)[..., :-1] < coins).sum(axis=-1)
        chosen = np.take_along_axis(stacked, picks[..., None, None], axis=-2)[..., 0, :]
        return [chosen if self._usage.d else chosen[..., 0]]


class OfCounts:
    """An observed variable of counts, like `OfDirections`. It averages over the groups."""

    def __init__(self, model: Any, rv: Any, usage: Usage) -> None:
        fixed, counts = usage.family.fixed, observed_counts(model, rv, usage)
        self._orders, self._groups = fixed["design"].orders, counts.shape[:-1]
        self.k, self.size = max(self._orders), counts.size
        means, self._own_shares = Means(*usage.params, **fixed), fixed["design"].shares
        self.outputs = [rv, means.beta, *[means.shares] * fixed["is_exposed"]]
        self.data = CellCounts(counts.reshape(-1, counts.shape[-1]).astype(float), fixed["cells"])

    def task(self, draw: Callable[[], list[np.ndarray]], statistics: Any) -> Task:
        """Draw a replicate, and return the work that gives the two discrepancies."""
        replicate, *params = draw()
        beta, *shares = (
            np.broadcast_to(one, (2, *self._groups, one.shape[-1])).reshape(-1, one.shape[-1])
            for one in params
        )
        exposures = shares[0] / self._own_shares if shares else None
        values = np.vstack([self.data.values, replicate.reshape(self.data.values.shape)])
        samples = CellCounts(values, self.data.cells, exposures=exposures).coarse(
            self.k, self._orders
        )
        laws = SeriesBatch(beta.astype(float), self._orders, self.data.d)
        return lambda stop: statistics(samples, laws, stop).reshape(2, -1).mean(axis=1)
