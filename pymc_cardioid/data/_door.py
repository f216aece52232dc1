"""The door for data. Past it, they are `Observations` of either kind."""

from typing import Any

from ..checks._directions import as_sample
from ..checks._labels import unpack_vectors
from ._counts import Counts
from ._points import Points


def check_data(x: Any, d: int | None = None, min_rows: int = 1, **vectors: Any) -> tuple[Any, ...]:
    """Return the observations, and then any other vectors on their sphere, unpacked."""
    if not isinstance(x, Counts):
        x, *others = unpack_vectors(x=x, **vectors)
        return Points(as_sample(x, d=d, min_rows=min_rows)[None]), *others
    if d not in (None, x.d):
        raise ValueError(f"The counts lie on S^{x.d}, and the law on S^{d}. They must agree.")
    return x._canonical, *unpack_vectors(**vectors)
