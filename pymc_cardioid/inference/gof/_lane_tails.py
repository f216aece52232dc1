"""The tails of the projections on WIDTH directions at once, one in each lane."""

from typing import NamedTuple

import numpy as np

from ...compute._jit import inlined
from ...compute._lanes import Lanes, absolute, load, minimum, splat, where_negative
from ...distribution._tails import TailLaw, outer_tail, wave_term


class Projections(NamedTuple):
    """The projected laws of one model."""

    law: TailLaw
    orders: np.ndarray
    amplitudes: np.ndarray  # one row of lanes for each order


@inlined
def tail_beyond(t: Lanes, model: Projections) -> Lanes:
    """Return the mass between t and the nearer end of [-1, 1]."""
    wave = splat(0.0)
    for row in range(len(model.orders)):
        wave += wave_term(t, load(model.amplitudes, row), model.orders[row], model.law.d)
    return outer_tail(minimum(absolute(t), 1.0), where_negative(t, 0.0 - wave, wave), model.law)
