"""The mean of z² over a pool's sample, which shows a change in many series whatever its signs (17, 18)."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.contrasts import (
    BEND_SHARE,
    FEWEST_FOR_BEND,
    Windows,
    Yardstick,
    contrasts,
    like_plain,
    yardsticks,
)
from ..._statistics.record import Fitted, Record
from ..._statistics.series import running_sum
from ..._statistics.tuning import TUNING
from .energy import Energy
from .members import Roster
from .null import Null, Sample, learn_null, median_of
from .tally import Tally

# So many windows of a scale are enough to learn the null from.
_N_WINDOWS = 64
# A window with less than this share of its series' own noise, as in a dry season, says nothing of it.
_IDLE = 0.01
# A series' unit is its noise at a scale that it shows about so many times, up to the second number of values.
# Beyond, the error of its own noise would count as a change.
_TIMES_SHOWN, _WIDEST_UNIT = 64, 16
# A square is bounded as by Student's t with at least so many degrees of freedom.
_FEWEST_DOF = 25


def _clear_windows(bounds: np.ndarray, n_parts: int, side: int) -> tuple[Windows, np.ndarray]:
    """Return as many windows for each part, end to end within its segments, and which of them exist."""
    n_steps = bounds[-1] // n_parts
    before = np.r_[0, (np.diff(bounds) // (2 * side)).cumsum()]
    first = before[bounds.searchsorted(np.arange(n_parts + 1) * n_steps)]
    most = max(n_steps // (2 * side), 1)
    number = first[:-1, None] + np.arange(0, most, most // _N_WINDOWS + 1)
    exists, part = number < first[1:, None], np.arange(n_parts).repeat(number.shape[1])
    segment = before.searchsorted(number, "right") - 1
    start = ((bounds[segment] + (number - before[segment]) * 2 * side) % n_steps * exists).ravel()
    return Windows(
        part, start, (start + side).clip(max=n_steps - 1), (start + 2 * side).clip(max=n_steps)
    ), exists


class MeanSquare:
    """The noise of some parts' pools between their known changes, and the scores that follow from it."""

    def __init__(
        self,
        record: Record,
        fitted: Fitted,
        roster: Roster,
        energy: Energy,
        bounds: np.ndarray,
        is_hopeful: bool,
    ) -> None:
        self._record, self._roster, self._energy = record, roster, energy
        times = record.series.sampling.step_times
        spacing = np.diff(times, prepend=times[0] - 1, append=times[-1] + 1)
        self._elapsed = running_sum((spacing[1:] + spacing[:-1])[None] / (2 * spacing.mean()))[0]

        def of_sample(each: np.ndarray) -> np.ndarray:
            return each.reshape(record.n_members, -1)[roster.sample]

        rung = fitted.noise.rung(min(len(times) / _TIMES_SHOWN, _WIDEST_UNIT))
        self.units = of_sample(fitted.noise.variance[:, rung]).astype(np.float32)  # (series, part)
        self._tails = np.median(of_sample(fitted.kurtosis + TUNING.skew * fitted.squared_skewness), axis=0)
        sides = 1 << np.arange(len(times).bit_length())
        sides = sides[min(record.finest, len(sides) - 1) :]
        octaves = np.log2(sides * np.where(record.trend & (sides >= FEWEST_FOR_BEND), BEND_SHARE, 1))
        least = (of_sample(record.series.least_variance) / self.units).mean(axis=0)
        self._noise, self._null = learn_null(
            list(self._samples(fitted, bounds, sides)), tuple(octaves), least, is_hopeful
        )

    @property
    def n_independent(self) -> float:
        """How many independent series the first part's are worth at the widest scale."""
        return 1 / (self._null.second[0, -1] + 1 / len(self._roster.weights))

    def _dof(self, windows: Windows) -> np.ndarray:
        """Return (1, window) how loosely squares are bounded.

        The bound keeps one series from carrying the mean. It may be looser in a large pool, at a scale whose
        noise many windows show.
        """
        n_windows = (len(self._elapsed) - 1) / (windows.stop - windows.start).clip(1)
        return n_windows.clip(max=len(self._roster.weights)).clip(_FEWEST_DOF).astype(np.float32)[None]

    def _samples(self, fitted: Fitted, bounds: np.ndarray, sides: np.ndarray) -> Iterator[Sample]:
        """Yield each side's windows. With a trend they hold bends, which no line moves."""
        record, sample, n_parts = self._record, self._roster.sample, self._record.n_parts
        tables, exist = zip(*(_clear_windows(bounds, n_parts, side) for side in sides), strict=True)
        windows = Windows(*map(np.concatenate, zip(*tables, strict=True)))
        signed = contrasts(record, fitted, windows)
        sticks = yardsticks(record, fitted, windows)
        energy = self._excess(windows.part, (*windows[1:], windows.stop))[0]
        ends = np.cumsum([0, *(each.size for each in exist)])
        for side, exists, some in zip(sides, exist, map(slice, ends[:-1], ends[1:]), strict=True):
            shape, part = int(record.trend and side >= FEWEST_FOR_BEND), windows.part[some]
            z = signed[shape][sample, some]
            stick = Yardstick(*(each[sample, some] for each in sticks[shape]))
            weights = self._roster.weights[:, None].astype(np.float32) * (stick.variance < np.inf)
            total = weights.sum(axis=0).clip(1e-30)
            is_used = exists & (total > 1e-30).reshape(exists.shape)
            is_busy = is_used & ((z * z / stick.variance * weights).sum(axis=0) > _IDLE * total).reshape(
                exists.shape
            )
            # Where nearly all are idle, there is no noise, and the others hold changes.
            is_used = np.where((4 * is_busy.sum(axis=1) > is_used.sum(axis=1))[:, None], is_busy, is_used)
            # How far a square is bounded depends on the noise, so that is first measured roughly.
            squares = z * z / self.units[:, part]
            unit = median_of(((squares * weights).sum(axis=0) / total).reshape(exists.shape), is_used).clip(
                1e-6
            )
            dof = self._dof(windows.take(some))
            squares = Yardstick(unit[part].astype(np.float32), dof, stick.tails).bounded(squares)
            z = np.copysign(np.sqrt(squares * weights / (total * energy[some]).astype(np.float32)), z)
            n_series = (total**2 / (weights**2).sum(axis=0).clip(1e-30)).clip(1).reshape(exists.shape)
            yield Sample(z.T.reshape(*exists.shape, -1), is_used, median_of(n_series, is_used), unit)

    def _excess(self, part: np.ndarray, marks: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return the energy of windows, less what chance gives, and the length of their shorter side."""
        energy, fewest = self._energy.in_windows(part, marks)
        return (energy - np.sqrt(3 / len(self._roster.weights) / fewest)).clip(1), fewest

    def variances(self, part: np.ndarray, short: np.ndarray, long: np.ndarray) -> np.ndarray:
        """Return (sampled series, window) the yardsticks of plain steps with sides of these lengths."""
        of_pool = self._noise.of_contrast(
            (short, long, (short + long) / 2), lambda table, rung: table[part, rung]
        )
        return self.units[:, part] * of_pool.astype(np.float32)

    def yardsticks(self, windows: Windows, of_series: list[Yardstick]) -> list[Yardstick]:
        """Return the sample's own yardsticks, with the pool's noise in the place of theirs."""
        start, cut, stop = (self._elapsed[steps] for steps in windows[1:])
        sides = like_plain(cut - start, stop - cut, windows, self._record.trend)
        sample = self._roster.sample
        return [
            Yardstick(
                np.where(stick.variance[sample] < np.inf, self.variances(windows.part, *lengths), np.inf),
                self._dof(windows),
                stick.tails[sample],
            )
            for stick, lengths in zip(of_series, sides, strict=True)
        ]

    def null(self, part: np.ndarray, side: np.ndarray) -> Null:
        """Return that of windows with so many steps a side."""
        rung = self._noise.rung(side * (BEND_SHARE if self._record.trend else 1))
        return Null(*(table[part, rung] for table in self._null))

    def score(
        self, tally: Tally, part: np.ndarray, marks: tuple[np.ndarray, ...], side: np.ndarray
    ) -> np.ndarray:
        """Return minus the log of the chance of windows with four marks."""
        null, (energy, fewest) = self.null(part, side), self._excess(part, marks)
        # A short window's energy is uncertain, and the more so the more it varies from step to step.
        by_chance = self._null.second[part, 0] + 1 / len(self._roster.weights)
        error = TUNING.energy_error * (self._energy.variance[part] - 2 * by_chance).clip(0, 0.5) ** 2 / fewest
        if not self._record.finest:
            # Series that move together have their heavy tails together.
            error += TUNING.shared_tails * self._tails[part] * np.sqrt(null.second) / fewest
        # Red noise differs between stretches with many values and with few.
        error += 0.3 * self._energy.unevenness[part] * self._noise.redness[part] ** 2
        null = null._replace(error=null.error + error)
        return null.score(tally.mean_square / energy, tally.n_series) + np.log(self._roster.square_share)
