"""Simulate the coverage of the 95 % intervals of k="auto", on sharp patterns.

The band's figure is its mean coverage at 24 places where the density is over a tenth of uniform.
"""

from functools import partial

import numpy as np
from scipy import stats
from simulation import Rng, Row, covers, report

import pymc_cardioid as pc

OPTIONS = {"n_resamples": 99, "workers": 1, "progressbar": False}
GRID = pc.from_angles(np.arange(0.5, 1440), unit=1440)
SITE_SHIFT = 0.15  # the standard deviation of a site's own shift, in radians


def pattern(weights: list[float], hours: list[float], kappas: list[float]) -> pc.FrozenMixture:
    peaks = pc.from_angles(hours, unit=24)
    return pc.mixture(weights, list(map(stats.vonmises_fisher, peaks, kappas)))


DAWN_AND_DUSK = pattern([0.5, 0.4, 0.1], [6, 18, 12], [15, 8, 0.3])
NOCTURNAL = pattern([0.4, 0.3, 0.3], [20.5, 0, 3.5], [12, 6, 10])
WEAK = pattern([1], [15], [0.3])


def sample(law: pc.FrozenMixture, n: int, n_sites: int, rng: Rng) -> np.ndarray | pc.Counts:
    x = law.rvs(n, rng)
    if not n_sites:
        return x
    sites = rng.choice(n_sites, n, p=rng.dirichlet(np.full(n_sites, 3)))
    angles = pc.to_angles(x, unit="rad") + rng.normal(0, SITE_SHIFT, n_sites)[sites]
    return pc.Counts.from_events(pc.from_angles(angles, unit="rad"), clusters=sites)


def true_density(law: pc.FrozenMixture, n_sites: int) -> np.ndarray:
    """Return the density on the grid, averaged over the sites' shifts if there are any."""
    waves = np.fft.rfft(law.pdf(GRID))
    blur = np.exp(-((np.arange(len(waves)) * SITE_SHIFT * bool(n_sites)) ** 2) / 2)
    return np.fft.irfft(waves * blur)


def coverage(laws: tuple[pc.FrozenMixture, ...], n: int, n_sites: int, rng: Rng) -> Row:
    """Judge the curve of the first law, and its overlap with the second."""
    one, other = (
        pc.bootstrap_fit(sample(law, n, n_sites, rng), "auto", rng=rng, **OPTIONS) for law in laws
    )
    truth, other_truth = (true_density(law, n_sites) for law in laws)
    low, high = one.band(GRID[::60])
    is_inside = (low <= truth[::60]) & (truth[::60] <= high)
    activity = one.summary().loc["activity_level", ["low", "high"]]
    overlap = one.compare(other, quantities=["overlap"]).loc["overlap", ["low", "high"]]
    return {
        "band": is_inside[truth[::60] > 0.1 * truth.mean()].mean(),
        "band at the peak": covers(*one.band(GRID[truth.argmax()]), truth.max()),
        "activity level": covers(*activity, truth.mean() / truth.max()),
        "overlap": covers(*overlap, np.minimum(truth, other_truth).sum() / truth.sum()),
    }


PAIRS = {"dawn and dusk": (DAWN_AND_DUSK, DAWN_AND_DUSK), "nocturnal": (NOCTURNAL, DAWN_AND_DUSK)}
TRIALS = {
    f"{name}, {n} events" + f" at {n_sites} sites" * bool(n_sites): partial(
        coverage, laws, n, n_sites
    )
    for name, laws in PAIRS.items()
    for n, n_sites in [(50, 0), (200, 0), (2000, 0), (600, 20)]
} | {"weak, 200 events": partial(coverage, (WEAK, NOCTURNAL), 200, 0)}

if __name__ == "__main__":
    report(__doc__, TRIALS, replications=200)
