"""Newton's method for a cardioid's mu and rho, for many starts and samples at once."""

from typing import NamedTuple

import numpy as np

from ..compute._parallel import StopFlag
from ..compute._rows import TINY
from ..compute._vectors import lengths
from ..sphere._harmonics import Expansion, expand_harmonics, harmonics, moved_along, uphill
from ._likelihood import Likelihood

_MAX_STEPS = 300
# In units of 1 / k radians, the scale on which the likelihood varies.
_MAX_TURN = 0.7
_NEGLIGIBLE = 1e-7


class Climbs(NamedTuple):
    """One row for each climb."""

    samples: np.ndarray
    mu: np.ndarray
    rho: np.ndarray

    def take(self, rows: np.ndarray) -> "Climbs":
        """Select climbs."""
        return Climbs(*(part[rows] for part in self))


class Local(NamedTuple):
    """The gain near a cardioid, in rho followed by the tangent steps of mu."""

    gain: np.ndarray
    score: np.ndarray
    information: np.ndarray
    basis: np.ndarray


def local_form(likelihood: Likelihood, at: Climbs, k: int, *, mu_is_free: bool) -> Local:
    if mu_is_free:
        wave = expand_harmonics(at.mu, k)
    else:
        value = harmonics(at.mu, (k,))
        nothing = value[:, None][:, :0]
        wave = Expansion(value, nothing, nothing[:, None][:, :0], at.mu[:, None][:, :0])
    rho = at.rho[:, None, None]
    gain, score, information = likelihood.in_beta(at.rho[:, None] * wave.value, at.samples)
    jacobian = np.concatenate([wave.value[:, None], rho * wave.slope], axis=1)
    information = jacobian @ information @ jacobian.mT
    coupling = np.vecdot(wave.slope, score[:, None])
    information[:, 0, 1:] -= coupling
    information[:, 1:, 0] -= coupling
    information[:, 1:, 1:] -= rho * np.vecdot(wave.bend, score[:, None, None])
    return Local(gain, np.vecdot(jacobian, score[:, None]), information, wave.basis)


def _step(local: Local, down: np.ndarray, up: np.ndarray, k: int) -> np.ndarray:
    """Return an uphill step that changes rho by an amount between `down` and `up`."""
    slope, pull = local.score[:, 0], local.score[:, 1:]
    own = np.maximum(np.abs(local.information[:, 0, 0]), TINY)
    cross, bend = local.information[:, 0, 1:], local.information[:, 1:, 1:]
    follows = cross / own[:, None]
    turn = uphill(bend - follows[..., None] * cross[:, None], pull - follows * slope[:, None])
    free = slope / own - np.vecdot(follows, turn)
    change = np.clip(free, down, up)
    if (held := change != free).any():
        turn[held] = uphill(bend[held], (pull - cross * change[:, None])[held])
    # Far from a peak the coupled step can lead downhill. Separate steps never do.
    if (lost := slope * change + np.vecdot(pull, turn) <= 0).any():
        turn[lost] = uphill(bend[lost], pull[lost])
        change[lost] = np.clip(slope / own, down, up)[lost]
    return np.column_stack([change, turn]) / np.maximum(lengths(turn) * k / _MAX_TURN, 1)[:, None]


def climb_all(
    likelihood: Likelihood,
    starts: Climbs,
    k: int,
    bounds: tuple[np.ndarray | float, np.ndarray | float],
    stop: StopFlag,
    *,
    mu_is_free: bool = True,
) -> tuple[Climbs, np.ndarray]:
    """Return the local maxima, with rho between the bounds, and the gains there."""
    count = len(starts.rho)
    low, high = (np.broadcast_to(end, count) for end in bounds)
    best, trial = starts.take(np.arange(count)), starts.take(np.arange(count))
    gains, rises, rows = np.full(count, -np.inf), np.zeros(count), np.arange(count)
    size = starts.mu.shape[1]
    steps = np.zeros((count, size if mu_is_free else 1))
    bases = np.zeros((count, steps.shape[1] - 1, size))
    for _ in range(_MAX_STEPS):
        if stop[0] or not len(rows):
            break
        local = local_form(likelihood, trial.take(rows), k, mu_is_free=mu_is_free)
        is_better = local.gain > gains[rows]
        kept, local = rows[is_better], Local(*(part[is_better] for part in local))
        steps[rows[~is_better]] /= 3
        rises[rows[~is_better]] /= 3
        best.mu[kept], best.rho[kept], gains[kept] = trial.mu[kept], trial.rho[kept], local.gain
        steps[kept] = _step(local, low[kept] - best.rho[kept], high[kept] - best.rho[kept], k)
        bases[kept], rises[kept] = local.basis, np.vecdot(local.score, steps[kept])

        rho = best.rho[rows] + steps[rows, 0]
        for end in (low[rows], high[rows]):  # Rounding must not keep rho just off its bound.
            rho = np.where(np.abs(rho - end) < 1e-14, end, rho)
        trial.rho[rows] = rho
        trial.mu[rows] = moved_along(best.mu[rows], bases[rows], steps[rows, 1:])
        # The last, tiny step needs no check.
        done = kept[rises[kept] < _NEGLIGIBLE]
        best.mu[done], best.rho[done] = trial.mu[done], trial.rho[done]
        rows = rows[rises[rows] >= _NEGLIGIBLE]
    return best, gains
