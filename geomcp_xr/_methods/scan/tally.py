"""What the members say together in some windows: the strongest one's z², and their mean square (17)."""

import numpy as np

from .members import Roster


class Tally:
    def __init__(self, roster: Roster, n_windows: int) -> None:
        self._weights = roster.weights.astype(np.float32)[: None if roster.has_mean_square else 0]
        self._charges = -2 * np.log(roster.shares).astype(np.float32)
        self.strongest = np.full(n_windows, -np.inf, np.float32)  # less its member's charge
        # Of the sample's weighted squares, of the weights of those who speak, and of these weights' squares.
        self._sums = np.zeros((3, n_windows))

    def add(
        self, squares: np.ndarray, bounded: np.ndarray, speaks: np.ndarray | None, first: int = 0
    ) -> "Tally":
        """Take in (member, window) from the `first` member on.

        `bounded` is what counts in the mean square.
        """
        if n := len(weights := self._weights[first : first + len(squares)]):
            both = np.array([weights, weights**2])
            self._sums[0] += weights @ bounded[:n]
            self._sums[1:] += (
                both.sum(axis=1)[:, None] if speaks is None or speaks.all() else both @ speaks[:n]
            )
        charged = squares - self._charges[first : first + len(squares), None]
        np.maximum(self.strongest, charged.max(axis=0), out=self.strongest)
        return self

    @property
    def score_of_strongest(self) -> np.ndarray:
        """Minus the log of the chance of so large a square in a member, over that member's share."""
        return self.strongest / 2 + np.log1p(np.pi / 2 * (self.strongest + self._charges.min()).clip(0)) / 2

    @property
    def mean_square(self) -> np.ndarray:
        return self._sums[0] / self._sums[1].clip(1e-30)

    @property
    def n_series(self) -> np.ndarray:
        """How many of equal weight the mean square is worth."""
        return (self._sums[1] ** 2 / self._sums[2].clip(1e-30)).clip(1)
