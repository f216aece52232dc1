"""The model's joint density, which alone decides where a jump goes."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.tensor import TensorVariable

Point = dict[str, np.ndarray]


class Layout:
    """Where the variables that may jump lie in one flat vector of the sampler's space."""

    def __init__(self, variables: list[TensorVariable], point: Point) -> None:
        self.dtype = pytensor.config.floatX
        self._spans: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.size = 0
        for name in (variable.name for variable in variables if variable.dtype == self.dtype):
            end = self.size + np.size(point[name])
            self._spans[name] = (slice(self.size, end), np.shape(point[name]))
            self.size = end

    def flatten(self, point: Point) -> np.ndarray:
        """Return a new vector."""
        flat = np.empty(self.size, self.dtype)
        for name, (span, _) in self._spans.items():
            flat[span] = point[name].ravel()
        return flat

    def views(self, flat: np.ndarray) -> Point:
        """Return the variables, as arrays that change with the vector."""
        return {name: flat[span].reshape(shape) for name, (span, shape) in self._spans.items()}


class JointDensity:
    """The log-density that PyMC's own samplers use, Jacobians included."""

    def __init__(self, model: pm.Model, compile_kwargs: dict[str, Any]) -> None:
        self._names = [value.name for value in model.value_vars]
        with model:
            self._logp = pm.compile(
                model.value_vars, model.logp(), **{"on_unused_input": "ignore"} | compile_kwargs
            )
        self._logp.trust_input = True

    def __call__(self, point: Point) -> float:
        """Return -inf wherever the density is not a finite number."""
        logp = float(self._logp(*[np.asarray(point[name]) for name in self._names]))
        return logp if math.isfinite(logp) else -math.inf
