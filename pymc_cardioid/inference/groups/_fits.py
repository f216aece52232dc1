"""The comparison of fitted coefficients, for groups whose labels cannot be tested."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from ...compute._parallel import SERIAL_BLAS
from ...compute._resampling import Resampling
from ...data._clusters import joint_codes
from ...model._series import SeriesModel
from ...results._groups import BY_FITS
from .._ensembles import Fitted, sets_of_groups
from .._summary import covariance_of, fit_model
from ..significance._far_tail import Tail
from ._labels import Verdict


def _as_series(group: Fitted) -> Fitted:
    """Compare one order in all its coefficients."""
    data, model, _ = group
    if isinstance(model, SeriesModel):
        return group
    series = SeriesModel(model.orders, model.d, None)
    return Fitted(data, series, fit_model(data, series))


def _joint_covariance(groups: Sequence[Fitted]) -> tuple[np.ndarray, float]:
    """Return that of one group, or of groups that share clusters, and its degrees of freedom."""
    spreads, dofs = [], []
    for data, model, fit in groups:
        law, errors = fit.distribution, fit._errors
        spreads.append(
            covariance_of(
                data.adjusted(law), model, law, errors.dispersion, at_boundary=fit.at_boundary
            )
        )
        own = errors.dispersion.dof if errors.dispersion.is_allowed_for else np.inf
        dofs.append(max(errors.clustering.effective - 1, 1) if errors.clustering else own)
    if len(groups) == 1:
        return spreads[0].pattern, dofs[0]
    numbers, total = joint_codes([one.data.clusters for one in groups if one.data.clusters])
    moves = np.zeros((total, len(groups), len(spreads[0].pattern)))
    for at, (rows, spread) in enumerate(zip(numbers, spreads, strict=True)):
        assert spread.moves is not None
        moves[rows, at] = spread.moves
    return moves.reshape(total, -1).T @ moves.reshape(total, -1), min(dofs)


def compare_fits(named: dict[str, Fitted], plan: Resampling) -> Verdict:
    """Use Wald's statistic, with Hotelling's law on Krishnamoorthy and Yu's degrees of freedom."""
    groups = [_as_series(one) for one in named.values()]
    size = groups[0].model.n_parameters
    contrasts = np.kron(linalg.helmert(len(groups)), np.eye(size)).reshape(-1, len(groups), size)
    gaps = np.einsum("cgp,gp->c", contrasts, [one.fit.coefficients for one in groups])
    parts, df = [], len(gaps)
    for members in sets_of_groups(groups):
        with SERIAL_BLAS:
            cov, dof = _joint_covariance([groups[at] for at in members])
        own = contrasts[:, members].reshape(df, -1)
        parts.append((own @ cov @ own.T, dof))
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
