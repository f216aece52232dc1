"""What a chain remembers of its tuning, and when it learns from that."""

import numpy as np

_FIRST_REVIEW = 200
_MAX_DRAWS = 1_000


class Memory:
    """The flat vectors with which a chain came to the jump, and those with which it left.

    Attributes
    ----------
    lessons : tuple of ndarray
        The draws and the strides that a `MultipleTry` learns from. They change only at a review.
    has_company : bool
        Whether another step method has moved the chain.
    """

    def __init__(self, seeds: np.ndarray) -> None:
        self._seeds = seeds
        self._arrivals: list[np.ndarray] = []
        self._departures: list[np.ndarray] = []
        self._next_review = _FIRST_REVIEW
        self.has_company = False
        self.lessons = seeds, np.empty((2, 0, seeds.shape[1]))

    @property
    def home(self) -> np.ndarray:
        """Where the chain began."""
        return self._arrivals[0]

    def arrive(self, flat: np.ndarray) -> bool:
        """Record the start of a step, and tell whether the lessons have changed."""
        if is_due := len(self._arrivals) == self._next_review:
            self.review()
            self._next_review *= 3
        if self._departures and not self.has_company:
            self.has_company = bool((flat != self._departures[-1]).any())
        self._arrivals.append(flat.copy())
        return is_due

    def leave(self, flat: np.ndarray) -> None:
        """Record the end of a step."""
        self._departures.append(flat.copy())

    def review(self) -> None:
        """Update the lessons, without the first draws, which may be far from the posterior."""
        count = len(self._arrivals)
        if rows := range(1 + count // 8, count, 1 + count // _MAX_DRAWS):
            before = [self._departures[row - 1] for row in rows]
            after = [self._arrivals[row] for row in rows]
            self.lessons = np.vstack([self._seeds, after]), np.array([before, after])
