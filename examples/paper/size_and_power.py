"""The rejection rates of the six tests at the 5 % level, beside the paper's."""

from pathlib import Path

import numpy as np
import pandas as pd
from common import make_parser, north_pole, positive, progress
from scipy import stats

import pymc_cardioid as pc

PUBLISHED = pd.read_csv(Path(__file__).with_name("published_rejections.csv"), comment="#")
PUBLISHED_SAMPLES = 1000
SETTING = ["data", "k", "d", "value"]
STATISTICS = list(PUBLISHED.columns[-6:])


def draw(data: str, d: int, value: float, n: int, rng: np.random.Generator) -> np.ndarray:
    mu = north_pole(d)
    if data == "vMF":
        return stats.vonmises_fisher(mu, value).rvs(n, random_state=rng)
    if data == "Watson":  # By rejection from the uniform law.
        x = np.empty((0, d + 1))
        while len(x) < n:
            u = pc.normalize(rng.standard_normal((10 * n, d + 1)))
            x = np.vstack([x, u[np.log(rng.random(len(u))) < value * ((u @ mu) ** 2 - 1)]])
        return x[:n]
    return pc.spherical_cardioid(mu, value, int(data[1])).rvs(n, rng)


parser = make_parser(__doc__, 1000, "samples for each row")
parser.add_argument("table", choices=["size", "power"])
parser.add_argument(
    "--n", type=int, choices=[50, 100, 200, 400], help="200 for size, 100 for power"
)
parser.add_argument("--method", choices=["mm", "ml"], default="mm", help="the estimator")
parser.add_argument("--resamples", type=positive, default=199, help="for each test")
args = parser.parse_args()
n = args.n or {"size": 200, "power": 100}[args.table]
options = {"method": args.method, "sign": 1, "n_resamples": args.resamples, "progressbar": False}

null_is_true = PUBLISHED["data"] == "C" + PUBLISHED["k"].astype(str)
paper = PUBLISHED[(PUBLISHED["n"] == n) & (null_is_true == (args.table == "size"))]
paper = paper.set_index(SETTING)[STATISTICS]
ours = pd.DataFrame(0.0, index=paper.index, columns=STATISTICS)
streams = np.random.default_rng(args.seed).spawn(len(paper))
for row, (data, k, d, value) in enumerate(paper.index):
    rng, rejections = streams[row], np.zeros(len(STATISTICS))
    label = f"Row {row + 1} of {len(paper)}"
    for _ in progress(range(args.replications), label):
        tests = pc.compare_orders(draw(data, d, value, n, rng), [k], rng=rng, **options)
        rejections += (
            tests.filter(like="p_").iloc[0][[f"p_{s}" for s in STATISTICS]].to_numpy() <= 0.05
        )
    ours.iloc[row] = 100 * rejections / args.replications

pooled = (ours * args.replications + paper * PUBLISHED_SAMPLES) / (
    args.replications + PUBLISHED_SAMPLES
)
error = np.sqrt(pooled * (100 - pooled) * (1 / args.replications + 1 / PUBLISHED_SAMPLES))
z = ((ours - paper) / error).fillna(0)
table = ours.map("{:.1f}".format) + paper.map(" ({:.1f})".format)
table["se"] = error.max(axis=1).round(1)
table["largest |z|"] = z.abs().max(axis=1).round(1)
print(f"Rejection percentages for n = {n}: ours with {args.method!r} (the paper's with 'mm')")
print(table.to_string())
print(f"{(z.abs() > 3).sum().sum()} of {z.size} cells differ by over 3 combined standard errors.")
args.output.mkdir(parents=True, exist_ok=True)
table.to_csv(path := args.output / f"{args.table}_n{n}_{args.method}.csv")
print(f"Saved {path}")
