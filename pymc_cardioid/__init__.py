"""The spherical cardioid distribution: estimation, goodness of fit and PyMC models.

The names in ``__all__`` are the whole public interface.
"""

import importlib
from typing import Any

from .datasets._comets import load_comets
from .distribution._approximations import approximate_vmf, approximate_watson
from .distribution._frozen import spherical_cardioid
from .estimation._asymptotics import asymptotic_variance, relative_efficiency
from .estimation._fit import fit
from .gof._compare import compare_orders
from .gof._statistic import gof_statistic
from .gof._tests import gof_test, uniformity_test
from .sphere._coordinates import (
    from_angles,
    from_lat_lon,
    from_orbits,
    normalize,
    to_angles,
    to_lat_lon,
)
