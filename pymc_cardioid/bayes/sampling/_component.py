"""The coordinates in which one component jumps."""

import math
from typing import NamedTuple

import numpy as np

from ...compute._linear_algebra import TINY, lengths
from ...sphere._coordinates import circle_angles, circle_points, wrap_radians
from ...sphere._symmetry import turn_by


class Places(NamedTuple):
    """Some values of a component, one in each row: its directions and its real numbers."""

    directions: tuple[np.ndarray, ...]  # unit vectors
    reals: np.ndarray

    def take(self, rows: np.ndarray | slice | int) -> "Places":
        """Select rows."""
        return Places(tuple(direction[rows] for direction in self.directions), self.reals[rows])


class Component(NamedTuple):
    """A component, by the positions of its entries in the flat vector.

    A jump keeps the length of a vector, and the whole turns of an angle. Given those, any density
    of the sampler's space is a density of `Places` too, so a component cannot be wrong.
    """

    directions: tuple[np.ndarray, ...]  # several positions for a vector, and one for an angle
    reals: np.ndarray
    copies: int  # how many turns of its one direction are thought to give the same law

    @property
    def positions(self) -> np.ndarray:
        """All the positions, in the order of `values`."""
        return np.concatenate([*self.directions, self.reals])

    def read(self, flats: np.ndarray) -> Places:
        """Return the component's part of each row."""
        blocks = [flats[:, at].astype(float) for at in self.directions]
        directions = tuple(
            circle_points(block[:, 0])
            if block.shape[1] == 1
            else block / np.maximum(lengths(block), TINY)[:, None]  # An initial point may be 0.
            for block in blocks
        )
        return Places(directions, flats[:, self.reals].astype(float))

    def values(self, places: Places, flat: np.ndarray) -> np.ndarray:
        """Return the entries that move the component from `flat` to each of the places."""
        blocks = [
            flat[at] - wrap_radians(flat[at]) + circle_angles(direction)[:, None]
            if len(at) == 1
            else math.hypot(*flat[at]) * direction
            for at, direction in zip(self.directions, places.directions, strict=True)
        ]
        return np.concatenate([*blocks, places.reals], axis=1)

    def turned(self, flat: np.ndarray, turns: int) -> np.ndarray:
        """Return the entries of the direction, at one of its symmetric copies."""
        entries = flat[self.directions[0]]
        angle = math.tau * turns / self.copies
        if len(entries) == 1:
            return entries - wrap_radians(entries) + wrap_radians(entries + angle)
        return -entries if self.copies == 2 else lengths(entries) * turn_by(entries, angle)

    def turns_home(self, flat: np.ndarray, home: np.ndarray) -> int | None:
        """Return the turns to the copy nearest `home`, if all the copies have the same scales."""
        at = self.directions[0]
        if len(at) == 1:
            return round(float(home[at[0]] - flat[at[0]]) * self.copies / math.tau) % self.copies
        return int(flat[at] @ home[at] < 0) if self.copies == 2 else None
