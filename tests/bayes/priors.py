"""Priors that a stranger might put beside a cardioid.

Each gives a scalar s, for ``rho = tanh(s)``, and plain NumPy draws of s to compare with.
"""

import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytensor.tensor as pt
from pymc.distributions import transforms

import pymc_cardioid as pc

N = 400_000


class Sinh(transforms.Transform):
    name, ndim_supp = "sinh", 0

    def forward(self, value, *inputs):
        return pt.arcsinh(value)

    def backward(self, value, *inputs):
        return pt.sinh(value)

    def log_jac_det(self, value, *inputs):
        return pt.log(pt.cosh(value))


def steps(size):
    return pm.Normal.dist(0, 0.3, size=size).cumsum()


def lkj():
    _, correlations, _ = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.Gamma.dist(4, 4))
    return 2 * correlations[0, 1]


def chain_of_bounds():
    return pm.Normal("low", pm.Uniform("mid", 0, pm.Uniform("top", 0, 2)), 0.5)


def imputed():
    seen = np.ma.masked_invalid([0.5, np.nan])
    return pm.Normal("covariate", pm.Normal("level"), 0.5, observed=seen)[1]


def flat():
    s = pm.Flat("flat")
    pm.Potential("pull", -pt.abs(2 * s))
    return s


def named():
    pm.modelcontext(None).add_coord("part", range(3))
    share = pmd.ZeroSumNormal("share", core_dims="part")
    return (pmd.HalfNormal("scale") * share).isel(part=0).values


def zero_sum(rng):
    return rng.normal(0, np.sqrt(2 / 3), N)


def truncated(rng):
    draws = rng.logistic(0, 0.5, N)
    return draws[(draws > -0.5) & (draws < 2)]


def normal(rng):
    return rng.normal(size=N)


def plain():
    return pm.Normal("s")


PRIORS = {
    "simplex": (
        lambda: 3 * pm.Dirichlet("w", np.ones(3))[0] - 1,
        lambda rng: 3 * rng.beta(1, 2, N) - 1,
    ),
    "zero-sum": (lambda: pm.ZeroSumNormal("z", shape=3)[0], zero_sum),
    "ordered": (
        lambda: pm.Normal("o", shape=2, transform=transforms.ordered, initval=[-1, 1])[1],
        lambda rng: rng.normal(size=(2, N)).max(axis=0),
    ),
    "LKJ": (lkj, lambda rng: 4 * rng.beta(2, 2, N) - 2),
    "random bounds": (
        chain_of_bounds,
        lambda rng: rng.normal(rng.uniform(0, rng.uniform(0, 2, N)), 0.5),
    ),
    "custom transform": (lambda: pm.Normal("s", transform=Sinh()), normal),
    "CustomDist with draws": (
        lambda: pm.CustomDist("walk", dist=steps, shape=6)[-1],
        lambda rng: rng.normal(0, 0.3 * np.sqrt(6), N),
    ),
    "CustomDist with a density": (
        lambda: pm.CustomDist("s", logp=lambda s: -(s**4)),
        lambda rng: rng.choice([-1, 1], N) * rng.gamma(0.25, size=N) ** 0.25,
    ),
    "random walk": (
        lambda: pm.GaussianRandomWalk("w", 0, 0.4, init_dist=pm.Normal.dist(0, 0.4), steps=3)[-1],
        lambda rng: rng.normal(0, 0.8, N),
    ),
    "discrete": (
        lambda: pm.Normal("s", 0, 0.5) + pm.Bernoulli("on", 0.3),
        lambda rng: rng.normal(0, 0.5, N) + (rng.random(N) < 0.3),
    ),
    "imputed": (imputed, lambda rng: rng.normal(0.4, np.sqrt(0.2 + 0.25), N)),
    "flat": (flat, lambda rng: rng.laplace(0, 0.5, N)),
    "pymc.dims": (named, lambda rng: np.abs(normal(rng)) * zero_sum(rng)),
    "U-shaped": (
        lambda: 2 * pm.Beta("b", 0.2, 0.2) - 1,
        lambda rng: 2 * rng.beta(0.2, 0.2, N) - 1,
    ),
    "truncated": (lambda: pm.Truncated("s", pm.Logistic.dist(0, 0.5), -0.5, 2), truncated),
    "latent mixture": (
        lambda: pm.NormalMixture("s", [0.8, 0.2], [-1, 1], 0.2),
        lambda rng: rng.normal(rng.choice([-1, 1], N, p=[0.8, 0.2]), 0.2),
    ),
    "multivariate": (
        lambda: pm.MvNormal("v", [0, 0], [[1, -0.6], [-0.6, 1]]).sum(),
        lambda rng: rng.normal(0, np.sqrt(0.8), N),
    ),
    "angle": (lambda: pm.VonMises("s", 0, 2), lambda rng: rng.vonmises(0, 2, N)),
    "float32": (plain, normal),
    "direction from normals": (plain, normal),
    "direction from two angles": (plain, normal),
    "likelihood in a Potential": (plain, normal),
}


def uniform_direction(row):
    if row == "direction from normals":
        z = pm.Normal("z", shape=3)
        return z / pt.sqrt(pt.sum(z**2))
    if row == "direction from two angles":
        height, turn = pm.Uniform("height", -1, 1), pm.Uniform("turn", -np.pi, np.pi)
        radius = pt.sqrt(1 - height**2)
        return pt.stack([radius * pt.cos(turn), radius * pt.sin(turn), height])
    return pc.UniformSphere("mu", shape=3)
