"""The density, for arrays and tensors alike."""

from typing import Any

import numpy as np

from ..sphere._polynomials import gegenbauer


def log_density_ratio(t: Any, rho: Any, k: int, d: Any, xp: Any = np) -> Any:
    """Return the log of the density over the uniform one, where ``x @ mu`` is `t`."""
    # Rounding can take the product just under -1, where the density vanishes.
    with np.errstate(divide="ignore"):
        return xp.log1p(xp.maximum(rho * gegenbauer(t, k, d), -1.0))
