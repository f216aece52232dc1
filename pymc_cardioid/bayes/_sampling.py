"""pm.sample, made safe for a posterior with several modes."""

import inspect
from typing import Any

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pymc.sampling.mcmc import assign_step_methods, init_nuts, instantiate_steppers
from pymc.step_methods.compound import CompoundStep
from pymc.util import get_random_generator

from ._inputs import check_data
from ._mode_jump import ModeJump
from ._pilots import Point, find_starts
from ._sites import sites_in
from ._stacks import compile_options

_DIAGONAL_INITS = ("auto", "adapt_diag", "jitter+adapt_diag")


def check_model(model: Any) -> None:
    """Check what our classes never saw: mixtures, and data that were set later."""
    for rv in model.observed_RVs:
        if sites := sites_in(rv):
            check_data(model.rvs_to_values[rv], f"The observed {rv.name}", sites[0].d)
        elif "PartialObserved" in type(rv.owner.op).__name__ and sites_in(rv.owner.inputs[0]):
            # PyMC has split the variable, to impute the missing coordinates one by one.
            missing = np.where(rv.owner.inputs[1].eval(), np.nan, 0.0)
            check_data(missing, f"The observed {rv.name.removesuffix('_observed')}", None)
    for rv in model.free_RVs:
        if any(site.d for site in sites_in(rv)) and model.rvs_to_transforms[rv] is None:
            raise ValueError(
                f"The latent direction {rv.name} has no transform, so it cannot move on the "
                "sphere. Give it default_transform=pc.sphere_transform."
            )


def _pop_step_options(options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Take out what pm.sample would hand to the step methods, by their names."""
    own = inspect.signature(pm.sample).parameters
    extra = {key: options.pop(key) for key in list(options) if key not in own}
    by_step = {key: value for key, value in extra.items() if isinstance(value, dict)}
    nuts = {key: value for key, value in extra.items() if key not in by_step}
    nuts |= options.pop("nuts_sampler_kwargs", None) or {}
    if twice := nuts.keys() & by_step.get("nuts", {}).keys():
        raise ValueError(
            f"{', '.join(twice)} was given twice: directly, and in nuts=. Give it once."
        )
    if nuts:
        by_step["nuts"] = by_step.get("nuts", {}) | nuts
    return by_step


def _build_steps(model: Any, origin: Point, options: dict[str, Any]) -> tuple[ModeJump, list[Any]]:
    """Return the jump, and the steps that pm.sample would use."""
    by_step, compiling = _pop_step_options(options), compile_options(options)
    given = options.pop("step", None) or []
    given = list(given) if isinstance(given, list | tuple) else [given]
    others = [step for step in given if not isinstance(step, ModeJump)]
    jump = next((step for step in given if isinstance(step, ModeJump)), None) or ModeJump(
        model=model,
        initial_point=origin,
        compile_kwargs=compiling,
        **by_step.pop(ModeJump.name, {}),
    )
    if options.get("init", "auto") not in _DIAGONAL_INITS and not others:
        names = ("init", "n_init", "tune", "progressbar", "jitter_max_retries")
        settings = {name: options[name] for name in names if name in options}
        settings |= by_step.pop("nuts", {})
        others = [init_nuts(model=model, random_seed=0, compile_kwargs=compiling, **settings)[1]]
    steps = instantiate_steppers(
        model,
        *assign_step_methods(model, others),
        step_kwargs=by_step,
        initial_point=origin,
        compile_kwargs=compiling,
    )
    return jump, steps if isinstance(steps, list) else [steps]


def _override(start: Point, initvals: dict[Any, Any] | None, model: Any) -> dict[Any, Any]:
    """Let the user's starting values win, however they name the variables."""
    given = {getattr(key, "name", key): value for key, value in (initvals or {}).items()}
    taken = {model.rvs_to_values[rv].name for rv in model.free_RVs if rv.name in given}
    return {name: value for name, value in start.items() if name not in taken} | given


def sample(draws: int = 1000, *, model: Any = None, random_seed: Any = None, **kwargs: Any) -> Any:
    """Draw from the posterior of a model that has directions in it.

    A cardioid's posterior has several modes, and NUTS alone stays in the first one that it finds.
    This starts every chain in the best mode that a few short pilot chains reach, and adds
    `ModeJump` to the steps that ``pm.sample`` would use. It also checks the observed data.

    Parameters
    ----------
    draws : int
        The number of draws in each chain.
    model : pymc.Model, optional
        By default, the model in context.
    random_seed : int or numpy.random.Generator, optional
        The seed, which also fixes the search for a mode.
    **kwargs
        The arguments of ``pm.sample``, such as ``tune``, ``chains``, ``cores`` and
        ``target_accept``. There are 4 chains by default. ``initvals`` overrides the search, and
        ``mode_jump={"n_candidates": 256}`` goes to `ModeJump`. An external ``nuts_sampler``
        cannot take a further step, and is an error.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        Whichever ``pm.sample`` returns.

    Examples
    --------
    >>> with pc.cardioid_model(pc.load_comets()[["x", "y", "z"]], k=2):
    ...     idata = pc.sample(200, tune=200, chains=1, random_seed=1, progressbar=False)
    >>> 0.4 < float(idata.posterior["rho"].median()) < 0.5
    True
    """
    model = pm.modelcontext(model)
    if (external := kwargs.pop("nuts_sampler", None)) not in (None, "pymc"):
        raise ValueError(
            f"nuts_sampler={external!r} cannot take the further step that jumps between modes. "
            "Leave it out, or call pm.sample, which may stay in a minor mode."
        )
    if not model.free_RVs:
        raise ValueError("The model has no free variables to sample. Give a parameter a prior.")
    check_model(model)
    chains = kwargs.pop("chains", None) or max(4, kwargs.get("cores") or 0)
    initvals = kwargs.pop("initvals", None)
    initvals = [initvals] * chains if initvals is None or isinstance(initvals, dict) else initvals
    if len(initvals) != chains:
        raise ValueError(
            f"initvals has {len(initvals)} entries for {chains} chains. Give one each."
        )

    pilot_rng, chain_rng = get_random_generator(random_seed).spawn(2)
    origin = make_initial_point_fn(model=model, overrides=initvals[0])(pilot_rng.integers(2**30))
    jump, steps = _build_steps(model, origin, kwargs)
    if not np.isfinite(jump._log_density(origin)):
        model.check_start_vals(origin)
    step = CompoundStep([jump, *steps] if jump.vars else steps)
    progressbar = bool(kwargs.get("progressbar", True)) and not kwargs.get("quiet")
    starts = find_starts(step, origin, jump._log_density, pilot_rng, progressbar)
    return pm.sample(
        draws,
        chains=chains,
        step=step.methods,
        initvals=[_override(starts[i % len(starts)], initvals[i], model) for i in range(chains)],
        random_seed=chain_rng,
        nuts_sampler="pymc",
        model=model,
        **kwargs,
    )
