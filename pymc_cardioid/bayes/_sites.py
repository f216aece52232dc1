"""Finding this package's distributions in the graph of a model."""

import re
from typing import Any, NamedTuple

from pymc.distributions.mixture import MixtureRV
from pytensor.graph.traversal import ancestors

_CLASS_NAME = re.compile(
    r"(SphericalCardioid|CircularCardioid|VonMisesFisher|UniformSphere)(?:_k(\d+))?"
)


class Site(NamedTuple):
    """One use of one of the distributions."""

    family: str
    k: int  # 1 where there is no order, since those have the symmetry of order 1
    params: tuple[Any, ...]  # mu and its rho or kappa, apart from UniformSphere

    @property
    def d(self) -> int | None:
        """The dimension of the sphere, or None for angles."""
        return None if self.family == "CircularCardioid" else self.params[0].type.shape[-1] - 1


def site_of(rv: Any) -> Site | None:
    match = rv.owner and _CLASS_NAME.fullmatch(type(rv.owner.op).__name__)
    if not match:
        return None
    return Site(match[1], int(match[2] or 1), tuple(rv.owner.op.dist_params(rv.owner)))


def sites_in(rv: Any) -> list[Site]:
    """Return our distributions behind `rv`: its own, or its components if it is a mixture."""
    if site := site_of(rv):
        return [site]
    if rv.owner and isinstance(rv.owner.op, MixtureRV):
        return [site for part in rv.owner.op.dist_params(rv.owner)[1:] for site in sites_in(part)]
    return []


def nearest_variables(tensors: list[Any], variables: list[Any]) -> list[Any]:
    """Return those of `variables` that the tensors depend on directly, not through another."""
    reached = set(ancestors(tensors, blockers=variables))
    return [variable for variable in variables if variable in reached]
