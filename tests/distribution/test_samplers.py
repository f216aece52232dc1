import numpy as np
import pytest
from scipy import special, stats

import pymc_cardioid as pc
from tests import reference

METHODS = ["direct", "rejection", "inverse"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize(("k", "rho"), [(1, 1), (2, -1), (2, 0.6), (3, -0.8), (4, 1), (6, -1)])
def test_draws_follow_the_projected_law(method, d, k, rho):
    mu = reference.direction(d)
    x = pc.spherical_cardioid(mu, rho, k).rvs(40_000, 1, method=method)
    np.testing.assert_allclose(np.linalg.norm(x, axis=1), 1, atol=1e-14)
    for gamma in (mu, reference.direction(d, 1)):
        u = reference.projected_cdf(x @ gamma, gamma @ mu, rho, k, d)
        assert stats.kstest(u, "uniform").pvalue > 1e-4
    # The ecdf is blind to fine waves, so test the wave itself too.
    waves = reference.polynomial(x @ mu, k, d)
    t, weights = special.roots_jacobi(k + 1, d / 2 - 1, d / 2 - 1)
    mean = rho * np.average(reference.polynomial(t, k, d) ** 2, weights=weights)
    assert stats.ttest_1samp(waves, mean).pvalue > 1e-4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("size", "shape"), [(None, (3,)), (0, (0, 3)), (4, (4, 3)), ((2, 5), (2, 5, 3)), ((), (3,))]
)
def test_shapes(method, size, shape):
    assert pc.spherical_cardioid([-1, 0, 0], 0.5, 2).rvs(size, method=method).shape == shape


@pytest.mark.parametrize("make_seed", [int, np.random.default_rng, np.random.RandomState])
def test_seeds(make_seed):
    draw = pc.spherical_cardioid([1, 0], 0.5).rvs
    assert (draw(5, make_seed(1)) == draw(5, make_seed(1))).all()
    assert (draw(5, make_seed(1)) != draw(5, make_seed(2))).all()
