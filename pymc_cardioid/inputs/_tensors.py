"""Recognising PyTensor's symbolic variables, without importing PyTensor for classical use."""

import sys
from typing import Any

from ._types import Foreign


def is_symbolic(value: object) -> bool:
    """Tell whether a value is a PyTensor variable, or a list that holds one."""
    if isinstance(value, list | tuple):
        return "pytensor" in sys.modules and any(is_symbolic(entry) for entry in value)
    # A program that has not imported PyTensor cannot hold one of its variables.
    graph = sys.modules.get("pytensor.graph.basic")
    return graph is not None and isinstance(value, graph.Variable)


def refuse_named_dimensions(value: object, name: str) -> None:
    """Refuse a variable of ``pymc.dims``, since our arguments are read by position."""
    if isinstance(value, list | tuple):
        for entry in value:
            refuse_named_dimensions(entry, name)
    elif is_symbolic(value) and hasattr(value, "dims"):
        raise TypeError(
            f"{name} comes from pymc.dims, with the dimensions {value.dims}, and this package "
            "reads axes by position. Pass its .values, after a .transpose(...) that puts any "
            "coordinates or coefficients last."
        )


def as_tensor(value: Foreign, name: str) -> Any:
    """Return a symbolic value, or a list that holds some, as one PyTensor tensor."""
    import pytensor.tensor as pt

    refuse_named_dimensions(value, name)
    return pt.as_tensor_variable(value)
