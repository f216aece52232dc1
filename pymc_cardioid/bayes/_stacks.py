"""What differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr


def get_group(idata: Any, name: str) -> xr.Dataset | None:
    if isinstance(idata, xr.DataTree):
        return idata[name].to_dataset() if name in idata.children else None
    if not hasattr(idata, "add_groups"):
        raise TypeError(f"idata must be the result of pc.sample; got {type(idata).__name__}.")
    return idata[name] if name in idata.groups() else None


def container_like(idata: Any, groups: dict[str, xr.Dataset]) -> Any:
    if isinstance(idata, xr.DataTree):
        return xr.DataTree.from_dict(groups)
    return type(idata)(**groups)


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
