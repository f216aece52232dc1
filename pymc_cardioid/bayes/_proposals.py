"""Candidates for a free variable, drawn from its prior given the rest of the model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import find_rng_nodes

from . import _distributions
from ._interpreter import Interpreted
from ._sites import site_of
from ._transform import sphere_transform, square_length


def _repeated(rv: Any, count: int) -> Any:
    site = site_of(rv)
    if site is None or site.family == "UniformSphere":
        return change_dist_size(rv, count, expand=True)
    # In a copy of a model, as from pm.do, a resized CustomDist would keep the original's parents.
    order = () if site.family == "VonMisesFisher" else (site.k,)
    return getattr(_distributions, site.family).dist(*site.params, *order, shape=(count, *rv.shape))


class PriorProposal:
    """Redraws some entries of one variable, and returns values in the sampler's own space."""

    def __init__(self, model: Any, rv: Any, count: int) -> None:
        value, transform = model.rvs_to_values[rv], model.rvs_to_transforms[rv]
        support = rv.owner.op.ndim_supp
        mask = pt.tensor(dtype="bool", shape=(None,) * (rv.ndim - support))
        drawn = pt.where(pt.shape_padright(mask, support), _repeated(rv, count), rv)
        free = returned = drawn
        if transform is not None:
            free = transform.forward(drawn, *rv.owner.inputs)
            returned = transform.backward(free, *rv.owner.inputs)
        if transform is sphere_transform:  # The radius is independent of all else. It stays.
            free = free * pt.sqrt(square_length(value))[..., None]
        outputs = model.replace_rvs_by_values([free.astype(value.dtype), drawn, returned])
        self._generators = find_rng_nodes(outputs)
        self._draw = Interpreted([mask, *model.value_vars], outputs)

    def __call__(
        self, mask: np.ndarray, values: list[np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the candidates, and which of them are valid."""
        for generator in self._generators:
            generator.set_value(np.random.default_rng(rng.integers(2**63)), borrow=True)
        with np.errstate(all="ignore"):
            free, drawn, returned = self._draw(mask, *values)
            # A transform such as `ordered` reaches only part of the prior's support.
            is_reached = np.abs(returned - drawn) <= 1e-8 * (1 + np.abs(drawn))
        return np.ascontiguousarray(free), is_reached.reshape(len(free), -1).all(axis=1)
