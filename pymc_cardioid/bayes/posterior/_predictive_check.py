"""The Bayesian p-value of the projected-ecdf discrepancy."""

import functools

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

from ...compute._parallel import available_cores, run_tasks
from ...compute._progress import ProgressBar
from ...inference.gof._validate import check_statistics
from ...inputs._arguments import check_integer, check_rng
from ...inputs._limits import MAX_RESAMPLES
from ...inputs._types import InferenceData, Seed
from ...results._predictive import PredictiveCheck
from ._discrepancies import OfCounts, OfDirections
from ._replicates import ObservedVariable, Replicates

# The replicates of a batch of draws are held at once, and shared among the cores.
_NUMBERS_PER_BATCH = 1_000_000


def posterior_predictive_check(
    idata: InferenceData,
    var_name: str = "x",
    *,
    weight: str = "ad",
    directions: str | ArrayLike = "uniform",
    n_directions: int | None = None,
    n_draws: int = 500,
    model: pm.Model | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> PredictiveCheck:
    """Check a Bayesian model by the projected-ecdf discrepancy.

    This check has little power, so a p-value that is not small does not show that the model fits.
    For a test that can reject, use `posterior_gof_test`.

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
    weight : {"ad", "cvm"}
        Anderson-Darling, which stresses the tails, or Cramér-von Mises.
    directions : {"uniform", "sample", "model"} or array_like
        The directions to project on: uniform directions, the sample's own points, directions
        weighted by the model's density, or the given unit vectors.
    n_directions : int, optional
        The number of directions for "uniform" and "model". The default is 256 for d <= 2.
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
        means a misfit. The data are used twice, so the p-value seldom strays far from 0.5.

    Raises
    ------
    ValueError
        If the observed data of `idata` are a selection from those of the model.

    Warns
    -----
    UserWarning
        If the model has a ``pm.Potential``, which replicates cannot follow.

    See Also
    --------
    posterior_gof_test : The calibrated test of the same models.

    References
    ----------
    A. Gelman, X.-L. Meng and H. Stern (1996), "Posterior predictive assessment of model fitness via
    realized discrepancies", Statistica Sinica 6, 733-760.

    Examples
    --------
    >>> with pc.cardioid_model(pc.load_comets("short")[["x", "y", "z"]], k=1):
    ...     idata = pc.sample(100, tune=100, chains=1, random_seed=1, progressbar=False)
    ...     pc.posterior_predictive_check(idata, "x", random_seed=1).pvalue
    0.0
    """
    rng = check_rng(random_seed, "random_seed")
    variable = ObservedVariable.of(pm.modelcontext(model), var_name)
    variable.refuse_selection(idata)
    subject = OfCounts(variable) if variable.usage.is_of_counts else OfDirections(variable)
    n_draws = check_integer(n_draws, "n_draws", 1, MAX_RESAMPLES)
    statistics = check_statistics(
        subject.data, subject.k, [weight], [directions], n_directions, rng
    )
    replicates = Replicates(variable, idata, n_draws, rng, subject.parameters)

    batch_size = int(np.clip(_NUMBERS_PER_BATCH // variable.values.size, 1, 32))
    discrepancies = []
    with ProgressBar("Predictive check", n_draws, enabled=progressbar) as bar:
        for first in range(0, n_draws, batch_size):
            tasks = [
                subject.task(functools.partial(replicates.draw, index), statistics)
                for index in range(first, min(first + batch_size, n_draws))
            ]
            discrepancies += run_tasks(tasks, available_cores())
            bar.advance(len(tasks))
    observed, replicated = np.transpose(discrepancies)
    return PredictiveCheck(observed=observed, replicated=replicated)
