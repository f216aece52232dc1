"""The checks, from the most specific to the least. A new cause is a function and a line here."""

from collections.abc import Callable

from ..data._observations import Observations
from ..distribution._laws import Law
from ..model._dispersion import Dispersion
from ..model._door import FreeModel
from ..results._fit import Finding
from . import _cells, _counting, _dependence
from ._residuals import Residuals

# Each returns a message with its remedy, or None.
CHECKS: dict[str, Callable[[Residuals], str | None]] = {
    "split class": _counting.split_class,
    "missing zeros": _counting.missing_zeros,
    "copies": _counting.copies,
    "empty region": _counting.empty_region,
    "ordering": _cells.wrong_ordering,
    "widths": _cells.widths_twice,
    "partial pixels": _cells.partial_pixels,
    "not counts": _counting.too_even,
    "trend": _dependence.trend,
    "correlation": _dependence.correlation,
    "outliers": _dependence.outliers,
    "growing variance": _dependence.growing_variance,
    "dispersion": _dependence.dispersion,
}


def likeliest_cause(
    data: Observations, model: FreeModel, law: Law, dispersion: Dispersion
) -> Finding | None:
    """Take data whose exposure holds their fitted effects. Points have no residuals."""
    if not (cells := data.given_cells):
        return None
    residuals = Residuals(data, cells, model, law, dispersion)
    found = ((cause, check(residuals)) for cause, check in CHECKS.items())
    return next((Finding(cause, message) for cause, message in found if message), None)
