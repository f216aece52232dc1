"""The random variables behind the distributions, as operations of a PyTensor graph.

They are ordinary classes, so `isinstance` finds them in any copy or pickle of a model.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from . import _count_graphs, _graphs
from ._shapes import check_size


class OwnRV(SymbolicRandomVariable):
    """One of this package's laws. A subclass names its three graphs, and its signature."""

    build_draw: ClassVar[Callable[..., Any]]
    build_logp: ClassVar[Callable[..., Any]]
    build_support_point: ClassVar[Callable[..., Any]]

    def __init__(self, *args: Any, fixed: dict[str, Any], **kwargs: Any) -> None:
        self.fixed = fixed  # the order k and the dimension d, where the law has them
        label = self.name + (f"_k{fixed['k']}" if "k" in fixed else "")
        self._print_name = (label, f"\\operatorname{{{label}}}")
        super().__init__(*args, **kwargs)

    @classmethod
    def rv_op(cls, *params: Any, fixed: dict[str, Any], size: Any = None, rng: Any = None) -> Any:
        """Return a new variable."""
        size, rng = normalize_size_param(size), normalize_rng_param(rng)
        inner = [param.type() for param in params]
        if rv_size_is_none(size):
            batch = pt.broadcast_shape(*cls.one_per_law(inner))
        else:
            check_size(cls.one_per_law(params), size)
            batch = size
        noise = _graphs.Noise(rng, tuple(batch))
        draws = cls.build_draw(noise, *inner, **fixed)
        draws = draws.astype(pytensor.config.floatX) if draws.dtype.startswith("float") else draws
        op = cls(inputs=[rng, size, *inner], outputs=[noise.rng, draws], fixed=fixed)
        return op(rng, size, *params)

    @classmethod
    def one_per_law(cls, params: Any) -> list[Any]:
        """Return the parameters without their own axes."""
        pairs = zip(params, cls.ndims_params, strict=True)
        return [param[(..., *[0] * ndim)] if ndim else param for param, ndim in pairs]

    def rebuild_rv(self, *params: Any, **kwargs: Any) -> Any:
        """Return the same law with other parameters, or another size."""
        return self.rv_op(*params, fixed=self.fixed, **kwargs)


class CardioidCountsRV(OwnRV):
    name = "CardioidCounts"
    extended_signature = "[rng],[size],(k,p),(k),(),()->[rng],(c)"
    build_draw = staticmethod(_count_graphs.counts_draw)
    build_logp = staticmethod(_count_graphs.counts_logp)
    build_support_point = staticmethod(_count_graphs.counts_support_point)


class DirectionalRV(OwnRV):
    """A law whose values are directions."""


class SphericalCardioidRV(DirectionalRV):
    name = "SphericalCardioid"
    extended_signature = "[rng],[size],(p),()->[rng],(p)"
    build_draw = staticmethod(_graphs.cardioid_draw)
    build_logp = staticmethod(_graphs.cardioid_logp)
    build_support_point = staticmethod(_graphs.cardioid_support_point)


class VonMisesFisherRV(DirectionalRV):
    name = "VonMisesFisher"
    extended_signature = "[rng],[size],(p),()->[rng],(p)"
    build_draw = staticmethod(_graphs.vmf_draw)
    build_logp = staticmethod(_graphs.vmf_logp)
    build_support_point = staticmethod(_graphs.vmf_support_point)


class UniformSphereRV(DirectionalRV):
    name = "UniformSphere"
    extended_signature = "[rng],[size],(p)->[rng],(p)"
    build_draw = staticmethod(_graphs.uniform_draw)
    build_logp = staticmethod(_graphs.uniform_logp)
    build_support_point = staticmethod(_graphs.uniform_support_point)


class CircularCardioidRV(DirectionalRV):
    name = "CircularCardioid"
    extended_signature = "[rng],[size],(),()->[rng],()"
    build_draw = staticmethod(_graphs.circular_draw)
    build_logp = staticmethod(_graphs.circular_logp)
    build_support_point = staticmethod(_graphs.circular_support_point)


@_logprob.register(OwnRV)
def _logp(op: OwnRV, values: Any, rng: Any, size: Any, *params: Any, **kwargs: Any) -> Any:
    return op.build_logp(*values, *params, **op.fixed)


@_support_point.register(OwnRV)
def _start(op: OwnRV, rv: Any, rng: Any, size: Any, *params: Any) -> Any:
    return pt.full_like(rv, op.build_support_point(*params, **op.fixed))


@_logcdf.register(CircularCardioidRV)
def _circular_logcdf(
    op: OwnRV, value: Any, rng: Any, size: Any, *params: Any, **kwargs: Any
) -> Any:
    return _graphs.circular_logcdf(value, *params, **op.fixed)
