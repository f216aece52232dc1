"""Sizes past which a call fails at once, rather than exhausting time or memory."""

MAX_ORDER = 1_000
MAX_ORDER_IN_PYMC = 50
MAX_DIMENSION = 10_000
MAX_COORDINATES = 300_000_000
MAX_MOMENT_ENTRIES = 20_000_000
MAX_POINTS_AS_DIRECTIONS = 20_000
MAX_DIRECTIONS = 1_000_000
MAX_RESAMPLES = 1_000_000
MAX_CELLS = 60_000_000
MAX_CELL_MEANS = 500_000_000
MAX_ORDER_ON_PIXELS = 50
MAX_COEFFICIENTS = 200
MAX_SERIES_ORDER_ON_SPHERE = 20
MAX_DIMENSION_OF_REGIONS = 100
MAX_COVARIATES = 500
MAX_GROUPS = 50
MAX_CLUMPS = 10
MAX_MIXTURE_PARAMETERS = 300
MAX_KAPPA = 1e9

# The highest order in which a log-linear density may have any weight, on the circle and on S^2.
MAX_BANDWIDTH = {1: 1024, 2: 256}
MAX_REGRESSION_COEFFICIENTS = 200
# Of distinct rows times the squared number of harmonics, or of nodes times coefficients.
MAX_REGRESSION_NUMBERS = 50_000_000
MAX_GROUPS_TIMES_DRAWS = 5_000_000


def has_regions(k: int, d: int) -> bool:
    """Tell whether the likelihood-ratio test of this cardioid can be inverted."""
    return d == 1 or (
        k <= MAX_ORDER_ON_PIXELS if d == 2 else k == 1 and d <= MAX_DIMENSION_OF_REGIONS
    )
