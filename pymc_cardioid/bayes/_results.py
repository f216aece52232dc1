"""Reading variables from the result of sampling."""

from typing import Any

import xarray as xr

from ._stacks import get_group


def get_variable(idata: Any, group: str, name: str, remedy: str) -> xr.DataArray:
    """Return a variable, with its chain and draw first if it has them."""
    dataset = get_group(idata, group)
    if dataset is None or name not in dataset.data_vars:
        held = "nothing" if dataset is None else ", ".join(map(str, dataset.data_vars))
        raise ValueError(
            f"idata has no {name!r} in its {group} group, which holds {held}. {remedy}"
        )
    return dataset[name].transpose("chain", "draw", ..., missing_dims="ignore")
