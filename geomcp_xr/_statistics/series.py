"""Some series with their gaps closed, and the segments into which changes cut them."""

from dataclasses import dataclass
from functools import cached_property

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


def by_step(each: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Give every step of (series, segment) the value of its segment."""
    return each.ravel().repeat(np.broadcast_to(np.diff(edges), each.shape).ravel()).reshape(len(each), -1)


@dataclass(frozen=True)
class Sampling:
    """When each series was observed. Its values lie side by side, and zeros follow them.

    Each array has a row for each series, or one for all if none has a gap.
    """

    places: np.ndarray  # (series, step + 1) how many values come before each step
    step_times: np.ndarray  # (step,)

    @classmethod
    def of(cls, observed: np.ndarray | None, times: np.ndarray) -> "Sampling":
        if observed is None or observed.all():
            return cls(np.arange(len(times) + 1, dtype=np.int32)[None], times)
        places = np.zeros((len(observed), len(times) + 1), np.int32)
        np.cumsum(observed, axis=1, dtype=np.int32, out=places[:, 1:])
        return cls(places, times)

    @property
    def n_values(self) -> np.ndarray:
        return self.places[:, -1:].astype(np.intp)

    @cached_property
    def seen(self) -> np.ndarray:
        """(series, place) true up to the number of values."""
        return np.arange(len(self.step_times)) < self.n_values

    @cached_property
    def steps(self) -> np.ndarray:
        """(series, place) the step of each value."""
        return np.argsort(np.diff(self.places) == 0, axis=1, kind="stable")

    @cached_property
    def times(self) -> np.ndarray:
        return self.step_times[self.steps] * self.seen

    def take(self, rows: np.ndarray | slice) -> "Sampling":
        if len(self.places) == 1:
            return self
        places = self.places[rows]
        return Sampling(
            places[:1] if (places[:, -1] == len(self.step_times)).all() else places, self.step_times
        )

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

    def starts(self, edges: np.ndarray) -> np.ndarray:
        """Mark the first value from each of these steps on, and the first of the closing zeros.

        Each row of `edges` rises from 0, and is filled up with the number of steps.
        """
        places = at(self.places, edges)
        marks = np.zeros((len(places), self.places.shape[1]), bool)
        np.put_along_axis(marks, places, True, axis=1)
        return marks[:, :-1]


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

    def lines_between(self, values: np.ndarray, times: np.ndarray | None, edges: np.ndarray) -> np.ndarray:
        """Return (2, series, stretch) the line of each stretch between some places.

        One without values gets the last before it, or else the first.
        """
        ends = self.shape[1] * np.arange(self.shape[0])[:, None] + (edges[:, 1:] - 1).clip(0)
        return np.array(self.lines(values, times))[:, self.first.searchsorted(ends, "right") - 1]

    def residuals(self, values: np.ndarray, times: np.ndarray | None) -> np.ndarray:
        if times is None:
            return self.centred(values)
        return self.centred(values) - self.spread(self.lines(values, times)[1]) * self.centred(times)
