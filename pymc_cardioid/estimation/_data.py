"""The door for data. Past it, estimators and tests need not know points from counts."""

from typing import Any

from ..checks._directions import as_sample
from ..checks._labels import unpack_vectors
from ..counts._counts import Counts
from ..distribution._laws import Law
from ._cell_data import CellData
from ._point_data import PointData

Data = PointData | CellData


def log_likelihood(data: Data, law: Law) -> float:
    laws = law._stack(1)
    return data.uniform_loglik + float(data.samples(laws.orders).gains(laws)[0])


def check_data(x: Any, d: int | None = None, min_rows: int = 1, **vectors: Any) -> tuple[Any, ...]:
    """Return the data, and then any other vectors on their sphere, unpacked."""
    if not isinstance(x, Counts):
        x, *others = unpack_vectors(x=x, **vectors)
        return PointData(as_sample(x, d=d, min_rows=min_rows)), *others
    if d not in (None, x.d):
        raise ValueError(f"The counts lie on S^{x.d}, and the law on S^{d}. They must agree.")
    return CellData.of(x), *unpack_vectors(**vectors)
