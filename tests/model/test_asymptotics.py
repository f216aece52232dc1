import numpy as np
import pytest
from numpy.testing import assert_allclose

import pymc_cardioid as pc
from tests import reference


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("k", "rho"), [(1, 0.7), (2, -0.6), (3, 0.3), (4, 0.8), (6, -0.5)])
def test_variances_against_quadrature(d, k, rho):
    mu, tangent = np.eye(d + 1)[[-1, 0]]
    points, weights = reference.expectation_rule(
        pc.spherical_cardioid(mu, rho, k), 200 if d == 1 else 50
    )

    def log_density(angle, rho):
        axis = np.cos(angle) * mu + np.sin(angle) * tangent
        return np.log1p(rho * reference.polynomial(points @ axis, k, d))

    steps = 1e-5 * np.eye(2)
    scores = [(log_density(a, rho + r) - log_density(-a, rho - r)) / 2e-5 for a, r in steps]
    assert_allclose(pc.asymptotic_variance(rho, k, d), 1 / (np.square(scores) @ weights), rtol=1e-5)

    waves = reference.polynomial(points @ mu, k, d)
    terms = rho * waves / (waves @ weights)
    assert pc.asymptotic_variance(rho, k, d, "gm").rho == pytest.approx(
        (terms - rho) ** 2 @ weights
    )


@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("rho", [0.4, -0.9])
def test_moment_variance_of_mu_by_the_delta_method(d, rho):
    mu = np.eye(d + 1)[-1]
    points, weights = reference.expectation_rule(pc.spherical_cardioid(mu, rho, 1), 4)
    expected = points[:, 0] ** 2 @ weights / (points[:, -1] @ weights) ** 2
    assert pc.asymptotic_variance(rho, 1, d, "mm").mu == pytest.approx(expected)
    points, weights = reference.expectation_rule(pc.spherical_cardioid(mu, rho, 2), 4)
    along, across = points[:, -1] ** 2, points[:, 0] ** 2
    expected = along * across @ weights / ((along - across) @ weights) ** 2
    assert pc.asymptotic_variance(rho, 2, d, "mm").mu == pytest.approx(expected)


@pytest.mark.parametrize("rho", [0.2, 0.9, 0.9999])
def test_the_papers_closed_form(rho):
    a = np.arctanh(rho)
    expected = 2 * rho / (rho - (1 - rho**2) * a), rho**3 / (a - rho)
    assert_allclose(pc.asymptotic_variance(rho, 1, 2), expected, rtol=1e-8)


@pytest.mark.parametrize(("k", "d"), [(1, 1), (2, 2), (2, 10), (1, 1000), (2, 10_000)])
def test_efficiency_falls_from_one(k, d):
    for efficiency in pc.relative_efficiency([1e-7, 0.5, 0.95], k, d):
        assert efficiency[0] == pytest.approx(1)
        assert 1 + 1e-9 > efficiency[1] > efficiency[2] - 1e-9 > 0


def test_undefined_variances_are_nan():
    assert_allclose(pc.asymptotic_variance(0, 2, 2), [np.nan, 5])
    assert_allclose(pc.asymptotic_variance(1, 2, 2), [np.nan, np.nan])
    assert np.isnan(pc.relative_efficiency(0.5, 3, 2, "gm").mu)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "mm", "gm"])
@pytest.mark.parametrize(
    ("d", "k", "rho"), [(1, 1, 0.6), (1, 2, 0.6), (2, 1, 0.6), (2, 2, 0.6), (2, 2, -0.6)]
)
def test_regions_cover(method, d, k, rho):
    dist = pc.spherical_cardioid(reference.direction(d), rho, k)
    known = {"mu": dist.mu} if method == "gm" else {}
    fits = [pc.fit(x, k, method=method, **known) for x in dist.rvs((500, 3000), 1)]
    expected = pytest.approx(0.95, abs=reference.binomial_band(0.95, len(fits)))
    assert (
        np.mean([low < rho < high for low, high in (fit.rho_interval() for fit in fits)])
        == expected
    )
    if not known:
        assert np.mean([fit.mu_cap().contains(dist.mu) for fit in fits]) == expected
