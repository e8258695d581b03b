"""Some series with their gaps closed, and the segments into which changes cut them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Short of so many usual steps, as months are, there is no gap.
GAP = 1.5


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

    @classmethod
    def stacked(cls, samplings: Sequence["Sampling"], counts: list[int]) -> "Sampling":
        """Return that of several groups, of so many series each."""
        if not any(each.has_gaps for each in samplings):
            return samplings[0]
        pairs = zip(samplings, counts, strict=True)
        places = [np.broadcast_to(each.places, (count, each.places.shape[1])) for each, count in pairs]
        return cls(np.vstack(places), samplings[0].step_times)

    @property
    def n_values(self) -> np.ndarray:
        return self.places[:, -1:].astype(np.intp)

    @cached_property
    def seen(self) -> np.ndarray:
        """(series, place) true up to the number of values."""
        return np.arange(len(self.step_times)) < self.n_values

    @property
    def has_gaps(self) -> bool:
        return len(self.places) > 1 or self.places[0, -1] < len(self.step_times)

    @cached_property
    def observed(self) -> np.ndarray:
        """(series, step) true where there is a value."""
        return np.diff(self.places) > 0

    @cached_property
    def times(self) -> np.ndarray:
        return self.pack(self.step_times[None])

    def take(self, rows: np.ndarray | slice) -> "Sampling":
        if len(self.places) == 1:
            return self
        places = self.places[rows]
        return Sampling(
            places[:1] if (places[:, -1] == len(self.step_times)).all() else places, self.step_times
        )

    def _moved(self, values: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        values, source, target = np.broadcast_arrays(values, source, target)
        moved = np.zeros(values.shape, values.dtype)
        moved[target] = values[source]
        return moved

    def pack(self, values: np.ndarray) -> np.ndarray:
        """Return values at their places. Without gaps this is no copy."""
        return self._moved(values, self.observed, self.seen) if self.has_gaps else values

    def unpack(self, values: np.ndarray) -> np.ndarray:
        """Return values at their steps, with 0 in the gaps."""
        return self._moved(values, self.seen, self.observed) if self.has_gaps else values

    def masked(self, values: np.ndarray) -> np.ndarray:
        """Put zeros after each series' last value."""
        return values * self.seen if self.has_gaps else values

    def mean(self, values: np.ndarray) -> np.ndarray:
        total = self.masked(values).sum(axis=1, keepdims=True)
        return total / self.n_values.clip(1).astype(total.dtype)

    def shifted(self, values: np.ndarray, by: int) -> np.ndarray:
        """Return the value so many places later. Near an end it comes from twice as far the other way."""
        n_places, reach = values.shape[1], abs(by)
        shifted = np.roll(values, -by, axis=1)
        last = (self.n_values - 1).clip(0)
        ends = (np.arange(reach)[None] if by < 0 else last - np.arange(reach)).clip(0, n_places - 1)
        inner = at(values, (ends - 2 * by).clip(0, last))
        np.put_along_axis(shifted, np.broadcast_to(ends, inner.shape), inner, axis=1)
        return shifted

    def differences(self, values: np.ndarray) -> np.ndarray:
        """Return each value less the one before. The first is taken against the second."""
        differences = np.empty_like(values)
        np.subtract(values[:, 1:], values[:, :-1], out=differences[:, 1:])
        differences[:, :1] = -differences[:, 1:2] if values.shape[1] > 1 else 0
        return self.masked(differences)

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
        self.shape = max(len(starts), n_series), starts.shape[1]
        self.first = np.flatnonzero(starts)
        if len(starts) < n_series:
            self.first = (self.first + starts.size * np.arange(n_series)[:, None]).ravel()
        self.length = np.diff(self.first, append=self.shape[0] * self.shape[1])
        self.row = self.first // starts.shape[1]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.broadcast_to(values, self.shape).ravel(), self.first)

    def spread(self, each: np.ndarray) -> np.ndarray:
        """Give every place the number of its segment."""
        return each.repeat(self.length).reshape(self.shape)

    def by_series(self, each: np.ndarray) -> np.ndarray:
        return np.add.reduceat(each, self.row.searchsorted(np.arange(self.shape[0])))

    def means(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        if weights is None:
            return self.sum(values) / self.length
        return self.sum(values * weights) / self.sum(weights).clip(1e-30)

    def centred(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return values - self.spread(self.means(values, weights))

    def slopes(
        self, values: np.ndarray, offsets: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Return each segment's least-squares slope. `offsets` are the centred times."""
        weighted = offsets if weights is None else offsets * weights
        return self.sum(weighted * values) / self.sum(weighted * offsets).clip(1e-9)

    def residuals(
        self, values: np.ndarray, times: np.ndarray | None, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Return what each segment's least-squares line leaves. Without times the lines are level."""
        residuals = self.centred(values, weights)
        if times is not None:
            offsets = self.centred(times, weights)
            residuals -= self.spread(self.slopes(residuals, offsets, weights)) * offsets
        return residuals

    def lines(self, values: np.ndarray, times: np.ndarray | None, weights: np.ndarray | None) -> np.ndarray:
        """Return (2, segment) the level at time 0 and the slope."""
        level, slope = self.means(values, weights), np.zeros(len(self.first))
        if times is not None:
            slope = self.slopes(self.centred(values, weights), self.centred(times, weights), weights)
            level -= slope * self.means(times, weights)
        return np.array([level, slope])

    def lines_between(
        self, values: np.ndarray, times: np.ndarray | None, edges: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return (2, series, stretch) the line of each stretch between some places.

        One without values gets the last before it, or else the first.
        """
        ends = self.shape[1] * np.arange(self.shape[0])[:, None] + (edges[:, 1:] - 1).clip(0)
        return self.lines(values, times, weights)[:, self.first.searchsorted(ends, "right") - 1]
