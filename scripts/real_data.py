"""The numbers of the manual's table of real data.

The files are not part of this project. docs/validation.md names their sources and their columns.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_cardioid as pc


def auger_exposure(x: np.ndarray) -> np.ndarray:
    """Sommers' exposure, for a site at latitude -35.2 degrees and zenith angles up to 80."""
    (site, zenith), sine = np.deg2rad([-35.2, 80]), x[:, 2]
    cosines = np.cos(site) * np.hypot(x[:, 0], x[:, 1])
    hour = np.arccos(np.clip((np.cos(zenith) - np.sin(site) * sine) / cosines, -1, 1))
    return cosines * np.sin(hour) + hour * np.sin(site) * sine


def report(name: str, counts: pc.Counts, k: object = 1, **options: object) -> None:
    signal = pc.likelihood_ratio_test(counts, k, rng=1, **options)
    print(f"\n{name}\n{signal.fit}\n{signal}")
    print(f"Test of fit: p = {pc.gof_test(counts, k, rng=1).pvalue:.3f}")


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", UserWarning)  # The printed results carry the same notes.
    sky = np.load(folder / "catwise-nside64.npz")
    exposure = 1 - 0.0513 / 68.8913 * np.abs(sky["ecliptic_lat"])
    predicted = pc.spherical_cardioid(pc.from_lat_lon(48.3, 264, unit="deg"), 0.007)
    for flag in (False, True):
        options = {"nest": False, "where": sky["observed"], "overdispersed": flag}
        report(
            "CatWISE",
            pc.Counts.from_healpix(sky["counts"], exposure=exposure, **options),
            null=predicted,
        )
    report("CatWISE, mask alone", pc.Counts.from_healpix(sky["counts"], **options), (1, 2))

    rays = pd.read_csv(folder / "auger-8EeV.csv")
    x = pc.from_lat_lon(rays["dec_deg"], rays["ra_deg"], unit="deg")
    report("Auger", pc.Counts.from_events(x, exposure=auger_exposure))

    print("\n| Species | Records | First not rejected | Its p | Best AIC |\n|---|--:|---|--:|---|")
    orders = [1, 2, 3, 4, *(tuple(range(1, m + 1)) for m in range(2, 9))]
    for species, times in pd.read_csv(folder / "kerinci.csv").groupby("species")["time"]:
        x = pc.from_angles(times, unit=1, resolution=0.001, rng=1)
        table = pc.compare_orders(x, orders, directions="sample", n_resamples=499, rng=1)
        kept = table[table["p_ad_sample"] > 0.05]
        first = f"{kept.index[0]} | {kept['p_ad_sample'].iloc[0]:.2f}" if len(kept) else "none |"
        print(f"| {species} | {len(x)} | {first} | {table['aic'].idxmin()} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds the three files")
    main(parser.parse_args().folder)
