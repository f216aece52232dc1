"""Mixtures, and tests of any law."""

import numpy as np
from scipy import stats

import pymc_cardioid as pc

from .truth import AXES, FEW, LAW, RHO, SKY, SKY_LAW, X, bins, near

CLUMP = stats.vonmises_fisher([1, 0, 0], 50)
TRUTH = pc.mixture([0.8, 0.2], [SKY_LAW, CLUMP])
CLUMPY, SOME = TRUTH.rvs(2500, 1), SKY[:300]
TIGHT = pc.mixture([0.8, 0.2], [SKY_LAW, stats.vonmises_fisher([1, 0, 0], 1e5)]).rvs(2500, 1)
HIGH = pc.spherical_cardioid(np.eye(100)[0], 0).rvs(500, 1)
FULL = pc.mixture([1], [pc.spherical_cardioid([1, 0], 1)])
UNIFORM = pc.spherical_cardioid([0, 0, 1], 0)


def finds(x=CLUMPY, **options):
    fit = pc.fit_mixture(x, rng=1, **options)
    return near(fit.weights, [0.8, 0.2], 0.03) and near(
        fit.distribution.components[0].rho, RHO, 0.1
    )


def is_truth(law):
    return near(law.pdf(SOME), TRUTH.pdf(SOME), 1e-9)


def fits(x=SOME, **options):
    return pc.gof_test(x, **FEW | {"n_resamples": 39} | options).pvalue > 0.05


def colours(*inputs, **options):
    return len(pc.plot_directions(*inputs, **options).get_legend().get_texts()) == 2


CASES = [
    (
        "one entry for each",
        lambda: pc.mixture([1], [SKY_LAW, CLUMP]),
        lambda: is_truth(pc.mixture([0.8, 0.2], [SKY_LAW, CLUMP])),
    ),
    (
        "divide them by their sum",
        lambda: pc.mixture([4, 1], [SKY_LAW, CLUMP]),
        lambda: is_truth(pc.mixture(np.array([4, 1]) / 5, [SKY_LAW, CLUMP])),
    ),
    ("must be 0 or more", lambda: pc.mixture([1.2, -0.2], [SKY_LAW, CLUMP])),
    ("different spheres: S^1, S^2", lambda: pc.mixture([0.8, 0.2], [LAW, CLUMP])),
    (
        "has no logpdf",
        lambda: pc.mixture([1], [stats.uniform_direction(3)]),
        lambda: near(pc.mixture([1], [UNIFORM]).pdf(SOME) * 4 * np.pi, 1),
    ),
    (
        "belong to no component",
        lambda: FULL.membership([-1, 0]),
        lambda: near(FULL.membership([0, 1]), 1),
    ),
    ("kappa must be from 0", lambda: pc.FrozenVonMisesFisher([0, 1], -1)),
    (
        "must be a frozen distribution",
        lambda: fits(CLUMP.rvs(300, random_state=1), null=stats.vonmises_fisher),
        lambda: fits(CLUMP.rvs(300, random_state=1), null=CLUMP),
    ),
    (
        "For the von Mises law of angles",
        lambda: fits(X[:300], null=stats.vonmises(0.4)),
        lambda: fits(X[:300], null=stats.vonmises_fisher(AXES[1], 0.4)),
    ),
    ("A mixture is fitted to points", lambda: finds(pc.Counts.from_events(CLUMPY)), finds),
    ("max_kappa must be from 1", lambda: finds(max_kappa=0)),
    ("Use fewer clumps", lambda: finds(HIGH, n_components=5)),
    ("raise max_kappa", lambda: finds(TIGHT), lambda: finds(TIGHT, max_kappa=1e6)),
    ("Lower n_components", lambda: finds(n_components=2), finds),
    ("The clumps alone fit", lambda: finds(CLUMP.rvs(300, random_state=1))),
    (
        "Counts are tested by k=",
        lambda: fits(bins(), refit=pc.fit),
        lambda: pc.gof_test(bins(), 1, **FEW),
    ),
    ("binned=True is not possible with", lambda: fits(null=TRUTH, binned=True)),
    ("does all the fitting", lambda: fits(k=1, refit=pc.fit), lambda: fits(refit=pc.fit)),
    ("refit(sample) lies on S^1", lambda: fits(refit=lambda x: LAW)),
    (
        "membership colours single points",
        lambda: colours(SOME, SKY_LAW, membership=True),
        lambda: colours(CLUMPY, TRUTH, membership=True),
        lambda: colours(CLUMPY, membership=TRUTH.membership(CLUMPY)),
    ),
]
