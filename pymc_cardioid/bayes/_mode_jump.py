"""The step method that moves between the modes of a posterior."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from ..sphere._arguments import check_integer
from ..sphere._data import lengths
from ..sphere._symmetry import turn_by
from ._components import Component, batch_shape, find_components
from ._proposals import PriorProposal
from ._transform import sphere_transform

# A step visits at most this many components, chosen at random, so that many groups stay cheap.
_COMPONENTS_PER_STEP = 4
# If fewer than this many of a component's first jumps in tuning land, its peak is sharp. Later
# jumps seldom land either, so only a share of the steps tries one.
_TRIALS, _FEW_LANDINGS, _SHARP_EFFORT = 100, 5, 0.2


class _Move(NamedTuple):
    """A component, with variables named by their position among the model's value variables."""

    masks: dict[int, np.ndarray]
    axis: tuple[int, tuple[int, ...]] | None  # the entry to turn, if it has symmetric copies
    copies: int


def _compile_logp(model: Any, compile_kwargs: dict[str, Any]) -> Any:
    """Return the joint log-density, with a first argument that says which priors count."""
    counted = pt.tensor(dtype="bool", shape=(len(model.free_RVs),))
    terms = model.logp([*model.free_RVs, *model.observed_RVs, *model.potentials], sum=False)
    totals = [term.sum() for term in terms]
    for at in range(len(model.free_RVs)):
        totals[at] = pt.switch(counted[at], totals[at], 0)
    with model:
        inputs = [counted, *model.value_vars]
        logp = pm.compile(inputs, pt.add(*totals, 0.0), on_unused_input="ignore", **compile_kwargs)
    logp.trust_input = True
    return logp


@dataclass_state
class _ModeJumpState(StepMethodState):
    tune: bool
    _tried: np.ndarray
    _landed: np.ndarray
    _home: list[np.ndarray]


class ModeJump(BlockedStep):
    """Jump between the modes of a posterior, one component at a time.

    A component is a direction together with the free variables behind its own rho or kappa. A
    jump draws candidates for it from the prior, holds the rest of the model, and picks one by its
    likelihood. This is a multiple-try Metropolis step, so the posterior stays exact.

    It explores poorly within a mode, so use it beside NUTS, as `sample` does.

    Parameters
    ----------
    vars : list of variables, optional
        The free variables that may jump. By default, all the continuous ones.
    n_candidates : int
        Candidates for each jump. More of them land more often, at a proportional cost.
    model : pymc.Model, optional
        By default, the model in context.
    rng, initial_point, compile_kwargs, blocked
        As for PyMC's step methods.

    Notes
    -----
    The sampler statistic ``jumps`` counts the accepted jumps of each draw.

    Examples
    --------
    >>> import pymc as pm
    >>> with pc.cardioid_model(pc.load_comets()[["x", "y", "z"]], k=2):
    ...     steps = [pc.ModeJump(n_candidates=256), pm.NUTS()]  # for pm.sample(step=steps)
    >>> steps[0].vars
    [mu_sphere__, rho_interval__]
    """

    name = "mode_jump"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"jumps": (np.int64, [])}
    _state_class = _ModeJumpState
    _home: list[np.ndarray]  # the values with which the chain began

    def __init__(
        self,
        vars: Any = None,
        *,
        n_candidates: int = 96,
        model: Any = None,
        rng: Any = None,
        initial_point: dict[str, np.ndarray] | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        self.n_candidates = check_integer(n_candidates, "n_candidates", 1, 100_000)
        self.rng = get_random_generator(rng)
        self._names = [value.name for value in model.value_vars]
        point = model.initial_point(random_seed=0) if initial_point is None else initial_point
        allowed = model.value_vars if vars is None else get_value_vars_from_user_vars(vars, model)
        movable = [model.values_to_rvs[v] for v in model.continuous_value_vars if v in allowed]

        self._proposals: dict[int, PriorProposal | None] = {}
        moves = [self._plan(part, model, point) for part in find_components(model, movable, point)]
        self._moves = [move for move in moves if move.masks]
        self.vars = [v for at, v in enumerate(model.value_vars) if self._proposals.get(at)]
        self.var_names = tuple(value.name for value in self.vars)
        self.reset_tuning()
        self._logp = _compile_logp(model, compile_kwargs or {})

    def step(self, point: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[dict]]:
        """Try a jump for each of a few components."""
        values = [np.asarray(point[name]) for name in self._names]
        self._home = self._home or values
        jumps = 0
        for index in self.rng.permutation(len(self._moves))[:_COMPONENTS_PER_STEP]:
            move = self._moves[index]
            is_trial = self.tune and self._tried[index] < _TRIALS
            is_sharp = self._tried[index] == _TRIALS and self._landed[index] < _FEW_LANDINGS
            if not is_sharp or self.rng.random() < _SHARP_EFFORT:
                before, values = values, self._jump(move, values)
                jumps += values is not before
                self._tried[index] += is_trial
                self._landed[index] += is_trial and values is not before
            values = self._turn(move, values, keep_side=self.tune and is_sharp)
        return point | dict(zip(self._names, values, strict=True)), [{"jumps": jumps}]

    def reset_tuning(self) -> None:
        """Start a new chain."""
        self.tune = True
        self._tried, self._landed = np.zeros(len(self._moves)), np.zeros(len(self._moves))
        self._home = []

    def _log_density(self, point: dict[str, np.ndarray]) -> float:
        return self._score([np.asarray(point[name]) for name in self._names])

    def _score(self, values: list[np.ndarray], counted: np.ndarray | None = None) -> float:
        counted = np.ones(len(values), bool) if counted is None else counted
        score = float(self._logp(counted, *values))
        return score if math.isfinite(score) else -math.inf

    def _plan(self, component: Component, model: Any, point: dict[str, np.ndarray]) -> _Move:
        masks: dict[int, np.ndarray] = {}
        for rv, place in component.direction + component.concentration:
            at = model.free_RVs.index(rv)
            mask = masks.get(at, np.zeros(batch_shape(rv, point[self._names[at]]), bool))
            if at not in self._proposals:
                proposal = PriorProposal(model, rv, self.n_candidates)
                try:
                    proposal(mask, [point[name] for name in self._names], self.rng)
                    self._proposals[at] = proposal
                except NotImplementedError:  # A prior with no draws, such as pm.Flat, is held.
                    self._proposals[at] = None
            if self._proposals[at]:
                mask[place], masks[at] = True, mask
        axis = None
        if component.copies > 1 and len(component.direction) == 1:
            rv, place = component.direction[0]
            if model.rvs_to_transforms[rv] is sphere_transform:
                axis = model.free_RVs.index(rv), place
        return _Move(masks, axis, component.copies)

    def _jump(self, move: _Move, values: list[np.ndarray]) -> list[np.ndarray]:
        """Return new values, or the same list if the jump is rejected."""
        # With the prior as the proposal, the jumping variables' own terms cancel.
        counted = np.array([at not in move.masks for at in range(len(values))])
        candidates = [list(values) for _ in range(self.n_candidates)]
        valid = np.ones(self.n_candidates, bool)
        for at, mask in move.masks.items():
            proposal = self._proposals[at]
            assert proposal is not None
            drawn, reachable = proposal(mask, values, self.rng)
            valid &= reachable
            for index, candidate in enumerate(candidates):
                candidate[at] = drawn[index, ...]
        scores = np.full(self.n_candidates + 1, -np.inf)
        scores[-1] = self._score(values, counted)
        for index in np.flatnonzero(valid).tolist():
            scores[index] = self._score(candidates[index], counted)
        if scores[:-1].max() == -np.inf:
            return values
        weights = np.exp(scores - scores.max())
        forward = weights[:-1].sum()
        if forward == 0:
            return values
        chosen = self.rng.choice(self.n_candidates, p=weights[:-1] / forward)
        backward = np.delete(weights, chosen).sum()
        return candidates[chosen] if self.rng.random() * backward < forward else values

    def _turn(self, move: _Move, values: list[np.ndarray], *, keep_side: bool) -> list[np.ndarray]:
        """Propose a symmetric copy of the direction, which few jumps would hit at large n."""
        if move.axis is None:
            return values
        at, place = move.axis
        axis = values[at][place]
        if keep_side and move.copies == 2:
            # NUTS learns the scales of a sharp peak on one side only. They hold for both.
            turns = int(axis @ self._home[at][place] < 0)
        else:
            turns = int(self.rng.integers(move.copies))
        if turns == 0:
            return values
        turned = list(values)
        turned[at] = values[at].copy()
        angle = math.tau * turns / move.copies
        turned[at][place] = -axis if move.copies == 2 else lengths(axis) * turn_by(axis, angle)
        accept = self._score(turned) > self._score(values) - self.rng.exponential()
        return turned if accept else values
