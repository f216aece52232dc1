"""What differs between the samplers of PyMC 5 and PyMC 6."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile.mode import get_mode
from pytensor.link.jax.linker import JAXLinker


def seed_step(step: Any, rng: np.random.Generator, tune: int) -> None:
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, 0)
    else:
        step.set_rng(rng)


def compile_options(sample_options: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords for PyTensor that these arguments of pm.sample ask for."""
    options = sample_options.get("compile_kwargs") or {}
    if resolve := getattr(pm.pytensorf, "resolve_backend_compile_kwargs", None):
        return resolve(sample_options.get("backend"), options)
    return options


def has_dynamic_shapes(sample_options: dict[str, Any]) -> bool:
    """Tell whether the back end lets a shape depend on a value, as JAX does not."""
    return not isinstance(get_mode(compile_options(sample_options).get("mode")).linker, JAXLinker)
