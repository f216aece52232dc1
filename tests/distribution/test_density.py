import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, signal, special

import pymc_cardioid as pc
from tests import reference

laws = st.builds(
    lambda d, k, rho, seed: pc.spherical_cardioid(reference.direction(d, seed), rho, k),
    st.integers(1, 4),
    st.integers(1, 7),
    st.floats(-1, 1),
    st.integers(0, 1000),
)


@reference.quick
@given(laws)
def test_density_is_the_definition_and_integrates_to_one(dist):
    points, weights = reference.sphere_rule(dist.d, 5)
    ratio = dist.pdf(points) * reference.area(dist.d)
    expected = 1 + dist.rho * reference.polynomial(points @ dist.mu, dist.k, dist.d)
    assert_allclose(ratio, expected, atol=1e-12)
    assert ratio @ weights == pytest.approx(1)


@reference.quick
@given(laws)
def test_canonical_keeps_the_density_and_is_identifiable(dist):
    same, points = dist.canonical(), reference.uniform(20, dist.d, 1)
    assert_allclose(same.pdf(points), dist.pdf(points), atol=1e-12)
    if dist.d == 1:
        assert 0 <= pc.to_angles(same.mu, unit="deg") < 360 / dist.k
    assert same.mu[-1] > 0 if dist.d > 1 and dist.k % 2 == 0 else same.rho >= 0


def test_canonical_axis_on_the_equator():
    assert_allclose(pc.spherical_cardioid([0.6, -0.8, 0], 0.5, 2).canonical().mu, [-0.6, 0.8, 0])


def test_high_dimension_and_order():
    mu = reference.direction(1000)
    log_uniform = special.gammaln(1001 / 2) - np.log(2) - 1001 / 2 * np.log(np.pi)
    assert pc.spherical_cardioid(mu, 0.5, 1000).logpdf(mu) == pytest.approx(
        log_uniform + np.log(1.5)
    )


@pytest.mark.parametrize("k", [1, 3, 49])
def test_density_vanishes_without_nan(k):
    for mu in reference.uniform(50, 2, 1):
        assert 0 <= pc.spherical_cardioid(mu, 1, k).pdf(-mu) < 1e-12


@pytest.mark.parametrize("d", [1, 2, 3, 8, 60])
@pytest.mark.parametrize("k", [1, 2, 3, 6])
def test_projected_pdf_cdf_and_ppf_agree(d, k):
    mu = reference.direction(d)
    law = pc.spherical_cardioid(mu, -0.9, k).projected(
        pc.normalize(mu + 0.2 * reference.direction(d, 1))
    )
    for t in (-0.7, -0.05, 0.3, 0.95):
        mass = integrate.quad(
            lambda a: law.pdf(np.cos(a)) * np.sin(a), np.arccos(t), np.pi, epsabs=0
        )[0]
        assert law.cdf(t) == pytest.approx(mass, rel=1e-8, abs=0)
    q = np.array([[0, 1e-4, 0.3], [0.5, 0.99, 1]])
    assert_allclose(law.cdf(law.ppf(q)), q, atol=1e-11)
    assert_allclose(
        [law.cdf([-2, 2]), law.pdf([-2, 2]), law.ppf([0, 1])], [[0, 1], [0, 0], [-1, 1]]
    )


@pytest.mark.parametrize(("d", "k"), [(1, 3), (2, 2), (3, 4)])
def test_projected_moments_match_the_sphere(d, k):
    dist, gamma = pc.spherical_cardioid(reference.direction(d), 0.8, k), reference.direction(d, 1)
    points, weights = reference.expectation_rule(dist, 8)
    law = dist.projected(gamma)
    moment = integrate.quad(lambda a: np.cos(a) ** k * law.pdf(np.cos(a)) * np.sin(a), 0, np.pi)[0]
    assert moment == pytest.approx((points @ gamma) ** k @ weights)


@pytest.mark.parametrize("d", [1, 5, 100, 10_000])
def test_far_tails_keep_their_relative_precision(d):
    mu, t = np.eye(1, d + 1)[0], -np.linspace(0, min(0.9999, 30 / np.sqrt(d)), 200)
    cdf = pc.spherical_cardioid(mu, 0).projected(mu).cdf(t)
    assert_allclose(cdf, special.betainc(d / 2, d / 2, (1 + t) / 2), rtol=1e-10)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("inner", "outer"), [(1, 1), (2, 2), (3, 3), (2, 3)])
def test_convolution_against_quadrature(d, inner, outer):
    dist, x = pc.spherical_cardioid(reference.direction(d), 0.7, inner), reference.uniform(5, d, 1)
    points, weights = reference.expectation_rule(dist, 6)
    mixed = (1 - 0.9 * reference.polynomial(x @ points.T, outer, d)) @ weights / reference.area(d)
    assert_allclose(dist.convolve(-0.9, outer).pdf(x), mixed)


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("rho", [0.5, -0.5])
def test_extrema_against_a_grid(d, k, rho):
    t = np.linspace(-1, 1, 20_001)
    found = pc.spherical_cardioid(reference.direction(d), rho, k).extrema()
    for side, places in zip((1, -1), found, strict=True):
        height = np.pad(side * rho * reference.polynomial(t, k, d), 1, constant_values=-2)
        assert_allclose(places, t[signal.find_peaks(height)[0] - 1], atol=1e-4)


def test_uniform_has_no_extrema():
    assert [len(places) for places in pc.spherical_cardioid([0, 1], 0, 3).extrema()] == [0, 0]


@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize(
    ("approximate", "power"), [(pc.approximate_vmf, 1), (pc.approximate_watson, 2)]
)
def test_approximations_err_by_kappa_squared(d, approximate, power):
    mu, (points, weights) = reference.direction(d), reference.sphere_rule(d, 6)
    for kappa in (0.1, 0.01):
        exact = np.exp(kappa * (points @ mu) ** power)
        error = approximate(mu, kappa).pdf(points) * reference.area(d) - exact / (exact @ weights)
        assert np.abs(error).max() < kappa**2


@pytest.mark.parametrize(
    ("approximate", "kappa"),
    [
        (pc.approximate_vmf, 1.1),
        (pc.approximate_vmf, -0.1),
        (pc.approximate_watson, 3.1),
        (pc.approximate_watson, -3),
    ],
)
def test_approximations_refuse_a_large_kappa(approximate, kappa):
    with pytest.raises(ValueError, match=r"rho in \[-1, 1\]"):
        approximate([0, 0, 1], kappa)
