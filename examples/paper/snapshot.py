"""Reading the paper's snapshot of comets, also after a spreadsheet has saved it again."""

import codecs
import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_cardioid as pc

COLUMNS = ("class", "frag", "per_y", "i", "om")
FLAGS = {"true": True, "false": False, "1": True, "0": False}


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    # The columns that matter are ASCII, so a legacy code page can only affect the names.
    return raw.decode("utf-8-sig", errors="replace")


def _read_cells(text: str) -> pd.DataFrame:
    """Return the needed columns as text, indexed by line. The header may follow a title."""
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        rows = {line: [cell.strip() for cell in row] for line, row in enumerate(reader, start=1)}
        for line, row in rows.items():
            header = [name.lower() for name in row]
            if set(COLUMNS) <= set(header):
                return _select(header, {at: r for at, r in rows.items() if at > line and any(r)})
    raise ValueError(
        f"no line names all the columns {', '.join(COLUMNS)}. Save the table with its header, as "
        "UTF-8 text with commas, semicolons or tabs between the cells."
    )


def _select(header: list[str], rows: dict[int, list[str]]) -> pd.DataFrame:
    if twice := [name for name in COLUMNS if header.count(name) > 1]:
        raise ValueError(f"the column {twice[0]} appears twice. Remove one of them.")
    places = [header.index(name) for name in COLUMNS]
    for line, row in rows.items():
        if len(row) <= max(places) or any(row[len(header) :]):
            raise ValueError(
                f"line {line} has {len(row)} cells, but the header has {len(header)}. "
                "Mend or remove that line."
            )
    cells = [[row[place] for place in places] for row in rows.values()]
    return pd.DataFrame(cells, index=list(rows), columns=list(COLUMNS), dtype=str)


def _require(good: pd.Series, cells: pd.Series, expected: str) -> None:
    if not good.all():
        line = good.idxmin()
        raise ValueError(
            f"line {line} has {cells[line]!r} in column {cells.name}. Write {expected}."
        )


def _numbers(cells: pd.Series, mark: str) -> pd.Series:
    pattern = rf"[-+]?(\d+({re.escape(mark)}\d*)?|{re.escape(mark)}\d+)([eE][-+]?\d+)?"
    expected = f"a plain number, with {mark!r} as the decimal mark and no grouping of thousands"
    _require(cells.str.fullmatch(pattern), cells, expected)
    return cells.str.replace(mark, ".").astype(float)


def read_snapshot(path: Path) -> dict[str, np.ndarray]:
    """Return the orbit normals of the long-period and of the short-period comets."""
    cells = _read_cells(_decode(path.read_bytes()))
    flags = cells["frag"].str.lower()
    _require(flags.isin(FLAGS), cells["frag"], "TRUE or FALSE")
    _require(cells["class"].str.fullmatch("[A-Za-z]{3}"), cells["class"], "a class, such as JFc")
    cells = cells[~cells["class"].str.upper().isin(["HYP", "PAR"]) & ~flags.map(FLAGS).astype(bool)]
    has_period = ~cells["per_y"].isin(["", "NA"])
    if not has_period.all():
        print(f"{(~has_period).sum()} comets have no period, and so belong to neither group.")
    cells = cells[has_period]
    # An inclination never reaches a thousand, so a comma in one is a decimal mark.
    mark = "," if cells["i"].str.contains(",").mean() > 0.5 else "."
    period, inclination, node = (_numbers(cells[name], mark) for name in ("per_y", "i", "om"))
    _require(period > 0, cells["per_y"], "a positive period, in years")
    _require(inclination.between(0, 180), cells["i"], "an inclination from 0 to 180 degrees")
    _require(node.between(-360, 360), cells["om"], "a longitude in degrees")
    groups = {"long": period >= 200, "short": period < 200}
    for name, rows in groups.items():
        if rows.sum() < 4:
            raise ValueError(f"it has {rows.sum()} {name}-period comets. A fit needs at least 4.")
    normals = pc.from_orbits(inclination, node, unit="deg")
    return {name: normals[rows] for name, rows in groups.items()}
