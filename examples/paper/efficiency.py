"""Curves of the asymptotic efficiency of the moment estimators, relative to the likelihood."""

import matplotlib.pyplot as plt
import numpy as np
from common import make_parser, progress, save

import pymc_cardioid as pc

DIMENSIONS = range(1, 11)
# Each panel has a method, a parameter, and the (k, d) of its curves.
PANELS = [
    *(("mm", name, [(k, d) for d in DIMENSIONS]) for k in (1, 2) for name in ("mu", "rho")),
    ("gm", "rho", [(3, d) for d in DIMENSIONS]),
    ("gm", "rho", [(k, 2) for k in range(1, 7)]),
]

args = make_parser(__doc__, 100, "values of rho on each curve; nothing is random").parse_args()
rho = np.linspace(0.005, 0.995, args.replications)

figure, axes = plt.subplots(2, 3, figsize=(11, 6.5), layout="constrained", sharey=True)
for ax, (method, name, cases) in zip(axes.T.flat, progress(PANELS, "Curves"), strict=True):
    (k, d), varies_k = cases[0], cases[0][0] != cases[1][0]
    ax.set_title(rf"{method.upper()} for $\{name}$, " + (f"d = {d}" if varies_k else f"k = {k}"))
    for (k, d), color in zip(cases, plt.cm.viridis(np.linspace(0, 0.9, len(cases))), strict=True):
        efficiency = getattr(pc.relative_efficiency(rho, k, d, method), name)
        label, dashes = f"k = {k}" if varies_k else f"d = {d}", "--" if (k + d) % 2 else "-"
        ax.plot(rho, efficiency, dashes, color=color, label=label)
    ax.set(xlabel=r"$\rho$", ylim=(0, 1.02))
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower left")
figure.supylabel("asymptotic relative efficiency", fontsize="medium")

print("Efficiency of the method of moments at rho = 0.9")
for k, d in [(1, 1), (1, 2), (2, 2), (1, 10), (2, 10)]:
    efficiency = pc.relative_efficiency(0.9, k, d)
    print(f"  k = {k}, d = {d:2}:  mu {efficiency.mu:.3f}  rho {efficiency.rho:.3f}")
save(figure, args.output, "efficiency")
