"""A checked set of statistics, and the way to compute each of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..checks._arguments import check_integer, check_option, warn
from ..checks._directions import as_directions
from ..checks._limits import MAX_COORDINATES, MAX_DIRECTIONS, MAX_POINTS_AS_DIRECTIONS
from ..compute._parallel import StopFlag
from ..distribution._stacks import Cardioids, Laws
from ..distribution._tails import tail_law
from ..estimation._cell_data import CellData
from ..estimation._data import Data
from ..estimation._samples import Points
from ..sphere._direction_sets import spread_directions
from ._averages import average_statistics
from ._binned_statistics import count_bins
from ._cell_statistics import CellBattery
from ._closed_forms import closed_form_cvm

WEIGHTS = ("cvm", "ad")
KINDS = ("sample", "uniform", "model")
AUTO_SAMPLE_POINTS = 2_000
# Above this many points, binning replaces sorting, and the sum over pairs on S^2.
MAX_EXACT_POINTS = 5_000


@dataclass(frozen=True, eq=False)
class Battery:
    """Statistics, each named by a weight and a kind of directions, that share their passes."""

    names: tuple[tuple[str, str], ...]
    directions: np.ndarray  # for every kind but "sample"
    allow_closed_form: bool

    def work(self, n: int) -> float:
        """Return a rough count of the inner steps for one sample."""
        own = n if any(kind == "sample" for _, kind in self.names) else 0
        return n * (own + len(self.directions)) * self.directions.shape[1]

    def __call__(self, samples: Points, laws: Laws, stop: StopFlag) -> np.ndarray:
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
            if closed and is_plain_cvm and isinstance(laws, Cardioids):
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


class AnyBattery(Protocol):
    """The statistics of points, or of counts."""

    @property
    def names(self) -> tuple[tuple[str, str], ...]: ...
    @property
    def directions(self) -> np.ndarray: ...
    def work(self, n: int) -> float: ...
    def __call__(self, samples: Any, laws: Laws, stop: StopFlag) -> np.ndarray: ...


def default_direction_count(k: int, d: int) -> int:
    """Return a number of directions that resolves the model's waves as well as the data."""
    return max(256 if d <= 2 else 1024, min(16 * k * min(k, 4), 4096))


def check_kind(directions: Any, data: Data) -> str:
    """Name the kind of directions: one of KINDS, or "given" for an array."""
    if not isinstance(directions, str):
        return "given"
    check_option(directions, "directions, unless an array of unit vectors,", ("auto", *KINDS))
    n, are_cells = data.n, isinstance(data, CellData)
    if directions == "auto":
        return "sample" if n <= AUTO_SAMPLE_POINTS and not are_cells else "uniform"
    if directions == "sample" and are_cells:
        raise ValueError("Counts have no points for directions='sample'. Use directions='uniform'.")
    if directions == "sample" and n > MAX_POINTS_AS_DIRECTIONS:
        raise ValueError(
            f"directions='sample' costs n^2, and has a limit of {MAX_POINTS_AS_DIRECTIONS:,} "
            f"points; x has {n:,}. Use directions='uniform'."
        )
    return directions


def check_kinds(directions: Any, data: Data, binned: Any) -> tuple[list[str], list[str]]:
    """Return the kinds of directions to test along, and those that get a column."""
    if directions is not None:
        listed = [directions] if isinstance(directions, str) else list(directions) or [None]
        kinds = list(dict.fromkeys(check_option(kind, "directions", KINDS) for kind in listed))
        return kinds, kinds
    spread = [kind for kind in KINDS if kind != "sample"]
    if isinstance(data, CellData) or binned is True:
        return spread, spread
    if data.n <= MAX_POINTS_AS_DIRECTIONS:
        return list(KINDS), list(KINDS)
    warn(
        f"Tests along the sample's directions have a limit of {MAX_POINTS_AS_DIRECTIONS:,} points, "
        "so their p-values are NaN. Pass directions=('uniform', 'model') to leave them out."
    )
    return spread, list(KINDS)


def check_battery(
    data: Data,
    k: int,
    weights: Sequence[Any],
    directions: Sequence[Any],
    n_directions: Any,
    rng: np.random.Generator,
) -> AnyBattery:
    """Check the options for every pairing of `weights` and `directions`."""
    d, centers = data.d, data.cells.centers if isinstance(data, CellData) else None
    weights = [check_option(weight, "weight", WEIGHTS[::-1]) for weight in weights]
    kinds = [check_kind(choice, data) for choice in directions]
    is_spread = bool({"uniform", "model"} & set(kinds))
    limit = min(MAX_DIRECTIONS, MAX_COORDINATES // (d + 1 if centers is None else len(centers)))
    count = default_direction_count(k, d) if n_directions is None else n_directions
    count = check_integer(count, "n_directions", 1, limit)
    # A stream of their own keeps the resamples the same for every choice of directions.
    rng = np.random.default_rng(rng.integers(2**63))
    if is_spread:
        gammas = spread_directions(count, d, rng)
    elif kinds == ["given"]:
        if n_directions is not None:
            raise ValueError(
                "n_directions has no effect with an array of directions. Leave it out."
            )
        gammas = as_directions(directions[0], "directions", d).reshape(-1, d + 1)
        check_integer(len(gammas), "The number of rows of directions", 1, limit)
    else:
        gammas = np.empty((0, d + 1))
    names = tuple((weight, kind) for kind in kinds for weight in weights)
    if centers is not None:
        return CellBattery(names, gammas, centers)
    return Battery(names, gammas, allow_closed_form=is_spread and n_directions is None)
