"""pm.sample, made safe for a posterior with several modes."""

from typing import Any

import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pymc.util import get_random_generator

from ...inputs._types import InferenceData, Seed
from ..distributions._model_check import check_model
from ._density import Point
from ._mixing import DrawRecorder, warn_if_unmixed
from ._pilots import StartAtBestMode, plausible_draws, run_pilots
from ._steps import build_steps, has_dynamic_shapes
from ._summed_model import with_summed_counts


def _without_given(starts: list[Point], initvals: list[Any], model: pm.Model) -> list[Point]:
    """Let the user's starting values win, however they name the variables."""
    given = {getattr(key, "name", key) for chain in initvals for key in chain or {}}
    given |= {model.rvs_to_values[rv].name for rv in model.free_RVs if rv.name in given}
    return [{name: start[name] for name in start.keys() - given} for start in starts]


def sample(
    draws: int = 1000, *, model: pm.Model | None = None, random_seed: Seed = None, **kwargs: Any
) -> InferenceData:
    """Draw from the posterior of a model that has directions in it.

    A cardioid's posterior has several modes, and NUTS alone stays in the first one that it finds.
    This starts every chain in the best mode that a few short pilot chains reach, and adds
    `ModeJump` to the steps that ``pm.sample`` would use. It also checks the observed data. It
    takes any model that PyMC's own sampler takes.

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

    Warns
    -----
    UserWarning
        If the pilots found another mode of comparable mass, and no chain moved between the two.

    See Also
    --------
    ModeJump : The step that moves between modes.
    posterior_gof_test : Test whether the model fits.

    References
    ----------
    J. S. Liu, F. Liang and W. H. Wong (2000), "The multiple-try method and local optimization in
    Metropolis sampling", Journal of the American Statistical Association 95, 121-134.

    Examples
    --------
    >>> with pc.cardioid_model(pc.load_comets()[["x", "y", "z"]], k=2):
    ...     idata = pc.sample(200, tune=200, chains=1, random_seed=1, progressbar=False)
    >>> 0.4 < float(idata.posterior["rho"].median()) < 0.5
    True
    """
    model = pm.modelcontext(model)
    external = kwargs.pop("nuts_sampler", None)
    if external not in (None, "pymc"):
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
    quick = with_summed_counts(model) if has_dynamic_shapes(kwargs) else model
    jumps, others = build_steps(quick, origin, initvals[0], kwargs)
    progressbar = bool(kwargs.get("progressbar", True)) and not kwargs.get("quiet")
    pilots = run_pilots(model, jumps, others, origin, pilot_rng, progressbar)
    density = jumps[0]._density
    jumps = [jump for jump in jumps if jump.vars]
    for jump in jumps:
        jump._seed_with(plausible_draws(pilots))

    starts = _without_given(pilots[0].draws[-5:], initvals, model)
    recorder = DrawRecorder(draws, kwargs.pop("callback", None))
    result = pm.sample(
        draws,
        chains=chains,
        step=[StartAtBestMode(starts=starts, density=density, model=model), *jumps, *others],
        initvals=initvals if any(initvals) else None,
        random_seed=chain_rng,
        nuts_sampler="pymc",
        callback=recorder,
        model=model,
        **kwargs,
    )
    warn_if_unmixed(model, density, pilots, recorder)
    return result
