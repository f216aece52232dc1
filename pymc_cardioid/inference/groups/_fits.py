"""The comparison of fitted coefficients, for groups whose labels cannot be tested."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ...compute._parallel import SERIAL_BLAS
from ...compute._resampling import Resampling
from ...data._clusters import joint_codes
from ...model._covariance import Covariance
from ...model._series import SeriesModel
from ...results._groups import BY_FITS
from .._ensembles import Fitted, sets_of_groups
from .._summary import covariance_of, fit_model
from ..significance._far_tail import Tail
from ._labels import Verdict


class Estimated(NamedTuple):
    """A group's free coefficients, their covariance, and the degrees of freedom of that."""

    coefficients: np.ndarray
    covariance: Covariance
    dof: float

    @classmethod
    def of(cls, group: Fitted) -> "Estimated":
        """Take one order in all its coefficients, as a series has them."""
        data, model = group.data, SeriesModel(group.model.orders, group.model.d, None)
        fit = group.fit if isinstance(group.model, SeriesModel) else fit_model(data, model)
        law, dispersion, clustering = (
            fit.distribution,
            fit._errors.dispersion,
            fit._errors.clustering,
        )
        with SERIAL_BLAS:
            fitted = data.adjusted(law)
            covariance = covariance_of(fitted, model, law, dispersion, at_boundary=fit.at_boundary)
        dof = dispersion.dof if dispersion.is_allowed_for else np.inf
        return cls(
            fit.coefficients, covariance, max(clustering.effective - 1, 1) if clustering else dof
        )


def _joint_covariance(groups: Sequence[Fitted], estimates: Sequence[Estimated]) -> np.ndarray:
    """Return that of one group, or of groups that share clusters."""
    if len(groups) == 1:
        return estimates[0].covariance.pattern
    numbers, total = joint_codes([one.data.clusters for one in groups if one.data.clusters])
    moves = np.zeros((total, len(groups), len(estimates[0].coefficients)))
    for at, (rows, one) in enumerate(zip(numbers, estimates, strict=True)):
        assert one.covariance.moves is not None
        moves[rows, at] = one.covariance.moves
    return moves.reshape(total, -1).T @ moves.reshape(total, -1)


def compare_fits(named: dict[str, Fitted], estimates: list[Estimated], plan: Resampling) -> Verdict:
    """Use Wald's statistic, with Hotelling's law on Krishnamoorthy and Yu's degrees of freedom."""
    groups, size = list(named.values()), len(estimates[0].coefficients)
    contrasts = np.kron(linalg.helmert(len(groups)), np.eye(size)).reshape(-1, len(groups), size)
    gaps = np.einsum("cgp,gp->c", contrasts, [one.coefficients for one in estimates])
    parts, df = [], len(gaps)
    for members in sets_of_groups(groups):
        joined = [estimates[at] for at in members]
        cov = _joint_covariance([groups[at] for at in members], joined)
        own = contrasts[:, members].reshape(df, -1)
        parts.append((own @ cov @ own.T, min(one.dof for one in joined)))
    if not np.isfinite(total := sum(cov for cov, _ in parts)).all():
        raise ValueError(
            f"One of the groups {', '.join(named)} has no errors, since one cluster alone tells "
            "part of its pattern. Use clusters that each cover the pattern, or fewer orders."
        )
    inverse = np.linalg.pinv(total, hermitian=True)
    shares = [(cov @ inverse, dof) for cov, dof in parts]
    noise = sum((np.trace(share @ share) + np.trace(share) ** 2) / dof for share, dof in shares)
    dof = max((df + df**2) / max(noise, 1e-9), df)
    statistic, rest = float(gaps @ inverse @ gaps), dof - df + 1
    scale = df * dof / rest
    law = f"Hotelling's law with {df} and {dof:,.1f}" if noise else f"the chi-square law with {df}"
    tail = Tail(
        max(float(special.fdtrc(df, rest, statistic / scale)), 1e-300), f"{law} degrees of freedom"
    )
    return Verdict(statistic, scale * plan.rng.f(df, rest, plan.n_resamples), tail, BY_FITS)
