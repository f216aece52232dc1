"""Choosing the form in which a bootstrap sees the data: as they are, or in fewer cells."""

from typing import Any

from ..estimation._data import Data

_MANY_POINTS = 20_000
# The highest orders that a few thousand cells resolve, on the circle and on S^2.
_HIGHEST_ORDER = {1: 256, 2: 12}


def _obstacle(d: int, k: int, method: Any, directions: list[Any]) -> str | None:
    if d > 2:
        return "it is only for the circle and S^2"
    if k > _HIGHEST_ORDER[d]:
        return f"its cells resolve orders up to {_HIGHEST_ORDER[d]}"
    if method != "ml":
        return "it needs method='ml'"
    if any(not isinstance(kind, str) or kind == "sample" for kind in directions):
        return "it needs 'uniform' or 'model' directions"
    return None


def resampled_form(
    data: Data, k: int, binned: Any, method: Any = "ml", directions: list[Any] | None = None
) -> Data:
    """Return the data that resamples imitate, for orders up to k."""
    if not (isinstance(binned, bool) or (isinstance(binned, str) and binned == "auto")):
        raise ValueError(f"binned must be one of 'auto', True, False; got {binned!r}.")
    if binned is True or (binned == "auto" and data.n > _MANY_POINTS):
        obstacle = _obstacle(data.d, k, method, directions or [])
        data = data.binned(k, obstacle, insist=binned is True)
    return data if data.was_binned else data.coarse(k)
