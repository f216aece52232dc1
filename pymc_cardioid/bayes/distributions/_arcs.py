"""Truncating and censoring the cardioid of angles, whose cdf runs from -pi to pi."""

import math

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable

from ...inputs._tensors import is_symbolic
from ...inputs._unpack import unpack
from ._inputs import TensorLike
from ._interpreter import known_value

_ROUNDING = 1e-6
_CLIPPED = "end of an arc"
_MAX_REJECTIONS = 10_000


def check_arc(*bounds: TensorLike) -> None:
    """Refuse a bound that is known to lie past the cut of the circle."""
    for bound in bounds:
        if not is_symbolic(bound) and unpack(bound, "A bound").unit:
            raise ValueError("PyMC drops the unit of a bound. Give it as a number of radians.")
        values = None if bound is None else known_value(bound)
        if values is None:
            continue
        outside = np.isfinite(values) & (np.abs(values) > math.pi + _ROUNDING)
        if outside.any():
            raise ValueError(
                f"A CircularCardioid can be truncated or censored only within [-pi, pi]; got the "
                f"bound {np.asarray(values)[outside].flat[0]:.6g}. For data from any part of the "
                "circle, use pc.Counts with where=, or turn the angles so that the arc fits."
            )


def truncate(
    op: Op,
    lower: TensorLike,
    upper: TensorLike,
    size: TensorVariable,
    *inputs: TensorVariable,
    k: int,
) -> TensorVariable:
    """Keep open and random bounds within one turn: the periodic density never ends by itself."""
    if getattr(lower, "name", None) == getattr(upper, "name", None) == _CLIPPED:
        raise NotImplementedError  # PyMC's sign to go on with its general method.
    check_arc(lower, upper)
    ends = []
    for bound, default in ((lower, -math.pi), (upper, math.pi)):
        ends.append(pt.clip(default if bound is None else bound, -math.pi, math.pi))
        ends[-1].name = _CLIPPED
    return TruncatedRV.rv_op(op(*inputs), *ends, _MAX_REJECTIONS, size=size)
