"""The Bayesian p-value of the projected-ecdf discrepancy."""

import functools
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

from ...checks._arguments import Seed, check_integer, check_rng, warn
from ...checks._limits import MAX_RESAMPLES
from ...compute._parallel import available_cores, run_tasks
from ...compute._progress import ProgressBar
from ...inference.gof._choice import check_statistics
from ...results._predictive import PredictiveCheck
from ..distributions._interpreter import current_value
from ..distributions._usages import counts_in, nearest_variables, usages_in
from ._containers import get_draws
from ._discrepancies import OfCounts, OfDirections

# The replicates of a batch of draws are held at once, and shared among the cores.
_NUMBERS_PER_BATCH = 1_000_000


def _parent_values(
    idata: Any, parents: list[Any], model: Any, n_draws: int, rng: np.random.Generator
) -> list[list[np.ndarray]]:
    """Return the parents' values in each of `n_draws` draws, spread evenly over the posterior."""
    columns, count = {}, None
    for parent in parents:
        if parent in model.free_RVs:
            remedy = "Pass the model that was sampled, and keep all its free variables."
            columns[parent] = get_draws(idata, parent.name, remedy).values.astype(parent.dtype)
            count = len(columns[parent])
    picks = ((np.arange(n_draws) + rng.random()) * (count or 1) / n_draws).astype(int)
    fixed = {rv: current_value(model.rvs_to_values[rv]) for rv in parents if rv not in columns}
    return [[columns[rv][pick] if rv in columns else fixed[rv] for rv in parents] for pick in picks]


def posterior_predictive_check(
    idata: Any,
    var_name: str = "x",
    *,
    weight: str = "ad",
    directions: str | ArrayLike = "uniform",
    n_directions: int | None = None,
    n_draws: int = 500,
    model: Any = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> PredictiveCheck:
    """Check a Bayesian model by the projected-ecdf discrepancy.

    For each of some posterior draws, this compares the data, and a replicate of them, with that
    draw's own projected law. The law is exact for a series and for cardioids that share one mu,
    and simulated for other models, such as mixtures. All the rows are pooled. For counts, the
    discrepancy is the mean over the groups.

    Parameters
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        The result of sampling. It needs no predictive draws.
    var_name : str
        The observed variable: one of this package's distributions, or a mixture of them.
    weight, directions, n_directions
        The discrepancy, as in `gof_statistic`.
    n_draws : int
        The number of posterior draws.
    model : pymc.Model, optional
        By default, the model in context.
    random_seed : int or numpy.random.Generator, optional
        The seed.
    progressbar : bool
        Show a bar, in a terminal or a notebook, if the work lasts over a second.

    Returns
    -------
    PredictiveCheck
        With ``pvalue``, and the discrepancies ``observed`` and ``replicated``. A small p-value
        means a misfit. It is more cautious than the bootstrap's: it is seldom small by chance.

    Warns
    -----
    UserWarning
        If the model has a ``pm.Potential``, which replicates cannot follow.

    Examples
    --------
    >>> with pc.cardioid_model(pc.load_comets("short")[["x", "y", "z"]], k=1):
    ...     idata = pc.sample(100, tune=100, chains=1, random_seed=1, progressbar=False)
    ...     pc.posterior_predictive_check(idata, "x", random_seed=1).pvalue
    0.0
    """
    model, rng = pm.modelcontext(model), check_rng(random_seed, "random_seed")
    checkable = {rv.name: rv for rv in model.observed_RVs if usages_in(rv) or counts_in(rv)}
    if var_name not in checkable:
        raise ValueError(
            f"var_name must name observed directions or counts of the model, one of "
            f"{list(checkable)}; got {var_name!r}."
        )
    rv = checkable[var_name]
    usage = counts_in(rv)
    subject = OfCounts(model, rv, usage) if usage else OfDirections(model, rv, rng)
    n_draws = check_integer(n_draws, "n_draws", 1, MAX_RESAMPLES)
    statistics = check_statistics(
        subject.data, subject.k, [weight], [directions], n_directions, rng
    )
    parents = nearest_variables(rv.owner.inputs, model.basic_RVs)
    posterior = _parent_values(idata, parents, model, n_draws, rng)
    if model.potentials:
        warn(
            f"The model has Potentials ({', '.join(term.name for term in model.potentials)}), and "
            f"replicates ignore them. If one changes the density of {var_name}, as a selection "
            "effect does, the p-value is wrong. Write that effect as a distribution instead."
        )

    draw = pm.compile(parents, subject.outputs, random_seed=int(rng.integers(2**30)))
    discrepancies, batch = [], int(np.clip(_NUMBERS_PER_BATCH // subject.size, 1, 32))
    with ProgressBar("Predictive check", n_draws, enabled=progressbar) as bar:
        for start in range(0, n_draws, batch):
            tasks = [
                subject.task(functools.partial(draw, *values), statistics)
                for values in posterior[start : start + batch]
            ]
            discrepancies += run_tasks(tasks, available_cores())
            bar.advance(len(tasks))
    return PredictiveCheck(*np.transpose(discrepancies))
