"""Arithmetic on the last axis of an array."""

import numpy as np

_NUMBERS_AT_ONCE = 2**17


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def gram(left: np.ndarray, weights: np.ndarray, right: np.ndarray | None = None) -> np.ndarray:
    """Return ``(left * weights) @ right.T`` for each row of weights, in small blocks."""
    right = left if right is None else right
    shape, count = (len(left), len(right)), weights[..., 0].size
    total = np.zeros((*weights.shape[:-1], *shape))
    step = max(_NUMBERS_AT_ONCE // max(len(left) * min(count, len(right)), 1), 512)
    for first in range(0, weights.shape[-1], step):
        a, w, b = (array[..., first : first + step] for array in (left, weights, right))
        if count > len(right):  # One large product is quicker than many narrow ones.
            total += (w @ (a[:, None] * b).reshape(-1, w.shape[-1]).T).reshape(total.shape)
        else:
            total += (a * w[..., None, :]) @ b.T
    return total


def weighted_fit(columns: np.ndarray, gaps: np.ndarray, even: np.ndarray) -> np.ndarray:
    """Return the part of the gaps that is `even` times a constant and these columns."""
    columns = np.vstack([np.ones(len(gaps)), columns])
    weights = np.linalg.lstsq((columns * even) @ columns.T, columns @ gaps, 1e-10)[0]
    return even * (weights @ columns)
