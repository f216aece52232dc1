import runpy
from pathlib import Path

import numpy as np
import pytest

import pymc_cardioid as pc


def test_groups_and_the_reference_fit():
    long, short, every = (pc.load_comets(group) for group in ("long", "short", "all"))
    assert (len(long), len(short), len(every)) == (601, 771, 1372)
    assert list(every) == ["name", "period", "perihelion", "inclination", "node", "x", "y", "z"]
    assert short["period"].max() < 200 <= long["period"].min()
    assert every.notna().all(axis=None)
    np.testing.assert_allclose(every["z"], np.cos(np.deg2rad(every["inclination"])), atol=1e-14)
    assert pc.fit(long[["x", "y", "z"]], 2).rho == pytest.approx(0.4636, abs=5e-5)


def test_unknown_group():
    with pytest.raises(ValueError, match="'long', 'short', 'all'"):
        pc.load_comets("medium")


def test_derivation_drops_fragments_and_open_orbits():
    derive = runpy.run_path(Path(__file__).parents[2] / "scripts" / "derive_comets.py")["derive"]
    rows = [
        ("  73P/Schwassmann-Wachmann 3", "JFc", 5.4),
        ("  73P/Schwassmann-Wachmann 3-AB", "JFc", 5.4),
        ("D/1993 F2-R (Shoemaker-Levy 9)", "JFc", 18),
        ("D/1993 F2-P1 (Shoemaker-Levy 9)", "JFc", 18),
        ("C/1995 O1 (Hale-Bopp)", "COM", 2400),
        ("open", "HYP", 1),
        ("no period", "COM", None),
    ]
    fields = ["full_name", "class", "per.y", "q", "i", "om"]
    table = derive({"fields": fields, "data": [[*row, ".5", "1", "2"] for row in rows]})
    assert list(table["name"]) == ["73P/Schwassmann-Wachmann 3", "C/1995 O1 (Hale-Bopp)"]
