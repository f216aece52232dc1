"""Finding this package's distributions in the graph of a model."""

from typing import Any, NamedTuple

from pymc.distributions.censored import CensoredRV
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.traversal import ancestors

from ._variables import CardioidCountsRV, DirectionalRV


class Site(NamedTuple):
    """One use of one of the distributions."""

    op: DirectionalRV
    size: Any
    params: tuple[Any, ...]  # mu and its rho or kappa, apart from UniformSphere

    @property
    def k(self) -> int:
        """The order, or 1 where there is none, since those laws have the symmetry of order 1."""
        return self.op.fixed.get("k", 1)

    @property
    def d(self) -> int | None:
        """The dimension of the sphere, or None for angles."""
        return self.op.fixed.get("d")


def sites_in(rv: Any) -> list[Site]:
    """Return our distributions behind `rv`: its own, or those that it mixes or cuts."""
    op, inputs = (rv.owner.op, rv.owner.inputs) if rv.owner else (None, [])
    if isinstance(op, TruncatedRV):
        op, inputs = op.base_rv_op, inputs[:-2]
    if isinstance(op, DirectionalRV):
        return [Site(op, inputs[1], tuple(inputs[2:]))]
    if isinstance(op, CensoredRV):
        return sites_in(inputs[0])
    if isinstance(op, MixtureRV):
        return [site for part in op.dist_params(rv.owner)[1:] for site in sites_in(part)]
    return []


class Term(NamedTuple):
    """A location with its concentration: of one site, or of one order of a law of counts."""

    mu: Any
    concentration: Any
    k: int
    d: int | None


def terms_in(rv: Any) -> list[Term]:
    if isinstance(rv.owner.op, CardioidCountsRV):
        law, (mu, rho) = rv.owner.op.fixed["law"], rv.owner.inputs[2:4]
        orders = enumerate(law.table.orders)
        return [Term(mu[..., row, :], rho[..., row], k, law.cells.d) for row, k in orders]
    sites = (site for site in sites_in(rv) if len(site.params) == 2)
    return [Term(site.params[0], site.params[1], site.k, site.d) for site in sites]


def nearest_variables(tensors: list[Any], variables: list[Any]) -> list[Any]:
    """Return those of `variables` that the tensors depend on directly, not through another."""
    reached = set(ancestors(tensors, blockers=variables))
    return [variable for variable in variables if variable in reached]
