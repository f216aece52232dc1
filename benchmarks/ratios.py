"""Speed against the plain NumPy baseline on one thread, measured side by side."""

from functools import partial

import baseline
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import describe_machine, side_by_side

import pymc_cardioid as pc

MU, RHO = np.array([0.0, 0.0, 1.0]), 0.47
RESAMPLES = 999
# The baseline's resamples all cost the same, so a few of them are timed.
BASELINE_RESAMPLES = 60
rng = np.random.default_rng(1)


def report(job: str, theirs: float, ours: float) -> None:
    times = f"{1000 * theirs:,.1f} ms | {1000 * ours:,.2f} ms"
    print(f"| {job} | {times} | {theirs / ours:.1f} |", flush=True)


def default_test(n: int, k: int) -> None:
    x = baseline.draw(n, MU, RHO, k, rng)
    theirs, ours = side_by_side(
        partial(baseline.bootstrap_pvalue, x, MU, RHO, k, BASELINE_RESAMPLES, rng),
        partial(pc.gof_test, x, k, n_resamples=RESAMPLES, rng=1, workers=2, progressbar=False),
        rounds=5,
    )
    job = f"`gof_test`, n = {n}, k = {k}, for each resample"
    report(job, theirs / (BASELINE_RESAMPLES + 1), ours / (RESAMPLES + 1))


def comparison_of_orders() -> None:
    x = baseline.draw(610, MU, RHO, 2, rng)
    laws = [pc.spherical_cardioid(MU, 0), *(pc.fit(x, k).distribution for k in range(1, 5))]

    def one_resample_of_each_order() -> None:
        # The baseline has only AD. Its time for three statistics stands for all six.
        for law in laws:
            y = baseline.draw(len(x), law.mu, law.rho, law.k, rng)
            fit = baseline.local_fit(y, law.mu, law.rho, law.k) if law.rho else (law.mu, 0.0)
            for gammas in (
                None,
                baseline.uniform(10_000, rng),
                baseline.draw(10_000, *fit, law.k, rng),
            ):
                baseline.anderson_darling(y, *fit, law.k, gammas)

    theirs, ours = side_by_side(
        one_resample_of_each_order,
        partial(pc.compare_orders, x, n_resamples=RESAMPLES, rng=1, workers=2, progressbar=False),
    )
    report(
        "`compare_orders`, n = 610, for each resample of 5 orders",
        theirs,
        ours / (RESAMPLES + 1),
    )

    law = laws[2]
    spread = [pc.gof_statistic(x, law, directions="uniform", rng=seed) for seed in range(200)]
    single = [pc.gof_statistic(x, law, directions=gamma) for gamma in baseline.uniform(2000, rng)]
    notes.append(
        f"Relative standard error: {stats.variation(spread):.2%} with the default directions, "
        f"{stats.variation(single) / 100:.2%} with 10,000 random ones."
    )


def one_large_statistic(n: int) -> None:
    x, gammas, values = baseline.draw(n, MU, RHO, 2, rng), baseline.uniform(100, rng), {}
    law = pc.spherical_cardioid(MU, RHO, 2)
    theirs, ours = side_by_side(
        lambda: values.update(exact=baseline.anderson_darling(x, MU, RHO, 2, gammas)),
        lambda: values.update(binned=pc.gof_statistic(x, law, directions=gammas)),
    )
    report(f"One statistic, n = {n:,}, 100 directions, one core", theirs, ours)
    notes.append(
        f"Error of binning at n = {n:,}: {abs(values['binned'] / values['exact'] - 1):.4%}."
    )


def draws(k: int) -> None:
    theirs, ours = side_by_side(
        partial(stats.vonmises_fisher(MU, 1).rvs, 10**6, random_state=rng),
        partial(pc.spherical_cardioid(MU, RHO, k).rvs, 10**6, rng),
        rounds=9,
    )
    report(f"`rvs` of a million, k = {k}, against SciPy's von Mises-Fisher", theirs, ours)


def clumped_data(n: int, resamples: int) -> None:
    law, clump = pc.spherical_cardioid(MU, RHO, 2), stats.vonmises_fisher(MU, 10**4)
    samples = law.rvs(n, rng), clump.rvs(n, random_state=rng)
    test = partial(pc.gof_test, k=2, n_resamples=resamples, rng=1, workers=2, progressbar=False)
    for name, job in [("statistic", partial(pc.gof_statistic, dist=law)), ("test", test)]:
        fitting, clumped = side_by_side(*(partial(job, x) for x in samples), rounds=5)
        notes.append(
            f"A tight clump, n = {n:,}: the {name} takes {clumped / fitting:.2f} times as long."
        )


if __name__ == "__main__":
    notes: list[str] = []
    pc.compare_orders(baseline.uniform(50, rng), n_resamples=1)  # Compile, or load the cache.
    print(describe_machine(), "\n\n| Job | Baseline | Ours | Ratio |\n|---|--:|--:|--:|")
    with threadpool_limits(1):
        default_test(610, 2)
        default_test(610, 4)
        default_test(100, 2)
        comparison_of_orders()
        one_large_statistic(100_000)
        one_large_statistic(1_000_000)
        draws(1)
        draws(4)
        clumped_data(610, 199)
        clumped_data(100_000, 8)
    print("", *notes, sep="\n")
