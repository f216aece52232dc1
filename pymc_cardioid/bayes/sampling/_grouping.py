"""Dividing a model into components: a direction, with what lies behind its own concentration.

This is a guess about what should jump together. A poor guess costs speed, and nothing else.

Variables are often batched, as in ``mu[group]`` and ``rho[group]``. To tell which entries belong
together, each is nudged in turn, to see whose locations and concentrations move.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import CircularTransform
from pytensor.tensor import TensorVariable

from ...sphere._symmetry import count_copies
from ..distributions._interpreter import Interpreted
from ..distributions._transform import SphereTransform
from ..distributions._usages import Term, nearest_variables, terms_in
from ._component import Component
from ._density import Layout, Point

# Larger variables stay put: nudging them would be slow, and so many entries never land together.
_MAX_ENTRIES = 2_000
# With more reals than this, a jump seldom lands, so the direction also jumps alone.
_FEW_REALS = 8


class Entry(NamedTuple):
    """One scalar or one vector of a free variable."""

    rv: TensorVariable
    positions: np.ndarray
    is_direction: bool


def _rows(term: Term) -> list[TensorVariable]:
    """Return the term's locations and concentrations, with one row for each of its laws."""
    mu, concentration = term[:2]
    mu, concentration = pt.broadcast_arrays(
        mu if term.d else mu[..., None], concentration[..., None]
    )
    return [mu.reshape((-1, mu.shape[-1])), concentration[..., :1].reshape((-1, 1))]


class _Probe:
    """Tells which rows of the terms' parameters move with some entries."""

    def __init__(self, model: pm.Model, terms: list[Term], layout: Layout, point: Point) -> None:
        tensors = [tensor for term in terms for tensor in _rows(term)]
        self._function = Interpreted(model, model.replace_rvs_by_values(tensors))
        self._layout = layout
        self._point = point
        self._rng = np.random.default_rng(0)
        # At the initial point, a factor that happens to be 0 could hide an influence.
        self._flat = layout.flatten(point)
        self._flat += self._rng.normal(0, 0.1, layout.size)
        self._before = self._function(point | layout.views(self._flat))

    def _after(self, positions: np.ndarray, values: np.ndarray) -> zip:
        """Return pairs of each parameter's value before and after some entries are set."""
        flat = self._flat.copy()
        flat[positions] = values
        after = self._function(self._point | self._layout.views(flat))
        return zip(self._before, after, strict=True)

    def moved_by(self, positions: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return, for each term, the rows whose location moves, and whose concentration does."""
        nudged = self._flat[positions] + self._rng.normal(0, 0.1, positions.shape)
        moved = [
            ((old != new) & ~np.isnan(old)).any(axis=1)
            for old, new in self._after(positions, nudged)
        ]
        return moved[::2], moved[1::2]

    def ignores_length(self, positions: np.ndarray) -> bool:
        """Tell whether only the directions of these vectors count, as in ``z / norm(z)``."""
        doubled = self._after(positions, 2 * self._flat[positions])
        return all(np.allclose(*pair) for pair in doubled)


def _as_bits(rows: list[np.ndarray]) -> int:
    """Pack a set of rows into an integer, which is small, hashable and quick to compare."""
    return int.from_bytes(np.packbits(np.concatenate(rows)).tobytes())


def _entries(
    model: pm.Model, rv: TensorVariable, positions: np.ndarray, probe: _Probe | None
) -> list[Entry]:
    """Return the scalars or the vectors of a free variable, or none if they are too many."""
    transform = model.rvs_to_transforms[rv]
    is_vector = isinstance(transform, SphereTransform)
    if probe and transform is None and positions.ndim and positions.shape[-1] > 1:
        is_vector = probe.ignores_length(positions)
    rows = positions.reshape(-1, positions.shape[-1] if is_vector else 1)
    is_direction = is_vector or isinstance(transform, CircularTransform)
    return [Entry(rv, row, is_direction) for row in rows] if len(rows) <= _MAX_ENTRIES else []


def _components(location: list[Entry], others: list[Entry], copies: int) -> list[Component]:
    """Return the component of a location with its other entries, and alone if those are many."""

    def component(entries: list[Entry]) -> Component:
        directions = tuple(entry.positions for entry in entries if entry.is_direction)
        reals = [entry.positions[0] for entry in entries if not entry.is_direction]
        turns = len(location) == len(directions) == 1 and location[0].is_direction
        # Only a circle has more than two copies.
        known = turns and (copies == 2 or len(directions[0]) <= 2)
        return Component(directions, np.array(reals, int), copies if known else 1)

    return [
        component(location + others),
        *([component(location)] if len(others) > _FEW_REALS else []),
    ]


def _hyperparameters(
    own: list[Entry], location: list[Entry], entries: dict[TensorVariable, list[Entry]]
) -> list[Entry]:
    """Return the parents of those variables that lie wholly among the entries `own`."""
    counts = Counter(entry.rv for entry in own)
    whole = [rv for rv in counts if counts[rv] == len(entries[rv])]
    parents = nearest_variables([x for rv in whole for x in rv.owner.inputs], list(entries))
    taken = {entry.rv for entry in own + location}
    return [entry for rv in parents if rv not in taken for entry in entries[rv]]


def _companions(
    model: pm.Model, rv: TensorVariable, entries: dict[TensorVariable, list[Entry]]
) -> list[Entry]:
    """Return the few reals that share a factor with a direction, as in a ``pm.Potential``."""
    shared: dict[TensorVariable, None] = {}
    for factor in (*model.observed_RVs, *model.potentials):
        parents = nearest_variables([factor], model.free_RVs)
        if rv in parents:
            shared |= dict.fromkeys(parents)
    reals = [entry for one in shared for entry in entries.get(one, []) if not entry.is_direction]
    return reals if len(reals) <= _FEW_REALS else []


def find_components(model: pm.Model, layout: Layout, point: Point) -> list[Component]:
    """Return the components among the variables of the layout."""
    terms = [term for rv in model.basic_RVs for term in terms_in(rv)]
    behind = nearest_variables([param for term in terms for param in term[:2]], model.basic_RVs)
    probe = _Probe(model, terms, layout, point) if terms else None
    positions = layout.views(np.arange(layout.size))
    entries = {
        rv: _entries(model, rv, positions[name], probe if rv in behind else None)
        for rv in model.free_RVs
        if (name := model.rvs_to_values[rv].name) in positions
    }

    locations = defaultdict(list)
    concentrations = []
    components = []
    for entry in (entry for rv in entries for entry in entries[rv]):
        if probe and entry.rv in behind:
            located, concentrated = probe.moved_by(entry.positions)
            moved = [term for term, rows in zip(terms, located, strict=True) if rows.any()]
            if moved:
                copies = math.gcd(*(count_copies(term.k, term.d or 1) for term in moved))
                locations[_as_bits(located), copies].append(entry)
                continue
            bits = _as_bits(concentrated)
            if bits:
                concentrations.append((entry, bits))
                continue
        if entry.is_direction:  # None of our distributions is seen to use it.
            components += _components([entry], _companions(model, entry.rv, entries), 2)
    for (rows, copies), location in locations.items():
        own = [entry for entry, bits in concentrations if bits & rows == bits]
        components += _components(location, own + _hyperparameters(own, location, entries), copies)
    return components
