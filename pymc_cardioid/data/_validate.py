"""Validating the data of a fit or a test. After this they are `Observations` of either kind."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from ..inputs._directions import as_sample
from ..inputs._labels import unpack_vectors
from ..inputs._unpack import Unpacked
from ._counts import Counts
from ._observations import Observations
from ._points import Points


class CheckedInput(NamedTuple):
    """The data, and the other arguments that lie on their sphere, unpacked."""

    data: Observations
    mu: Unpacked | None
    directions: Unpacked | str | None
    gamma: Unpacked | None


def check_data(
    x: ArrayLike | Counts,
    d: int | None = None,
    min_rows: int = 1,
    *,
    mu: ArrayLike | None = None,
    directions: str | ArrayLike | None = None,
    gamma: ArrayLike | None = None,
    link: str = "identity",
) -> CheckedInput:
    """Validate points or counts, which must lie on S^d if `d` is given.

    The other vectors are unpacked with them, so that all must share a frame and its labels. The
    data are made ready for models with this `link`.
    """
    if isinstance(x, Counts):
        if d not in (None, x.d):
            raise ValueError(f"The counts lie on S^{x.d}, and the law on S^{d}. They must agree.")
        data: Observations = x._canonical
        others = list(unpack_vectors(mu=mu, directions=directions, gamma=gamma))
    else:
        points, *others = unpack_vectors(x=x, mu=mu, directions=directions, gamma=gamma)
        data = Points(as_sample(points, d=d, min_rows=min_rows)[None])
    return CheckedInput(data.with_quadrature() if link == "log" else data, *others)
