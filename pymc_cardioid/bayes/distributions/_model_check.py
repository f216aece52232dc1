"""Checks on a whole model, for what the constructors never saw."""

import numpy as np
import pymc as pm
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor import TensorVariable

from ._arcs import check_arc
from ._inputs import check_counts, check_data
from ._interpreter import current_value
from ._shapes import check_size
from ._usages import Usage, counts_in, usages_in


def observed_directions(model: pm.Model, rv: TensorVariable) -> np.ndarray:
    """Return the checked data of a variable of directions. They may have been set at any time."""
    usages = usages_in(rv)
    data = check_data(model.rvs_to_values[rv], f"The observed {rv.name}", usages[0].d)
    for usage in usages:
        if not rv_size_is_none(usage.size):
            check_size(usage.family.one_per_law(usage.params), usage.size)
    check_size([rv[..., 0] if usages[0].d else rv], data.shape[:-1] if usages[0].d else data.shape)
    return data


def observed_counts(model: pm.Model, rv: TensorVariable, usage: Usage) -> np.ndarray:
    """Return the checked data of a variable of counts."""
    size = len(usage.family.fixed["design"].shares)
    counts = check_counts(model.rvs_to_values[rv], f"The observed {rv.name}", size)
    if counts_in(rv):  # The components of a mixture have a further axis.
        check_size(usage.family.one_per_law(usage.params), counts.shape)
    return counts


def _check_censoring(rv: TensorVariable) -> None:
    """Refuse censored angles whose bounds lie past the cut of the circle."""
    if isinstance(rv.owner.op, CensoredRV) and usages_in(rv):
        check_arc(*rv.owner.inputs[1:])
    if isinstance(rv.owner.op, CensoredRV | MixtureRV):
        for part in rv.owner.inputs:
            if usages_in(part):
                _check_censoring(part)


def _check_transform(model: pm.Model, rv: TensorVariable) -> None:
    """Refuse a latent direction that has no transform."""
    usages = usages_in(rv)
    if usages and model.rvs_to_transforms[rv] is None:
        fault, transform = (
            ("cannot move on the sphere", "pc.sphere_transform")
            if usages[0].d
            else ("would wander around the circle", "pm.distributions.transforms.circular")
        )
        raise ValueError(
            f"The latent direction {rv.name} has no transform, so it {fault}. "
            f"Give it default_transform={transform}."
        )


def check_model(model: pm.Model) -> None:
    """Check mixtures, censored angles, and data that were set later."""
    for rv in model.observed_RVs:
        if usages_in(rv):
            observed_directions(model, rv)
        elif usage := counts_in(rv):
            observed_counts(model, rv, usage)
        elif isinstance(rv.owner.op, PartialObservedRV) and usages_in(rv.owner.inputs[0]):
            # PyMC has split the variable, to impute the missing coordinates one by one.
            missing = np.where(current_value(rv.owner.inputs[1]), np.nan, 0.0)
            check_data(missing, f"The observed {rv.name.removesuffix('_observed')}", None)
    for rv in model.basic_RVs:
        _check_censoring(rv)
    for rv in model.free_RVs:
        _check_transform(model, rv)
