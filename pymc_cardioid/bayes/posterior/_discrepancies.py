"""The discrepancies of the data and of a replicate, under the law of one posterior draw."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from pymc.distributions.mixture import MixtureRV

from ...checks._directions import require_rows
from ...compute._parallel import StopFlag
from ...compute._vectors import lengths
from ...distribution._stacks import Cardioids, Series
from ...estimation._cell_data import CellData
from ...estimation._point_data import PointData
from ...estimation._samples import Points, Tallies
from ...gof._averages import average_against_reference
from ...gof._battery import WEIGHTS, AnyBattery
from ...gof._binned_statistics import count_bins
from ...sphere._coordinates import circle_points
from ...sphere._harmonics import harmonics
from ..distributions._model_check import observed_counts, observed_directions
from ..distributions._sites import Site, sites_in
from ..distributions._variables import CircularCardioidRV, SphericalCardioidRV

Task = Callable[[StopFlag], np.ndarray]

# A simulated law pools this many replicates. Its noise then adds a tenth to either discrepancy.
_REFERENCE_REPLICATES = 10


def _as_rows(values: np.ndarray, d: int | None) -> np.ndarray:
    values = values.astype(float)
    vectors = circle_points(values) if d is None else values / lengths(values)[..., None]
    return vectors.reshape(-1, vectors.shape[-1])


def _exact(pair: np.ndarray, site: Site, params: list[np.ndarray], battery: AnyBattery) -> Any:
    """Return the task for the exact law, which exists if all the rows share one mu."""
    mu = _as_rows(params[0], site.d)
    if (mu != mu[0]).any():
        return None
    # The density is linear in rho, so the pooled rows follow the cardioid of the mean rho.
    laws = Cardioids(mu[[0, 0]], np.full(2, params[1].mean(dtype=float)), site.k)
    task = functools.partial(battery, Points(pair), laws)
    return lambda stop: task(stop)[:, 0]


def _simulated(
    pair: np.ndarray, reference: np.ndarray, battery: AnyBattery, stop: StopFlag
) -> np.ndarray:
    (weight, kind), n_bins = battery.names[0], count_bins(pair.shape[-1] - 1)
    if kind == "sample":
        means = np.vstack(
            [average_against_reference(x[None], reference, x, n_bins, stop) for x in pair]
        )
    else:
        gammas = battery.directions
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
        self._site = site = sites_in(rv)[0]
        x = _as_rows(observed_directions(model, rv), site.d)
        require_rows(x, 2, rv.name)
        is_cardioid = isinstance(rv.owner.op, SphericalCardioidRV | CircularCardioidRV)
        self.data, self.k, self.size = PointData(x), site.k, x.size
        self.data.warn_about_ties()
        self.outputs = [rv, *site.params] if is_cardioid else [rv]
        self._rng, self._is_mixture = rng, isinstance(rv.owner.op, MixtureRV)
        if self._is_mixture:  # PyTensor 2 picks the components in a slow loop, so NumPy does it.
            self.outputs = list(rv.owner.op.dist_params(rv.owner))

    def task(self, draw: Callable[[], list[np.ndarray]], battery: AnyBattery) -> Task:
        """Draw a replicate, and return the work that gives the two discrepancies."""
        replicate, *params = self._mixed(draw())
        pair = np.stack([self.data.x, _as_rows(replicate, self._site.d)])
        if params and (task := _exact(pair, self._site, params, battery)):
            return task
        pool = np.stack([self._mixed(draw())[0] for _ in range(_REFERENCE_REPLICATES)])
        return functools.partial(_simulated, pair, _as_rows(pool, self._site.d), battery)

    def _mixed(self, drawn: list[np.ndarray]) -> list[np.ndarray]:
        """Turn a mixture's weights and components into a replicate. Other draws pass unchanged."""
        if not self._is_mixture:
            return drawn
        weights, *parts = drawn
        parts = parts if self._site.d else [part[..., None] for part in parts]
        stacked = parts[0] if len(parts) == 1 else np.stack(parts, axis=-2)
        coins = self._rng.random((*stacked.shape[:-2], 1))
        picks = (weights.cumsum(axis=-1)[..., :-1] < coins).sum(axis=-1)
        chosen = np.take_along_axis(stacked, picks[..., None, None], axis=-2)[..., 0, :]
        return [chosen if self._site.d else chosen[..., 0]]


class OfCounts:
    """An observed variable of counts, like `OfDirections`. It averages over the groups."""

    def __init__(self, model: Any, rv: Any) -> None:
        law, counts = rv.owner.op.fixed["law"], observed_counts(model, rv)
        self._orders, self._groups = law.table.orders, counts.shape[:-1]
        self.k, self.size, self.outputs = (
            max(self._orders),
            counts.size,
            [rv, *rv.owner.inputs[2:4]],
        )
        self._cells = law.cells.merged(self.k)
        self._observed = self._gathered(counts)
        self.data = CellData(self._cells, self._observed.sum(axis=0), int(counts.sum()), np.nan)

    def task(self, draw: Callable[[], list[np.ndarray]], battery: AnyBattery) -> Task:
        """Draw a replicate, and return the work that gives the two discrepancies."""
        replicate, mu, rho = draw()
        mu = mu / lengths(mu)[..., None]
        terms = [
            rho[..., row, None] * harmonics(mu[..., row, :], (k,))
            for row, k in enumerate(self._orders)
        ]
        beta = np.concatenate(terms, axis=-1, dtype=float)
        beta = np.broadcast_to(beta, (2, *self._groups, beta.shape[-1])).reshape(-1, beta.shape[-1])
        values, d = np.vstack([self._observed, self._gathered(replicate)]), self.data.d
        samples, laws = (
            Tallies(values, self.data.table(self._orders), d),
            Series(beta, self._orders, d),
        )
        return lambda stop: battery(samples, laws, stop).reshape(2, -1).mean(axis=1)

    def _gathered(self, counts: np.ndarray) -> np.ndarray:
        return np.array(
            [self._cells.gather(row) for row in counts.reshape(-1, counts.shape[-1])], float
        )
