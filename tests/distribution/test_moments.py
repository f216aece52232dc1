import functools

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pymc_cardioid as pc
from tests import reference


def powers(points, m):
    outer = lambda rows, _: (rows[:, :, None] * points[:, None, :]).reshape(len(points), -1)  # noqa: E731
    return functools.reduce(outer, range(m), np.ones((len(points), 1)))


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_moments_against_quadrature(d, k):
    dist = pc.spherical_cardioid(reference.direction(d), -0.7, k)
    points, weights = reference.expectation_rule(dist, 7)
    for m in range(8 if d < 3 else 6):
        assert dist.moment(m).shape == (d + 1,) * m
        assert_allclose(dist.moment(m).ravel(), weights @ powers(points, m), atol=1e-14)
    for m in (1, 2):
        assert_allclose(
            dist.moment_cov(m), np.cov(powers(points, m).T, aweights=weights, ddof=0), atol=1e-14
        )
    assert_allclose(dist.mean(), weights @ points, atol=1e-14)
    assert_allclose(dist.cov(), np.cov(points.T, aweights=weights, ddof=0), atol=1e-14)


def test_a_high_moment():
    dist = pc.spherical_cardioid([0.6, 0.8], 1, 12)
    points, weights = reference.expectation_rule(dist, 20)
    assert dist.moment(18)[(0, 1) * 9] == pytest.approx(points.prod(axis=1) ** 9 @ weights)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_transforms_against_quadrature(d, k):
    dist = pc.spherical_cardioid(reference.direction(d), 0.9, k)
    t = np.array([0, 1e-200, 1e-9, 0.3, 1.5, 8, 20])[:, None] * reference.uniform(7, d, 1)
    points, weights = reference.expectation_rule(dist, 32)
    assert_allclose(dist.mgf(t), np.exp(t @ points.T) @ weights, rtol=1e-11)
    assert_allclose(dist.cf(t), np.exp(1j * t @ points.T) @ weights, atol=1e-12)
    assert (dist.mgf(t[0]), dist.cf(t[0])) == (1, 1)


@pytest.mark.parametrize(("d", "k"), [(2, 100), (50, 2), (1000, 1), (1000, 4), (10_000, 3)])
@pytest.mark.parametrize("r", [1e-6, 5, 120, 600])
def test_transforms_in_high_dimension_and_order(d, k, r):
    mu, half = np.eye(1, d + 1)[0], mpmath.mpf(d + 1) / 2

    def exact(z):
        def term(order):
            return (
                (z / 2) ** order / mpmath.rf(half, order) * mpmath.hyp0f1(half + order, z * z / 4)
            )

        return complex(term(0) - 0.8 * term(k))

    dist = pc.spherical_cardioid(mu, -0.8, k)
    assert dist.mgf(r * mu) == pytest.approx(exact(mpmath.mpf(r)).real, rel=1e-9)
    assert dist.cf(r * mu) == pytest.approx(exact(mpmath.mpc(0, r)), rel=1e-9, abs=1e-12)
