"""Evaluating graphs with NumPy, where compiling them would cost more than it saves."""

from typing import Any

import pymc as pm
import pytensor
from pytensor.graph.basic import Variable

_MODE = "FAST_COMPILE"


def current_value(data: Any) -> Any:
    return data.eval(mode=_MODE) if isinstance(data, Variable) else data


class Interpreted:
    """A function of a graph, which ignores unused inputs."""

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        self._function = pm.compile(inputs, outputs, mode=_MODE, on_unused_input="ignore")

    def __call__(self, *values: Any) -> list[Any]:
        # The graph inside a CustomDist is built at its first call, in the default mode.
        with pytensor.config.change_flags(mode=_MODE):
            return self._function(*values)
