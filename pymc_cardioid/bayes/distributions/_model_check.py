"""Checks on a whole model, for what the constructors never saw."""

from typing import Any

import numpy as np
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.shape_utils import rv_size_is_none

from ._arcs import check_arc
from ._inputs import check_counts, check_data
from ._interpreter import current_value
from ._shapes import check_size
from ._sites import sites_in
from ._variables import CardioidCountsRV


def observed_directions(model: Any, rv: Any) -> np.ndarray:
    """Return the checked data of a variable that has sites. They may have been set at any time."""
    sites = sites_in(rv)
    data = check_data(model.rvs_to_values[rv], f"The observed {rv.name}", sites[0].d)
    for site in sites:
        if not rv_size_is_none(site.size):
            check_size(site.op.one_per_law(site.params), site.size)
    check_size([rv[..., 0] if sites[0].d else rv], data.shape[:-1] if sites[0].d else data.shape)
    return data


def observed_counts(model: Any, rv: Any) -> np.ndarray:
    """Return the checked data of a variable of counts."""
    size = len(rv.owner.op.fixed["law"].table.shares)
    counts = check_counts(model.rvs_to_values[rv], f"The observed {rv.name}", size)
    check_size(rv.owner.op.one_per_law(rv.owner.inputs[2:]), counts.shape[:-1])
    return counts


def _check_censoring(rv: Any) -> None:
    if isinstance(rv.owner.op, CensoredRV) and sites_in(rv):
        check_arc(*rv.owner.inputs[1:])
    if isinstance(rv.owner.op, CensoredRV | MixtureRV):
        for part in rv.owner.inputs:
            if sites_in(part):
                _check_censoring(part)


def _check_transform(model: Any, rv: Any) -> None:
    if (sites := sites_in(rv)) and model.rvs_to_transforms[rv] is None:
        fault, transform = (
            ("cannot move on the sphere", "pc.sphere_transform")
            if sites[0].d
            else ("would wander around the circle", "pm.distributions.transforms.circular")
        )
        raise ValueError(
            f"The latent direction {rv.name} has no transform, so it {fault}. "
            f"Give it default_transform={transform}."
        )


def check_model(model: Any) -> None:
    """Check mixtures, censored angles, and data that were set later."""
    for rv in model.observed_RVs:
        if sites_in(rv):
            observed_directions(model, rv)
        elif isinstance(rv.owner.op, CardioidCountsRV):
            observed_counts(model, rv)
        elif isinstance(rv.owner.op, PartialObservedRV) and sites_in(rv.owner.inputs[0]):
            # PyMC has split the variable, to impute the missing coordinates one by one.
            missing = np.where(current_value(rv.owner.inputs[1]), np.nan, 0.0)
            check_data(missing, f"The observed {rv.name.removesuffix('_observed')}", None)
    for rv in model.basic_RVs:
        _check_censoring(rv)
    for rv in model.free_RVs:
        _check_transform(model, rv)
