import importlib.util

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_cardioid as pc

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning", "ignore:.*fork.*:RuntimeWarning")
@pytest.mark.parametrize(("k", "log_bayes_factor"), [(1, -1.34), (2, 7.72), (3, -0.08), (4, 1.99)])
def test_smc_gives_the_bayes_factors(paper_comets, k, log_bayes_factor):
    with pc.cardioid_model(paper_comets["long"], k):
        idata = pm.sample_smc(
            1500,
            chains=2,
            cores=1,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    stages = np.hstack(
        [
            np.hstack(chain)
            for chain in idata.sample_stats["log_marginal_likelihood"].values.reshape(2, -1)
        ]
    ).astype(float)
    estimates = stages[np.isfinite(stages)] + 610 * np.log(4 * np.pi)
    assert len(estimates) == 2
    assert estimates.mean() == pytest.approx(log_bayes_factor, abs=0.25)


@pytest.mark.parametrize("sampler", ["pymc", "nutpie", "numpyro"])
def test_nuts_samplers_run_all_the_distributions(sampler):
    if not importlib.util.find_spec(sampler):
        pytest.skip(f"{sampler} is not installed")
    rng, pole = np.random.default_rng(1), np.array([0, 0, 1.0])
    background = pc.spherical_cardioid(pole, 0.7, 2)
    x = np.vstack(
        [background.rvs(600, rng), stats.vonmises_fisher(pole, 40).rvs(200, random_state=rng)]
    )
    angles = pc.to_angles(pc.spherical_cardioid([0, 1], 0.6).rvs(500, rng), unit="rad")
    with pm.Model(coords={"axis": list("xyz")}):
        mu, center = (
            pc.VonMisesFisher("mu", pole, 30, dims="axis"),
            pc.UniformSphere("center", dims="axis"),
        )
        parts = [
            pc.SphericalCardioid.dist(mu, pm.Uniform("rho", 0, 1), 2),
            pc.VonMisesFisher.dist(center, pm.LogNormal("kappa", 3.5, 1)),
        ]
        pm.Mixture("x", [0.75, 0.25], parts, observed=pm.Data("data", x))
        pc.VonMisesFisher("anchor", center, 20, observed=[pole])
        pc.CircularCardioid("angles", pc.CircularCardioid("phase", 1, 0.5), 0.6, observed=angles)
        idata = pm.sample(
            200,
            tune=300,
            chains=1,
            nuts_sampler=sampler,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    posterior = idata.posterior
    for draws, truth in [
        (posterior["rho"], 0.7),
        (posterior["kappa"], 40),
        (posterior["phase"], np.pi / 2),
    ]:
        assert abs(draws.mean() - truth) < 3.5 * draws.std() < truth
    assert posterior["center"][..., 2].min() > 0.99


@pytest.mark.parametrize("sampler", ["nutpie", "numpyro"])
def test_nuts_samplers_run_a_regression(sampler):
    pytest.importorskip(sampler)
    x = np.vstack([pc.FrozenLogSeries(beta, 1).rvs(300, 1) for beta in ([2, 0], [1, 1])])
    data = {"season": np.repeat(["fall", "spring"], 300)}
    options = {"random_seed": 1, "progressbar": False}
    with pc.regression_model(x, "season", data, k=1):
        idata = pm.sample(400, tune=300, chains=1, nuts_sampler=sampler, **options)
        pm.compute_log_likelihood(idata, progressbar=False)
        assert pc.posterior_gof_test(idata, by=data["season"], n_draws=200, **options).pvalue > 0.01
    fit = pc.regress(x, "season", data, k=1, rng=1)
    means = idata.posterior["coefficients"].mean(("chain", "draw"))
    assert (abs(means - fit.coefficients.to_numpy()) < fit.standard_errors.to_numpy() / 2).all()
    loo = az.loo(idata)
    assert (loo.p if hasattr(loo, "p") else loo.p_loo) == pytest.approx(4, abs=1)
    assert len(pc.predict(idata, {"season": ["spring"]})[0]) == 400
