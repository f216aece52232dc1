"""The adjustment of p-values for the number of tests."""

import numpy as np


def holm_adjusted(pvalues: np.ndarray) -> np.ndarray:
    """Return Holm's adjusted p-values, which bound the chance of any false rejection.

    Of m p-values, the i-th smallest is multiplied by ``m + 1 - i``, and is then raised to the
    largest product before it. A NaN is not counted, and stays NaN.

    References
    ----------
    S. Holm (1979), "A simple sequentially rejective multiple test procedure", Scandinavian Journal
    of Statistics 6, 65-70.
    """
    order = np.argsort(pvalues)
    factors = np.count_nonzero(~np.isnan(pvalues)) - np.arange(len(pvalues))
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.minimum(np.maximum.accumulate(factors * pvalues[order]), 1)
    return adjusted
