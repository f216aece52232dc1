"""Options, progress and output that the scripts of this folder share."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from rich.console import Console
from rich.progress import track

# Okabe and Ito's palette for colour-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000")


def make_parser(doc: str, replications: int, meaning: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--replications", type=positive, default=replications, help=meaning)
    parser.add_argument("--seed", type=int, default=1, help="the seed of all random draws")
    parser.add_argument("--output", type=Path, default="figures", help="the folder for results")
    return parser


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, not {text}")
    return int(text)


def progress(items: Sequence, description: str) -> Iterable:
    return track(items, description, console=Console(stderr=True))


def north_pole(d: int) -> np.ndarray:
    return np.eye(d + 1)[-1]


def save(figure: plt.Figure, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=130, bbox_inches="tight")
    plt.close(figure)
    print(f"Saved {folder / name}.png")
