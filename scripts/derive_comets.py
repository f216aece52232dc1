"""Derive the package's table of comets from NASA/JPL's Small-Body Database.

The input is an answer of the database's query API. Debian's kstars-data 5:3.6.2-2 has one:

    apt-get download kstars-data && dpkg-deb -x kstars-data_*.deb kstars
    python scripts/derive_comets.py kstars/usr/share/kstars/comets.dat
"""

import argparse
import json
from pathlib import Path

import pandas as pd

TABLE = Path(__file__).parents[1] / "pymc_cardioid" / "datasets" / "comets.csv"
COLUMNS = {"per.y": "period", "q": "perihelion", "i": "inclination", "om": "node"}
FRAGMENT = r"-[A-Z]{1,2}\d?$"


def derive(answer: dict) -> pd.DataFrame:
    rows = pd.DataFrame(answer["data"], columns=answer["fields"])
    table = rows[list(COLUMNS)].astype(float).rename(columns=COLUMNS)
    table.insert(0, "name", rows["full_name"].str.strip())
    designation = table["name"].str.replace(r"\s*\(.*\)$", "", regex=True)
    returns = ~rows["class"].isin(["HYP", "PAR"]) & table["period"].notna()
    return table[returns & ~designation.str.contains(FRAGMENT)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path, help="comets.dat, a JSON answer of the database")
    comets = derive(json.loads(parser.parse_args().source.read_text(encoding="utf-8")))
    comets.to_csv(TABLE, index=False, float_format="%.9g", lineterminator="\n")
    print(f"Wrote {len(comets)} comets to {TABLE}")
