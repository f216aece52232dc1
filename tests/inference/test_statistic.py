import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pymc_cardioid as pc
from tests import reference

WEIGHTS = ["cvm", "ad"]
KINDS = ["sample", "uniform", "model"]


def case(n, d, k, rho=0.8, seed=1):
    dist = pc.spherical_cardioid(reference.direction(d), rho, k)
    return dist.rvs(n, seed), dist


def clump(n, d, kappa):
    return stats.vonmises_fisher(reference.direction(d, 5), kappa).rvs(n, random_state=1)


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize(
    ("d", "k"), [(1, 1), (1, 4), (2, 1), (2, 2), (2, 5), (3, 2), (10, 3), (41, 2)]
)
@pytest.mark.parametrize("n", [2, 9, 203])
def test_matches_the_plain_definition(weight, d, k, n):
    (fitting, dist), gammas = case(n, d, k), reference.uniform(13, d, 2)
    for x in (fitting, clump(n, d, 3 * d)):
        for directions, plain in [("sample", None), (gammas, gammas)]:
            expected = reference.statistics(x, dist, weight, plain).mean()
            found = pc.gof_statistic(x, dist, weight=weight, directions=directions)
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("d", [1, 2, 10])
def test_exact_up_to_the_start_of_binning(weight, d):
    (x, dist), gammas = case(5000, d, 2), reference.uniform(10, d, 2)
    expected = reference.statistics(x, dist, weight, gammas).mean()
    assert pc.gof_statistic(x, dist, weight=weight, directions=gammas) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize(("d", "n"), [(1, 5001), (2, 5001), (2, 30_000), (10, 5001), (100, 5001)])
@pytest.mark.parametrize("kappa", [None, 2, 500])
def test_binning_errs_by_under_a_thousandth(d, n, kappa):
    (x, dist), gammas = case(n, d, 2), reference.uniform(100, d, 2)
    x = x if kappa is None else clump(n, d, kappa)
    for weight in WEIGHTS:
        expected = reference.statistics(x, dist, weight, gammas).mean()
        assert pc.gof_statistic(x, dist, weight=weight, directions=gammas) == pytest.approx(
            expected, rel=1e-3
        )


@pytest.mark.parametrize(
    ("weight", "directions", "rho", "expected", "tolerance"),
    [
        ("cvm", "sample", 0.4727, 0.2137769, 1e-7),
        ("ad", "sample", 0.4727, 1.3177594, 1e-7),
        ("cvm", "uniform", 0.4727, 0.2370185, 1e-7),
        ("cvm", "uniform", 0, 0.3821723, 1e-7),
        ("cvm", "model", 0.4727, 0.22223, 3e-5),
        ("ad", "uniform", 0.4727, 1.4210, 2e-4),
        ("ad", "model", 0.4727, 1.3343, 2e-4),
        # By quadrature of the V-statistic's kernel. The R package sphunif gives 2.4231.
        ("ad", "uniform", 0, 2.42283, 5e-5),
    ],
)
def test_reference_values(paper_comets, weight, directions, rho, expected, tolerance):
    dist = pc.spherical_cardioid([0.0804, -0.0067, 0.9967], rho, 2)
    count = 30_000 if tolerance > 1e-7 else None
    found = pc.gof_statistic(
        paper_comets["long"], dist, weight=weight, directions=directions, n_directions=count, rng=1
    )
    assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("d", "k"), [(1, 1), (1, 2), (1, 3), (1, 6), (2, 1), (2, 2)])
@pytest.mark.parametrize("tied", [False, True])
def test_closed_forms_against_quadrature(d, k, tied):
    x, dist = case(11, d, k, rho=-0.9)
    x = np.vstack([x, x[:3], -x[2:5]]) if tied else x
    gammas, weights = reference.sphere_rule(d, 10_000 if d == 1 else 200)
    expected = reference.statistics(x, dist, "cvm", gammas) @ weights
    values = {
        pc.gof_statistic(x, dist, weight="cvm", directions="uniform", rng=seed) for seed in (1, 2)
    }
    assert len(values) == 1
    assert values.pop() == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("kind", ["uniform", "model"])
@pytest.mark.parametrize(("d", "k"), [(1, 2), (2, 3), (2, 4), (3, 2), (4, 2)])
def test_against_the_v_statistic(weight, kind, d, k):
    n, size = 6, {1: 5000, 2: 120, 3: 30, 4: 14}[d]
    x, dist = case(n, d, k)
    gammas, weights = (
        reference.expectation_rule(dist, size)
        if kind == "model"
        else reference.sphere_rule(d, size)
    )
    u, v = reference.cdf_and_survival(x, dist, gammas)
    u_max, v_max = np.maximum(u[:, :, None], u[:, None]), np.minimum(v[:, :, None], v[:, None])
    if weight == "cvm":
        values = n / 3 + (u**2).sum(axis=1) - u_max.sum(axis=(1, 2)) / n
    else:
        values = -n - 2 * np.log(v).sum(axis=1) - np.log(u_max / v_max).sum(axis=(1, 2)) / n
    found = pc.gof_statistic(x, dist, weight=weight, directions=kind, n_directions=400_000, rng=1)
    assert found == pytest.approx(values @ weights, rel=3e-3)


@pytest.mark.parametrize(("d", "limit"), [(1, 0.005), (2, 0.005), (3, 0.005), (10, 0.025)])
@pytest.mark.parametrize(("k", "n"), [(1, 25), (2, 300), (6, 100)])
def test_error_of_the_default_directions(d, limit, k, n):
    x, dist = case(n, d, k)
    for kind in ("uniform", "model"):
        values = [pc.gof_statistic(x, dist, directions=kind, rng=seed) for seed in range(30)]
        assert 0 < np.std(values) / np.mean(values) < limit


@reference.quick
@given(st.integers(1, 4), st.integers(1, 4), st.sampled_from(WEIGHTS), st.integers(0, 1000))
def test_rotation_leaves_the_statistics_alone(d, k, weight, seed):
    (x, dist), turn = case(40, d, k, seed=seed), reference.rotation(d, seed)
    turned = pc.spherical_cardioid(turn @ dist.mu, dist.rho, k)
    gammas = reference.uniform(20, d, seed + 5000)
    for before, after in [("sample", "sample"), (gammas, gammas @ turn.T)]:
        expected = pc.gof_statistic(x, dist, weight=weight, directions=before)
        assert pc.gof_statistic(
            x @ turn.T, turned, weight=weight, directions=after
        ) == pytest.approx(expected)


def test_auto_switches_above_two_thousand_points():
    x, dist = case(2001, 2, 2)
    assert pc.gof_statistic(x[:2000], dist) == pc.gof_statistic(x[:2000], dist, directions="sample")
    assert pc.gof_statistic(x, dist, rng=1) == pc.gof_statistic(
        x, dist, directions="uniform", rng=1
    )


def test_ties_are_spread_halfway_to_the_nearest_untied_value():
    x = pc.from_angles([0, 0, 180, 180, 180, 72, 108], unit="deg")
    u = np.array([0.2 / 3, 0.4 / 3, 0.2, 0.4, 0.6, 0.8, 0.9])
    odd = 2 * np.arange(7) + 1
    expected = -7 - (odd @ np.log(u) + odd[::-1] @ np.log(1 - u)) / 7
    assert pc.gof_statistic(
        x, pc.spherical_cardioid([1, 0], 0), directions=[1, 0]
    ) == pytest.approx(expected)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_rounding_error_does_not_untie_points(d):
    x, dist = case(10, d, 2)
    x, turn = np.vstack([x, x, -x]), reference.rotation(d, 1)
    turned = pc.spherical_cardioid(turn @ dist.mu, dist.rho, 2)
    assert pc.gof_statistic(x @ turn.T, turned) == pytest.approx(pc.gof_statistic(x, dist))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "ks"}, "'ad', 'cvm'"),
        ({"directions": "random"}, "'auto', 'sample', 'uniform', 'model'"),
        ({"directions": [[1, 0]]}, "directions has vectors of 2"),
        ({"directions": [0, 0, 1], "n_directions": 10}, "no effect"),
        ({"directions": "uniform", "n_directions": 0}, "n_directions must be an integer from 1"),
        ({"rng": -1}, "rng must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        pc.gof_statistic(*case(10, 2, 1), **options)
