"""The model that the steps see: the same posterior, with a fine map's cells in one term."""

from dataclasses import replace

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..distributions._count_graphs import logp_of_all_cells
from ..distributions._interpolated_sum import can_interpolate
from ..distributions._usages import counts_in, nearest_variables


def _summed(rv: TensorVariable, value: TensorVariable) -> TensorVariable:
    """Return a stand-in for an observed variable, or None if it has no quicker sum."""
    usage = counts_in(rv)
    if not usage or not isinstance(value, pt.TensorConstant) or rv.ndim > 1 or value.ndim > 1:
        return None
    fixed = usage.family.fixed
    if fixed["is_exposed"] or not (fixed["is_poisson"] and can_interpolate(fixed["design"])):
        return None
    family = replace(usage.family, logp=logp_of_all_cells).given(counts=value.data)
    return family.dist(*usage.params, size=value.data.shape)


def with_summed_counts(model: pm.Model) -> TensorVariable:
    """Return a twin that shares the model's free variables. The user's own graphs never change."""
    inputs = [x for rv in model.basic_RVs for x in rv.owner.inputs] + model.potentials
    used = nearest_variables(inputs, model.observed_RVs)
    swaps = {
        rv: summed
        for rv in model.observed_RVs
        if rv not in used and (summed := _summed(rv, model.rvs_to_values[rv])) is not None
    }
    if not swaps:
        return model
    twin = object.__new__(type(model))
    # This state leaves out the cache in which a frozen model keeps its own log-density.
    vars(twin).update(model.__getstate__())
    twin.observed_RVs = [swaps.get(rv, rv) for rv in model.observed_RVs]
    for name in ("rvs_to_values", "rvs_to_transforms"):
        setattr(twin, name, {swaps.get(rv, rv): one for rv, one in getattr(model, name).items()})
    return twin
