"""The Bayesian p-value of the projected-ecdf discrepancy."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

from ...checks._arguments import Seed, check_integer, check_rng, warn
from ...checks._directions import require_rows
from ...checks._limits import MAX_RESAMPLES
from ...compute._parallel import StopFlag, available_cores, run_tasks
from ...compute._progress import ProgressBar
from ...compute._vectors import lengths
from ...distribution._stacks import Cardioids
from ...estimation._data import PointData
from ...estimation._samples import Points
from ...gof._averages import average_against_reference
from ...gof._battery import WEIGHTS, AnyBattery, check_battery
from ...gof._binned_statistics import count_bins
from ...gof._ties import warn_about_ties
from ...sphere._coordinates import circle_points
from ..distributions._interpreter import current_value
from ..distributions._model_check import observed_directions
from ..distributions._sites import Site, nearest_variables, sites_in
from ..distributions._variables import CircularCardioidRV, SphericalCardioidRV
from ._containers import get_draws

# A simulated law pools this many replicates. Its noise then adds a tenth to either discrepancy.
_REFERENCE_REPLICATES = 10
# The replicates of a batch of draws are held at once, and shared among the cores.
_NUMBERS_PER_BATCH = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck:
    """The result of `posterior_predictive_check`.

    Attributes
    ----------
    observed, replicated : ndarray
        For each posterior draw, the discrepancy of the data, and that of a replicate.

    Examples
    --------
    >>> pc.PredictiveCheck(observed=np.array([1.0, 3.0]), replicated=np.array([2.0, 2.0])).pvalue
    0.5
    """

    observed: np.ndarray
    replicated: np.ndarray

    @property
    def pvalue(self) -> float:
        """The share of the draws whose replicate is at least as discrepant as the data."""
        return float(np.mean(self.replicated >= self.observed))

    def __repr__(self) -> str:
        return (
            f"Posterior predictive check of the projected ecdf, over {len(self.observed)} draws\n"
            f"  median discrepancy  {np.median(self.observed):.3f} for the data, "
            f"{np.median(self.replicated):.3f} for replicates\n"
            f"  Bayesian p-value    {self.pvalue:.3f}"
        )


def _as_rows(values: np.ndarray, d: int | None) -> np.ndarray:
    values = values.astype(float)
    vectors = circle_points(values) if d is None else values / lengths(values)[..., None]
    return vectors.reshape(-1, vectors.shape[-1])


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


def _exact(pair: np.ndarray, site: Site, params: list[np.ndarray], battery: AnyBattery) -> Any:
    """Return the task for the exact law, which exists if all the rows share one mu."""
    mu = _as_rows(params[0], site.d)
    if (mu != mu[0]).any():
        return None
    # The density is linear in rho, so the pooled rows follow the cardioid of the mean rho.
    laws = Cardioids(mu[[0, 0]], np.full(2, params[1].mean(dtype=float)), site.k)
    task = functools.partial(battery, Points(pair), laws)
    return lambda stop: task(stop)[:, 0]


def _simulated(
    pair: np.ndarray, reference: np.ndarray, battery: AnyBattery, stop: StopFlag
) -> np.ndarray:
    (weight, kind), n_bins = battery.names[0], count_bins(pair.shape[-1] - 1)
    if kind == "sample":
        means = np.vstack(
            [average_against_reference(x[None], reference, x, n_bins, stop) for x in pair]
        )
    else:
        gammas = battery.directions
        if kind == "model":
            gammas = reference[np.linspace(0, len(reference) - 1, len(gammas)).astype(int)]
        means = average_against_reference(pair, reference, gammas, n_bins, stop)
    return means[:, WEIGHTS.index(weight)]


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
    draw's own projected law. The law is exact for cardioids that share one mu, and simulated for
    other models, such as mixtures. All the rows are pooled.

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
    checkable = {rv.name: rv for rv in model.observed_RVs if sites_in(rv)}
    if var_name not in checkable:
        raise ValueError(
            f"var_name must name an observed direction of the model, one of {list(checkable)}; "
            f"got {var_name!r}."
        )
    rv = checkable[var_name]
    first = sites_in(rv)[0]
    x = _as_rows(observed_directions(model, rv), first.d)
    require_rows(x, 2, var_name)
    n_draws = check_integer(n_draws, "n_draws", 1, MAX_RESAMPLES)
    battery = check_battery(PointData(x), first.k, [weight], [directions], n_directions, rng)
    parents = nearest_variables(rv.owner.inputs, model.basic_RVs)
    posterior = _parent_values(idata, parents, model, n_draws, rng)
    warn_about_ties(x)
    if model.potentials:
        warn(
            f"The model has Potentials ({', '.join(term.name for term in model.potentials)}), and "
            f"replicates ignore them. If one changes the density of {var_name}, as a selection "
            "effect does, the p-value is wrong. Write that effect as a distribution instead."
        )

    is_cardioid = isinstance(rv.owner.op, SphericalCardioidRV | CircularCardioidRV)
    outputs = [rv, *first.params] if is_cardioid else [rv]
    draw = pm.compile(parents, outputs, random_seed=int(rng.integers(2**30)))

    def prepare(values: list[np.ndarray]) -> Any:
        replicate, *params = draw(*values)
        pair = np.stack([x, _as_rows(replicate, first.d)])
        if is_cardioid and (task := _exact(pair, first, params, battery)):
            return task
        pool = np.stack([draw(*values)[0] for _ in range(_REFERENCE_REPLICATES)])
        return functools.partial(_simulated, pair, _as_rows(pool, first.d), battery)

    discrepancies, batch = [], int(np.clip(_NUMBERS_PER_BATCH // x.size, 1, 32))
    with ProgressBar("Predictive check", n_draws, enabled=progressbar) as bar:
        for start in range(0, n_draws, batch):
            tasks = [prepare(values) for values in posterior[start : start + batch]]
            discrepancies += run_tasks(tasks, available_cores())
            bar.advance(len(tasks))
    return PredictiveCheck(*np.transpose(discrepancies))
