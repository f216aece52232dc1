"""Making a `pm.CustomDist` from a law's graphs, and knowing it again in any copy of a model."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import shape_utils
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.truncated import _truncated
from pymc.logprob.abstract import _logcdf, _logprob
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import infer_static_shape
from pytensor.tensor.random.utils import normalize_size_param

from ._graphs import Noise
from ._shapes import check_size

Graph = Callable[..., TensorVariable]


@dataclass(frozen=True, eq=False)
class Family:
    """A law. Each graph takes its parameters, and then what is `fixed` as keywords."""

    name: str
    signature: str
    draw: Graph
    logp: Graph
    support_point: Graph
    logcdf: Graph | None = None
    truncate: Graph | None = None
    fixed: dict[str, Any] = field(default_factory=dict)

    def given(self, **fixed: Any) -> "Family":
        """Return the law with its order, its dimension or its cells."""
        return replace(self, fixed=self.fixed | fixed)

    def one_per_law(self, params: TensorVariable) -> list[TensorVariable]:
        """Return the parameters without their own axes."""
        axes = self.signature.partition("->")[0][1:-1].split("),(")
        pairs = zip(params, (len(own.split(",")) if own else 0 for own in axes), strict=True)
        return [param[(..., *[0] * ndim)] if ndim else param for param, ndim in pairs]

    def dist(self, *params: TensorVariable, **kwargs: Any) -> TensorVariable:
        """Return a new variable."""
        size = size_of(kwargs, ndim_supp=int(not self.signature.endswith("()")))
        static = ()
        size = normalize_size_param(size)
        if not shape_utils.rv_size_is_none(size):
            check_size(self.one_per_law(params), size)
            static = infer_static_shape(size)[1]
        rv = pm.CustomDist.dist(
            *params,
            dist=functools.partial(self._draw, static),
            logp=functools.partial(self.logp, **self.fixed),
            signature=self.signature,
            class_name=self.name + (f"_k{self.fixed['k']}" if "k" in self.fixed else ""),
            **kwargs,
        )
        op_class = type((rv[1] if isinstance(rv, tuple) else rv).owner.op)
        op_class.cardioid_tag = Tag(self, op_class)
        op_class.rebuild_rv = staticmethod(self.dist)
        return rv

    def _draw(self, static: tuple[int | None, ...], *inputs: TensorVariable) -> TensorVariable:
        """Return the draws for a CustomDist, given the lengths of its size that are known."""
        *params, size = inputs
        if shape_utils.rv_size_is_none(size):
            batch = pt.broadcast_shape(*self.one_per_law(params))
        else:  # PyMC hides the size, but an axis of length 1 broadcasts only if that is known.
            batch = [size[at] if known is None else known for at, known in enumerate(static)]
        draws = self.draw(Noise(tuple(batch)), *params, **self.fixed)
        return draws.astype(pytensor.config.floatX) if draws.dtype.startswith("float") else draws


class Tag:
    """Says which law the class of a CustomDist is, and registers the rest of that law on it.

    A pickle copies that class but not PyMC's registry, so a tag registers again as it is loaded.
    """

    def __init__(self, family: Family, op_class: type) -> None:
        self.__setstate__({"family": family, "op_class": op_class})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.family = state["family"]
        self.op_class = state["op_class"]
        # PyMC's own way to resize a CustomDist brings back the parameters that pm.do replaced.
        resize = shape_utils._change_dist_size
        resize.register(self.op_class, resize.dispatch(SymbolicRandomVariable))
        for generic, function in _METHODS.items():
            generic.register(self.op_class, function)


def family_of(op: Op) -> Family | None:
    """Return the law of an operator, if it is one of this package's distributions."""
    tag = getattr(op, "cardioid_tag", None)
    return tag and tag.family


def size_of(kwargs: dict[str, Any], ndim_supp: int) -> TensorVariable:
    """Return the batch shape that ``shape=`` or ``size=`` asks for, or None."""
    shape = shape_utils.convert_shape(kwargs.get("shape"))
    size = kwargs.get("size")
    return shape_utils.find_size(shape, shape_utils.convert_size(size), ndim_supp)


def _apply(op: Op, graph: str, *inputs: TensorVariable) -> TensorVariable:
    """Build one of the graphs of an operator's law."""
    family = op.cardioid_tag.family
    if getattr(family, graph) is None:
        raise NotImplementedError(f"{family.name} has no {graph}.")
    return getattr(family, graph)(*inputs, **family.fixed)


# A CustomDist's inputs are its size, its parameters and its generator.
_METHODS = {
    _logprob: lambda op, values, size, *rest, **_: _apply(op, "logp", *values, *rest[:-1]),
    _logcdf: lambda op, value, size, *rest, **_: _apply(op, "logcdf", value, *rest[:-1]),
    _truncated: lambda op, *inputs: _apply(op, "truncate", op, *inputs),
    _support_point: lambda op, rv, size, *rest: pt.full_like(
        rv, _apply(op, "support_point", *rest[:-1])
    ),
}
