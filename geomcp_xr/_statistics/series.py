"""Some series with their gaps closed, and the segments into which changes cut them."""

from typing import NamedTuple

import numpy as np


def at(array: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return each row's values at its own places. Either may have one row, which then serves all."""
    if len(places) == 1:
        return array.take(places[0], axis=1)
    if len(array) == 1:
        return array[0].take(places)
    return array.take(places + array.shape[1] * np.arange(len(array))[:, None])


def running_sum(values: np.ndarray) -> np.ndarray:
    """Return the sums before each place of each row, and after the last."""
    sums = np.zeros((len(values), values.shape[1] + 1), np.result_type(values.dtype, np.intp))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


class Sampling(NamedTuple):
    """When each series was observed. Its values lie side by side, and zeros follow them.

    Each array has a row for each series, or one for all if none has a gap.
    """

    seen: np.ndarray  # (series, place) true up to the number of values
    steps: np.ndarray  # (series, place) the step of each value
    times: np.ndarray  # (series, place) and its time
    places: np.ndarray  # (series, step + 1) how many values come before each step

    @classmethod
    def of(cls, observed: np.ndarray, times: np.ndarray) -> "Sampling":
        observed = observed[:1] if observed.all() else observed
        steps, places = np.argsort(~observed, axis=1, kind="stable"), running_sum(observed)
        seen = np.arange(len(times)) < places[:, -1:]
        return cls(seen, steps, times[steps] * seen, places)

    @property
    def n_values(self) -> np.ndarray:
        return self.places[:, -1:]

    def take(self, rows: np.ndarray) -> "Sampling":
        return Sampling(*(array if len(array) == 1 else array[rows] for array in self))

    def pack(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.seen, at(values, self.steps), 0.0)

    def unpack(self, values: np.ndarray) -> np.ndarray:
        """Return values at their steps, with 0 in the gaps."""
        return at(values, self.places[:, :-1].clip(max=values.shape[1] - 1)) * np.diff(self.places)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (values * self.seen).sum(axis=1, keepdims=True) / self.n_values.clip(1)

    def moves(self, values: np.ndarray) -> np.ndarray:
        """Return each value less the one before. The first is taken against the second."""
        return np.diff(values, prepend=values[:, 1:2]) * self.seen

    def starts(self, cuts: np.ndarray) -> np.ndarray:
        """Mark the first value from each marked step on, and the first of the closing zeros."""
        so_far = at(running_sum(cuts), np.where(self.seen, self.steps + 1, 0))
        return np.diff(so_far, prepend=-1) != 0


class Segments:
    """The stretches of (series, place) that begin at the given marks."""

    def __init__(self, starts: np.ndarray, n_series: int = 1) -> None:
        self.starts = starts = np.broadcast_to(starts, (max(len(starts), n_series), starts.shape[1]))
        self.shape = starts.shape
        self.first = np.flatnonzero(starts)
        self.length = np.diff(self.first, append=starts.size)
        self.row = self.first // starts.shape[1]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.broadcast_to(values, self.shape).ravel(), self.first)

    def head(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self.shape)[self.row, self.first % self.shape[1]]

    def spread(self, each: np.ndarray) -> np.ndarray:
        """Give every place the number of its segment."""
        return each.repeat(self.length).reshape(self.shape)

    def by_series(self, each: np.ndarray) -> np.ndarray:
        return np.add.reduceat(each, self.row.searchsorted(np.arange(self.shape[0])), axis=-1)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.spread(self.sum(values) / self.length)

    def lines(self, values: np.ndarray, times: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return each segment's least-squares line, as its value at time 0 and its slope.

        Without times the lines are level.
        """
        if times is None:
            return self.sum(values) / self.length, np.zeros(len(self.first))
        offsets = self.centred(times)
        slope = self.sum(offsets * self.centred(values)) / self.sum(offsets**2).clip(1e-9)
        return (self.sum(values) - slope * self.sum(times)) / self.length, slope

    def residuals(self, values: np.ndarray, times: np.ndarray | None) -> np.ndarray:
        if times is None:
            return self.centred(values)
        return self.centred(values) - self.spread(self.lines(values, times)[1]) * self.centred(times)
