import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pymc_cardioid as pc

PROGRAM = """
import pymc_cardioid as pc
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    x = pc.spherical_cardioid([0, 0, 1], 0.5, 2).rvs(50, 1)
    {more}
print(len(compiled.buffer), x.sum(), pc.__file__)
"""


def run(more="", **options):
    command = [sys.executable, "-c", PROGRAM.format(more=more)]
    return subprocess.run(
        command, check=True, capture_output=True, text=True, **options
    ).stdout.split()


def test_a_second_process_compiles_nothing():
    more = (
        "pc.compare_orders(x, n_resamples=9); pc.compare_orders(pc.normalize(x[:, :2]), mu=[1, 0])"
    )
    run(more)
    assert run(more)[0] == "0"


def test_works_where_no_cache_can_be_written(tmp_path):
    # Permissions do not bind the superuser, but nobody can make a folder where a file stands.
    package = tmp_path / "pymc_cardioid"
    shutil.copytree(Path(pc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for init in package.rglob("__init__.py"):
        init.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__" / "cache")
    homes = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)
    compiled, total, source = run(cwd=tmp_path, env=os.environ | homes)
    assert Path(source).parent == package
    assert int(compiled) > 0
    assert not list(tmp_path.rglob("*.nbi"))
    assert float(total) == pc.spherical_cardioid([0, 0, 1], 0.5, 2).rvs(50, 1).sum()


def test_a_change_in_a_file_that_a_kernel_calls_is_noticed(tmp_path):
    package = tmp_path / "pymc_cardioid"
    shutil.copytree(Path(pc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    more = "x = pc.spherical_cardioid([0, 0, 1], 1).rvs(3000, 1)[:, 2] / 1000"
    assert float(run(more, cwd=tmp_path)[1]) == pytest.approx(1, abs=0.1)
    source = package / "sphere" / "_polynomials.py"
    source.write_text(source.read_text().replace("    return current\n", "    return -current\n"))
    assert float(run(more, cwd=tmp_path)[1]) == pytest.approx(-1, abs=0.1)
