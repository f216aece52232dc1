"""What users stored with a release opens, whole."""

import lzma
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pymc_cardioid as pc
from tests.stored import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Some of the signals are weak.

HERE = Path(__file__).parent
STORED, READ = pickle.loads(lzma.decompress((HERE / "format-2.pickle.xz").read_bytes()))


@pytest.fixture(scope="module")
def opened():
    return pickle.loads(STORED)


@pytest.fixture(scope="module")
def fresh():
    return samples.build()


def assert_reads_as_it_did(thing, name):
    kind, printed, readings = READ[name]
    assert (type(thing), repr(thing)) == (getattr(pc, kind), printed)
    found = samples.readings(thing)
    for reading, value in readings.items():
        assert_allclose(found[reading], value, rtol=2e-5, atol=1e-7, err_msg=reading)


@pytest.mark.parametrize("name", READ)
def test_format_2_opens_whole_and_can_be_stored_again(opened, name):
    assert_reads_as_it_did(opened[name], name)
    assert_reads_as_it_did(pickle.loads(pickle.dumps(opened[name])), name)


@pytest.mark.parametrize("name", READ)
def test_the_same_calls_give_what_they_gave(fresh, name):
    assert_reads_as_it_did(fresh[name], name)


def test_format_2_holds_every_kind_of_result():
    assert len({kind for kind, *_ in READ.values()}) == 15


def test_format_2_can_be_drawn(opened):
    for name, thing in opened.items():
        if isinstance(thing, pc.Counts):
            fit = opened[f"fit of {name}"]
            assert pc.plot_directions(thing, fit.distribution).has_data()
            ecdf, cdf = pc.plot_projected_ecdf(thing, fit.distribution).lines[:2]
            assert np.abs(ecdf.get_ydata() - cdf.get_ydata()).max() < 0.1
        elif hasattr(thing, "null_distribution"):
            assert pc.plot_null_distribution(thing).lines[0].get_xdata()[0] == thing.statistic
        plt.close("all")


def test_format_1_opens():
    test, fit, law, projected, cap, interval, variance, check = pickle.loads(
        (HERE / "format-1.pickle").read_bytes()
    )
    fresh = pc.fit(pc.load_comets()[["x", "y", "z"]][:200])
    assert (fit.rho, fit.se_rho, fit.aic) == pytest.approx((fresh.rho, fresh.se_rho, fresh.aic))
    assert projected.cdf(0.3) == pytest.approx(law.projected([0, 0, 1]).cdf(0.3))
    assert (test.rho_interval(), test.mu_cap().degrees) == (interval, cap.degrees)
    assert variance.rho == pytest.approx(pc.asymptotic_variance(0.5, 1, 2).rho)
    assert (repr(fit), test.binned) == (repr(fresh), False)
    assert "39 resamples" in repr(test)
    assert check.pvalue == pytest.approx(20 / 39)
