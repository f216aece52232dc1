"""Simulate the level of pc.gof_test for mixtures and von Mises-Fisher laws, and its power.

The row of the missing clump also runs pc.posterior_gof_test, and needs nutpie.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from simulation import Rng, Row, report

import pymc_cardioid as pc

# With 19 resamples, a test at the 5 % level is still exact.
OPTIONS = {"n_resamples": 19, "workers": 1, "progressbar": False, "n_directions": 64}
EAST, NORTH = np.eye(2)
COMETS = pc.mixture(
    [0.53, 0.47], [pc.spherical_cardioid([0, 0, 1], 0.58, 2), stats.vonmises_fisher([0, 0, 1], 30)]
)
BACKGROUND = pc.spherical_cardioid(NORTH, 0.5)
ONE_CLUMP = pc.mixture([0.6, 0.4], [BACKGROUND, stats.vonmises_fisher(EAST, 20)])
TWO_CLUMPS = pc.mixture([0.92, 0.08], [ONE_CLUMP, stats.vonmises_fisher(-EAST, 20)])


def fit_von_mises_fisher(x: np.ndarray) -> Any:
    return stats.vonmises_fisher(*stats.vonmises_fisher.fit(x))


def rejections(x: np.ndarray, refit: Callable[[np.ndarray], Any], rng: Rng) -> Row:
    """Test by Anderson-Darling along uniform directions, and by one other statistic at random."""
    other = {"weight": rng.choice(["ad", "cvm"]), "directions": rng.choice(["sample", "model"])}
    choices = {"AD uniform": {"directions": "uniform"}, "others": other}
    return {
        name: pc.gof_test(x, refit=refit, rng=rng, **OPTIONS, **choice).pvalue <= 0.05
        for name, choice in choices.items()
    }


def true_mixture(law: pc.FrozenMixture, n: int, rng: Rng) -> Row:
    x = law.rvs(n, rng)
    return rejections(x, pc.fit_mixture(x, law.components[0].k, rng=rng).refit, rng)


def true_von_mises_fisher(d: int, kappa: float, n: int, rng: Rng) -> Row:
    x = stats.vonmises_fisher.rvs(np.eye(d + 1)[0], kappa, n, random_state=rng)
    return rejections(x, fit_von_mises_fisher, rng)


def missing_clump(rng: Rng) -> Row:
    import posterior_levels

    x = TWO_CLUMPS.rvs(300, rng)
    options = OPTIONS | {"n_resamples": 99, "directions": "uniform", "rng": rng}
    test = pc.gof_test(x, refit=pc.fit_mixture(x, rng=rng).refit, **options)
    model, sample = posterior_levels.sampler_of("mixture")
    idata = sample(x, int(rng.integers(2**30)))
    bayesian = pc.posterior_gof_test(idata, model=model, random_seed=1, progressbar=False)
    return {"gof_test": test.pvalue <= 0.05, "posterior_gof_test": bayesian.pvalue <= 0.05}


TRIALS = {
    "mixture on the circle, 300 points": partial(true_mixture, ONE_CLUMP, 300),
    "mixture like the comets', 200 points": partial(true_mixture, COMETS, 200),
    "von Mises-Fisher on S^2, kappa 5, 30 points": partial(true_von_mises_fisher, 2, 5, 30),
    "von Mises-Fisher on S^9, kappa 1e4, simulated cdf": partial(true_von_mises_fisher, 9, 1e4, 50),
    "power against a missing clump": missing_clump,
}

if __name__ == "__main__":
    report(__doc__, TRIALS, replications=400)
