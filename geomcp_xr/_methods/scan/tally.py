"""What the members say together in some windows: the strongest one's z², and their mean square (17)."""

import copy

import numpy as np

from .members import Roster


class Tally:
    def __init__(self, roster: Roster, n_windows: int) -> None:
        self._weights = np.array([roster.weights, roster.weights**2], np.float32)
        self._charges = -2 * np.log(roster.shares).astype(np.float32)
        self.strongest = np.full(n_windows, -np.inf, np.float32)  # less its member's charge
        # Of the sample's weighted squares, of the weights of those who speak, and of these weights' squares.
        self._sums = np.zeros((3 * roster.has_mean_square, n_windows), np.float32)

    def add_to_strongest(self, squares: np.ndarray, first: int = 0, windows: slice = slice(None)) -> None:
        """Take in (member, window) from the `first` member on."""
        charged = squares - self._charges[first : first + len(squares), None]
        np.maximum(self.strongest[windows], charged.max(axis=0), out=self.strongest[windows])

    def add_to_mean(
        self, squares: np.ndarray, speaks: np.ndarray | None, first: int = 0, windows: slice = slice(None)
    ) -> None:
        """Likewise for members of the sample. Without `speaks`, all have values in all windows."""
        weights = self._weights[:, first : first + len(squares)]
        self._sums[0, windows] += weights[0] @ squares
        self._sums[1:, windows] += (
            weights.sum(axis=1)[:, None] if speaks is None or speaks.all() else weights @ speaks
        )

    def take(self, windows: np.ndarray) -> "Tally":
        some = copy.copy(self)
        some.strongest, some._sums = self.strongest[windows], self._sums[:, windows]
        return some

    @property
    def greatest_score(self) -> np.ndarray:
        """A quick bound, which holds even if the series are independent and their noise is known."""
        of_strongest = self.strongest / 2 + 3
        if not self._sums.size:
            return of_strongest
        excess = (self.mean_square - 1).clip(0)
        return np.maximum(of_strongest, self.n_series / 2 * (excess - np.log1p(excess)) + 4)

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
