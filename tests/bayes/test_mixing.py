"""Sharp modes far apart: the chains move between them, or pc.sample says that they did not."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import pymc_cardioid as pc
from tests import reference

pytestmark = pytest.mark.slow

QUICK = {
    "tune": 250,
    "chains": 2,
    "cores": 1,
    "random_seed": 1,
    "progressbar": False,
    "compute_convergence_checks": False,
}


HALF = pc.spherical_cardioid([1, 0, 0], 0.9, 4).rvs(2000, 1)
# The first two axes fit equally well, since the sample holds its own mirror image.
X = np.vstack([HALF, HALF[:, [1, 0, 2]]])


def is_first_axis(idata):
    mu = np.abs(idata.posterior["mu"].values)
    assert (mu[..., :2].max(axis=-1) > np.cos(np.pi / 8)).all()  # Within half a wave of an axis.
    return mu[..., 0] > mu[..., 1]


def test_jumps_land_in_the_modes_that_the_pilots_found():
    with pc.cardioid_model(X, 4, sign=1):
        idata = pc.sample(500, **QUICK)
    assert np.abs(is_first_axis(idata).mean(axis=1) - 0.5).max() < 0.1
    axes, weights = reference.sphere_rule(2, 100)
    near = np.abs(axes[:, 0]) > 0.95
    waves = reference.polynomial(axes[near] @ X.T, 4, 2)
    logs = [np.log1p(rho * waves).sum(axis=1) for rho in np.linspace(0.4, 0.85, 16)]
    mass = special.softmax(logs).sum(axis=0) * weights[near]
    height = float((idata.posterior["mu"][..., 2] ** 2).mean())
    assert height == pytest.approx(np.average(axes[near, 2] ** 2, weights=mass), rel=0.15)


def test_chains_that_never_move_get_a_warning():
    with pc.cardioid_model(X, 4, sign=1) as model:
        held = pc.ModeJump([model["rho"]])  # The axis cannot jump.
        with pytest.warns(UserWarning, match="not mixed.*n_candidates"):
            sides = is_first_axis(pc.sample(200, step=held, **QUICK))
    assert sides.all() or not sides.any()


def test_symmetric_copies_get_none():
    with pm.Model():
        # Neither a turn of this angle nor a swap of these labels is known to the jump.
        angles = pc.to_angles(pc.spherical_cardioid([0, 1], 0.8, 3).rvs(400, 1), unit="rad")
        pc.CircularCardioid("t", pm.Uniform("phase", -np.pi, np.pi), 0.8, 3, observed=angles)
        clusters = [
            stats.vonmises_fisher(c, 50).rvs(100, random_state=1)
            for c in reference.uniform(2, 2, 1)
        ]
        parts = pc.VonMisesFisher.dist(pc.UniformSphere("mu", shape=(2, 3)), 50)
        pm.Mixture("x", [0.5, 0.5], parts, observed=np.vstack(clusters))
        posterior = pc.sample(200, **QUICK).posterior  # A warning would be an error here.
    assert float(np.cos(3 * (posterior["phase"] - np.pi / 2)).min()) > 0.9
