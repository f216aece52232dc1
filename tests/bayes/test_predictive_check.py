import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import pymc_cardioid as pc
from tests import reference

MU = reference.direction(2)
X = pc.spherical_cardioid(MU, 0.2, 2).rvs(400, 1)


def test_exact_law_of_rows_that_share_an_axis(make_posterior):
    with pm.Model():
        rho = pm.Uniform("rho", -1, 1, shape=2)
        pc.SphericalCardioid("x", MU, rho[np.repeat([0, 1], [300, 100])], 2, observed=X)
        check = pc.posterior_predictive_check(
            make_posterior(rho=np.array([[[0.8, -0.4]]])),
            directions="sample",
            n_draws=300,
            random_seed=1,
        )
    pooled = pc.spherical_cardioid(MU, 0.5, 2)
    assert_allclose(check.observed, reference.statistics(X, pooled, "ad").mean())
    assert check.replicated.mean() == pytest.approx(1, abs=0.12)  # The mean of AD under the null.
    assert check.pvalue == np.mean(check.replicated >= check.observed)


@pytest.mark.parametrize(("weight", "mean"), [("ad", 1), ("cvm", 1 / 6)])
@pytest.mark.parametrize("directions", ["uniform", "sample", "model"])
def test_simulated_law_is_the_exact_one_plus_noise(make_posterior, weight, mean, directions):
    with pm.Model():
        same = pc.SphericalCardioid.dist([MU, -MU], pm.Uniform("rho", -1, 1), 2)
        pm.Mixture("x", [0.5, 0.5], same, observed=X)
        check = pc.posterior_predictive_check(
            make_posterior(rho=np.array([[-0.9]])),
            weight=weight,
            directions=directions,
            n_draws=40,
            random_seed=1,
        )
    exact = pc.gof_statistic(
        X, pc.spherical_cardioid(MU, -0.9, 2), weight=weight, directions=directions, rng=1
    )
    assert check.observed.mean() == pytest.approx((exact + mean / 10) / 1.1, rel=0.12)
    assert check.replicated.mean() == pytest.approx(mean, rel=0.3)


def test_angles(make_posterior):
    angles = np.random.default_rng(1).uniform(-3, 3, 50)
    with pm.Model() as model:
        pc.CircularCardioid("time", pm.Normal("mu"), 0.5, 3, observed=angles)
    idata = make_posterior(mu=np.ones((1, 1)))
    check = pc.posterior_predictive_check(
        idata, "time", directions="sample", n_draws=2, model=model
    )
    law = pc.spherical_cardioid(pc.from_angles(1, unit="rad"), 0.5, 3)
    assert_allclose(
        check.observed, reference.statistics(pc.from_angles(angles, unit="rad"), law, "ad").mean()
    )
    with pytest.raises(ValueError, match=r"one of \['time'\]"):
        pc.posterior_predictive_check(idata, model=model)


def test_a_potential_gets_a_warning(make_posterior):
    with pm.Model():
        rho = pm.Uniform("rho", -1, 1)
        pc.SphericalCardioid("x", MU, rho, observed=X)
        pm.Potential("selection", -len(X) * pm.math.log(1 + rho / 2))
        with pytest.warns(UserWarning, match=r"Potentials \(selection\)"):
            pc.posterior_predictive_check(make_posterior(rho=np.zeros((1, 1))), n_draws=2)


@pytest.mark.parametrize("listed", [False, True])
def test_replicates_of_a_mixture_follow_its_weights(make_posterior, listed):
    # Opposite cardioids with the weights 0.8 and 0.2 are one cardioid, with rho = 0.6.
    angles = pc.to_angles(pc.spherical_cardioid([1, 0], 0.6).rvs(2000, 1), unit="rad")
    with pm.Model():
        mu = pm.Normal("mu") + np.array([0, np.pi])
        parts = pc.CircularCardioid.dist(mu, 1)
        parts = [pc.CircularCardioid.dist(mu[i], 1) for i in (0, 1)] if listed else parts
        pm.Mixture("x", [0.8, 0.2], parts, observed=angles)
        idata = make_posterior(mu=np.zeros((1, 1)))
        check = pc.posterior_predictive_check(idata, n_draws=10, random_seed=1)
    assert check.observed.mean() < 4  # The wrong weights would give 30 or more.
