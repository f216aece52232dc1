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


def _redrawn(rv: Any, mask: Any, count: int) -> Any:
    """Return `count` copies of the variable, with new draws where `mask` is true."""
    site = site_of(rv)
    if site is None or site.family == "UniformSphere":
        fresh = change_dist_size(rv, count, expand=True)
        return pt.where(pt.shape_padright(mask, rv.ndim - mask.ndim), fresh, rv)
    # Our draws are costly, so only the masked ones are made. Resizing would not do anyway: in a
    # copy of a model, as from pm.do, a resized CustomDist keeps the original's parents.
    core, (chosen,) = (site.d + 1,) if site.d else (), pt.nonzero(mask.ravel())
    mu = pt.broadcast_to(site.params[0], rv.shape).reshape((-1, *core))[chosen]
    concentration = pt.broadcast_to(site.params[1], mask.shape).ravel()[chosen]
    order = () if site.family == "VonMisesFisher" else (site.k,)
    family = getattr(_distributions, site.family)
    fresh = family.dist(mu, concentration, *order, size=(count, chosen.size))
    copies = pt.broadcast_to(rv.reshape((-1, *core)), (count, mask.size, *core))
    return copies[:, chosen].set(fresh).reshape((count, *rv.shape))


class PriorProposal:
    """Redraws some entries of one variable, and returns values in the sampler's own space."""

    def __init__(self, model: Any, rv: Any, count: int) -> None:
        value, transform = model.rvs_to_values[rv], model.rvs_to_transforms[rv]
        mask = pt.tensor(dtype="bool", shape=(None,) * (rv.ndim - rv.owner.op.ndim_supp))
        drawn = _redrawn(rv, mask, count)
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
