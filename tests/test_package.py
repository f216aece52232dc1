"""The shape of the package: its layers, its public names, and what users have stored."""

import ast
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import pymc_cardioid as pc

PACKAGE = Path(pc.__file__).parent
LAYERS = [
    "compute",
    "checks",
    "sphere",
    "datasets",
    "distribution",
    "counts",
    "estimation",
    "gof",
    "significance",
    "bayes/distributions",
    "bayes/sampling",
    "bayes/posterior",
    "bayes",
    "plots",
]


def layer_of(path):
    return LAYERS.index(path.relative_to(PACKAGE).as_posix())


def test_each_layer_imports_only_those_before_it():
    folders = {path.parent for path in PACKAGE.glob("*/**/__init__.py")}
    assert folders == {PACKAGE / layer for layer in LAYERS}
    for path in PACKAGE.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                folder = source if source.is_dir() else source.parent
                assert layer_of(folder) <= layer_of(path.parent), f"{path}: {ast.unparse(node)}"
            elif isinstance(node, ast.Import | ast.ImportFrom):
                assert "pymc_cardioid" not in ast.unparse(node), path


def test_classical_use_imports_neither_pymc_nor_matplotlib():
    program = """
import sys, pymc_cardioid as pc
repr(pc.gof_test(pc.load_comets()[["x", "y", "z"]], 2, n_resamples=3).fit)
print(sorted(sys.modules.keys() & {"pymc", "pytensor", "matplotlib", "arviz", "astropy", "pint"}))
"""
    output = subprocess.run(
        [sys.executable, "-c", program], check=True, capture_output=True, text=True
    )
    assert output.stdout.strip() == "[]"


@pytest.mark.parametrize("name", pc.__all__)
def test_public_names_have_an_example_and_a_place_in_the_manual(name):
    assert ">>> " in inspect.getdoc(getattr(pc, name))
    assert f"`pc.{name}" in (Path(__file__).parents[1] / "docs" / "interface.md").read_text(
        encoding="utf-8"
    )


def test_nothing_else_is_public():
    assert {name for name in vars(pc) if not name.startswith("_")} <= {*pc.__all__, *LAYERS}
    assert not [path for path in PACKAGE.rglob("*.py") if not path.name.startswith("_")]


def results():
    from pymc_cardioid.bayes.posterior._predictive_check import PredictiveCheck

    x = pc.load_comets()[["x", "y", "z"]][:200]
    test = pc.gof_test(x, 1, n_resamples=39, rng=1)
    law, check = (
        test.fit.distribution,
        PredictiveCheck(test.null_distribution, test.null_distribution[::-1]),
    )
    return [
        test,
        test.fit,
        law,
        law.projected([0, 0, 1]),
        test.mu_cap(),
        test.rho_interval(),
        pc.asymptotic_variance(0.5, 1, 2),
        check,
    ]


@pytest.mark.filterwarnings("ignore:The signal is weak")
def test_results_pickle():
    originals = results()
    assert list(map(repr, pickle.loads(pickle.dumps(originals)))) == list(map(repr, originals))


@pytest.mark.filterwarnings("ignore:The signal is weak")
def test_results_pickled_by_the_first_release_still_open():
    test, fit, law, projected, cap, interval, variance, check = pickle.loads(
        Path(__file__).with_name("results-0.1.pickle").read_bytes()
    )
    fresh = results()[1]
    assert (fit.rho, fit.se_rho, fit.aic) == pytest.approx((fresh.rho, fresh.se_rho, fresh.aic))
    assert projected.cdf(0.3) == pytest.approx(law.projected([0, 0, 1]).cdf(0.3))
    assert (test.rho_interval(), test.mu_cap().degrees) == (interval, cap.degrees)
    assert variance.rho == pytest.approx(pc.asymptotic_variance(0.5, 1, 2).rho)
    assert (repr(fit), test.binned) == (repr(fresh), False)
    assert "39 resamples" in repr(test)
    assert check.pvalue == pytest.approx(20 / 39)
