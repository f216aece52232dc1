"""Dividing a model into components: a direction, with what lies behind its own concentration.

Variables are often batched, as in ``mu[group]`` and ``rho[group]``. To tell which entries belong
together, each is nudged in turn, to see whose locations and concentrations move.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from ..sphere._symmetry import count_copies
from ._interpreter import Interpreted
from ._sites import Site, nearest_variables, sites_in

# Larger variables stay put: nudging them would be slow, and so many entries never land together.
_MAX_ENTRIES = 2_000


class Entry(NamedTuple):
    """One scalar or one vector of a free variable."""

    rv: Any
    place: tuple[int, ...]


class Component(NamedTuple):
    """Entries that jump together."""

    direction: list[Entry]
    concentration: list[Entry]
    copies: int  # how many turns of the direction leave the likelihood as it is


def batch_shape(rv: Any, value: np.ndarray) -> tuple[int, ...]:
    return value.shape[: rv.ndim - rv.owner.op.ndim_supp]


def _rows(site: Site) -> list[Any]:
    """Return the site's locations and concentrations, with one row for each of its laws."""
    mu, concentration = site.params
    mu, concentration = pt.broadcast_arrays(
        mu if site.d else mu[..., None], concentration[..., None]
    )
    return [mu.reshape((-1, mu.shape[-1])), concentration[..., :1].reshape((-1, 1))]


def _influences(
    model: Any, sites: list[Site], entries: list[Entry], point: dict[str, np.ndarray]
) -> Iterator[tuple[list[np.ndarray], list[np.ndarray]]]:
    """Yield, for each entry and each site, the rows whose location and concentration it moves."""
    outputs = model.replace_rvs_by_values([tensor for site in sites for tensor in _rows(site)])
    function = Interpreted(model.value_vars, outputs)

    def evaluate(at: dict[str, np.ndarray]) -> list[np.ndarray]:
        return [np.array(rows) for rows in function(*(at[v.name] for v in model.value_vars))]

    rng = np.random.default_rng(0)
    # At the initial point, a factor that happens to be 0 could hide an influence.
    point = point | {
        value.name: np.asarray(point[value.name] + rng.normal(0, 0.1, point[value.name].shape))
        for value in model.continuous_value_vars
    }
    before = evaluate(point)
    for rv, place in entries:
        name = model.rvs_to_values[rv].name
        nudged = point[name].copy()
        nudged[place] += rng.normal(0, 0.1, nudged[place].shape)
        after = evaluate(point | {name: nudged})
        moved = [(old != new).any(axis=1) for old, new in zip(before, after, strict=True)]
        yield moved[::2], moved[1::2]


def _without_parents(entries: list[Entry], others: list[Entry], model: Any) -> list[Entry]:
    """Hold any variable that another depends on, so that the rest are independent in the prior."""
    children = {entry.rv for entry in others}
    parents = nearest_variables([x for rv in children for x in rv.owner.inputs], model.free_RVs)
    return [entry for entry in entries if entry.rv not in parents]


def find_components(
    model: Any, movable: list[Any], point: dict[str, np.ndarray]
) -> list[Component]:
    """Return the components among the `movable` free variables."""
    sites = [site for rv in model.basic_RVs for site in sites_in(rv) if len(site.params) == 2]
    behind = nearest_variables([param for site in sites for param in site.params], model.basic_RVs)
    entries = []
    for rv in movable:
        shape = batch_shape(rv, point[model.rvs_to_values[rv].name])
        if (rv in behind or sites_in(rv)) and math.prod(shape) <= _MAX_ENTRIES:
            entries += [Entry(rv, place) for place in np.ndindex(shape)]
    if not sites:
        return [Component([entry], [], 1) for entry in entries]

    directions, concentrations, components = defaultdict(list), [], []
    for entry, (locations, spreads) in zip(
        entries, _influences(model, sites, entries, point), strict=True
    ):
        if moved := [site for site, rows in zip(sites, locations, strict=True) if rows.any()]:
            copies = math.gcd(*(count_copies(site.k, site.d or 1) for site in moved))
            directions[_as_bits(locations), copies].append(entry)
        elif bits := _as_bits(spreads):
            concentrations.append((entry, bits))
        elif sites_in(entry.rv):  # A latent direction that none of our distributions uses.
            components.append(Component([entry], [], 1))
    for (rows, copies), direction in directions.items():
        own = [entry for entry, bits in concentrations if bits & rows == bits]
        parts = (_without_parents(part, direction + own, model) for part in (direction, own))
        components.append(Component(next(parts), next(parts), copies))
    return components


def _as_bits(rows: list[np.ndarray]) -> int:
    """Pack a set of rows into an integer, which is small, hashable and quick to compare."""
    return int.from_bytes(np.packbits(np.concatenate(rows)).tobytes())
