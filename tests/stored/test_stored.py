"""What users stored with a release opens, whole."""

import io
import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pymc_cardioid as pc
from tests.stored import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Some of the signals are weak.

REGIONS = ("rho_interval", "mu_cap")
HERE = Path(__file__).parent
STORED, READ = {}, {}
for number in (2, 3):
    packed = (HERE / f"format-{number}.pickle.xz").read_bytes()
    STORED[number], READ[number] = pickle.loads(lzma.decompress(packed))
EVERYTHING = [(number, name) for number in READ for name in READ[number]]
# A fresh call gives a corrected result for these. The scores of clusters have one scale for each
# order, groups are tested at their shared fit, and neither the order of the rows nor that of the
# clusters' names counts.
CORRECTED = {
    *("series with sites", "series with a trend", "signal with sites", "signal with weights"),
    *("groups with sites", "groups by their fits"),
    *("test with sites", "test with levels", "bootstrap", "bootstrap on the sphere"),
}


@pytest.fixture(scope="module")
def opened():
    return {number: pickle.loads(stored) for number, stored in STORED.items()}


@pytest.fixture(scope="module")
def fresh():
    return samples.build() | samples.build_studies()


def assert_reads_as_it_did(thing, number, name, unless=None):
    kind, printed, readings = READ[number][name]
    assert type(thing) is getattr(pc, kind)
    # Notes are advice, which a release may improve. A p-value may now be marked as a bound.
    text, printed = (
        one.partition("\n  Note: ")[0].replace(" or less, from", ", from")
        for one in (repr(thing), printed)
    )
    assert isinstance(thing, tuple) or text == printed  # A tuple prints every digit.
    found = samples.readings(thing)
    for reading in readings.keys() - {unless}:
        value = readings[reading]
        # These thresholds are simulated along eigenvectors that rounding picks, where they tie.
        is_simulated = kind == "LikelihoodRatioResult" and reading in REGIONS
        slack = 2e-3 if is_simulated else 1e-7
        assert_allclose(found[reading], value, rtol=2e-5, atol=slack, err_msg=reading)


@pytest.mark.parametrize(("number", "name"), EVERYTHING)
def test_a_stored_result_opens_whole_and_can_be_stored_again(opened, number, name):
    thing = opened[number][name]
    assert_reads_as_it_did(thing, number, name)
    assert_reads_as_it_did(pickle.loads(pickle.dumps(thing)), number, name)


@pytest.mark.parametrize("name", sorted(CORRECTED))
def test_corrected_results_keep_their_estimates(opened, fresh, name):
    def estimates(thing):
        if isinstance(thing, pc.Ensemble):
            return thing._fitted
        fits = thing.fits.values() if hasattr(thing, "fits") else [getattr(thing, "fit", thing)]
        return [(fit.rho, fit.se_rho) for fit in fits]

    assert_allclose(estimates(fresh[name]), estimates(opened[3][name]), rtol=2e-5)


@pytest.mark.parametrize(("number", "name"), [one for one in EVERYTHING if one[1] not in CORRECTED])
def test_the_same_calls_give_what_they_gave(fresh, number, name):
    # Where the cells' shares are rational, their last bit moves an event in a few resamples.
    assert_reads_as_it_did(fresh[name], number, name, unless="null_distribution")
    if resampled := READ[number][name][2].get("null_distribution"):
        assert np.isclose(fresh[name].null_distribution, resampled, rtol=2e-5).mean() > 0.9


@pytest.mark.parametrize(("number", "public_classes"), [(2, 15), (3, 18)])
def test_a_format_holds_every_kind_of_result(number, public_classes):
    assert len({kind for kind, *_ in READ[number].values()}) == public_classes


def test_stored_studies_can_be_tested_and_compared(opened, fresh):
    stored = opened[3]
    for name in ("sites", "levels"):
        again = pc.gof_test(stored[name], 1, **samples.FEW)
        assert again.statistic == pytest.approx(fresh[f"test with {name}"].statistic)
    groups = stored["groups"]
    overlap = groups.ensembles["early"].compare(groups.ensembles["late"]).loc["overlap"]
    assert overlap["estimate"] == pytest.approx(groups.pairs["overlap"].iloc[0])
    assert pc.plot_curves(groups.ensembles).has_data()
    assert pc.plot_dates(stored["trend"], stored["fit of trend"]).has_data()
    assert stored["warning"].cause == "trend"


@pytest.mark.parametrize("number", STORED)
def test_stored_results_can_be_drawn(opened, number):
    for name, thing in opened[number].items():
        if isinstance(thing, pc.Counts):
            fit = opened[number][f"fit of {name}"]
            assert pc.plot_directions(thing, fit.distribution).has_data()
            ecdf, cdf = pc.plot_projected_ecdf(thing, fit.distribution).lines[:2]
            assert np.abs(ecdf.get_ydata() - cdf.get_ydata()).max() < 0.1
        elif hasattr(thing, "null_distribution"):
            assert pc.plot_null_distribution(thing).lines[0].get_xdata()[0] == thing.statistic
        plt.close("all")


def test_new_pickles_name_public_classes_only(fresh):
    class Inspector(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module.partition(".")[0], module, name))
            return super().find_class(module, name)

    named = set()
    Inspector(io.BytesIO(pickle.dumps(fresh))).load()
    # Once Dask is imported, tblib pickles every exception, in its own way.
    ours = {(module, name) for root, module, name in named if root not in ("numpy", "tblib")}
    assert {one for one in ours if one[1] != "DataWarning"} == {("pymc_cardioid", "_new")}


def test_new_pickles_hold_no_caches():
    counts = pc.Counts.from_healpix(np.full(48, 20), nest=False, exposure=np.arange(48) + 900)
    size, test = len(pickle.dumps(counts)), pc.likelihood_ratio_test(counts, 2, **samples.FEW)
    test.rho_interval()
    assert len(pickle.dumps(counts)) == size
    assert len(pickle.dumps((counts, test))) < 20_000


def test_a_later_format_is_refused():
    law = samples.law_on(1, 1)
    with pytest.raises(ValueError, match="Upgrade"):
        law.__setstate__(law.__getstate__() | {"format": 99})


@pytest.mark.parametrize("number", STORED)
def test_old_pickles_open_before_the_package_is_imported(number):
    program = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer)))"
    found = subprocess.check_output([sys.executable, "-c", program], input=STORED[number])
    assert int(found) == len(READ[number])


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
