"""Series in whose level one kind of change shows, and how strongly they speak for one in a window (16
to 19).
"""

from collections.abc import Iterator

import numpy as np

from ..._statistics.contrasts import Windows, Yardstick, as_white, contrasts, yardsticks
from ..._statistics.noise import Kin
from ..._statistics.record import Fitted, Record
from ..._statistics.tuning import TUNING
from .energy import Energy
from .keys import are_clear
from .members import BOXES, UNSHARED, Roster
from .null import LEAST_ENERGY, Null, Sample, learn_null
from .setup import CORRELATION, MEAN, NONE, SEASON, SLOPE, VARIANCE, Setup
from .tally import Tally

# A variance or a correlation is judged on at least so many steps a side.
FEWEST_SIZES = 8
# So many windows of a scale are enough to learn the null from.
_N_WINDOWS = 64
# A hopeful look raises the odds of white noise by this power of a family's size, and trusts the null to
# so much.
_HOPE, _HOPEFUL_ERROR = 3, 0.05**2
# Beyond this redness, that is not for faint changes.
_PLAINLY_RED = 0.4
# From this redness on, a jump helps to place a change, by this share of its weight in AR(1).
_RED, _JUMP_WEIGHT = 0.1, 0.3


class Panel:
    fitted: Fitted
    redness: np.ndarray  # (part,) the share of the noise at 4 values a side that is not there at 1
    _nulls: list[Null]  # of the mean square, for each of the kinds
    _tails: np.ndarray  # (part,) the usual excess kurtosis of a value, with what its skewness is worth
    _energy: Energy | None = None

    def __init__(self, kind: int, record: Record, roster: Roster, setup: Setup) -> None:
        self.record, self.roster, self.setup = record, roster, setup
        self.kinds = [kind, SLOPE] if record.trend else [kind]
        self.n_independent = 0.0  # that a pool's cells are worth, once that is known

    def _kin(self, is_hopeful: bool) -> Iterator[Kin]:
        for sort, members in self.roster.families:
            n = members.stop - members.start
            if is_hopeful:
                yield Kin(members, members, 0, float(n) ** _HOPE)
            elif sort == UNSHARED:
                yield Kin(members, members, n / 2)
            elif sort == BOXES:  # which overlap
                yield Kin(members, members, min(n / 4, self.n_independent))
            else:
                yield Kin(members, self.roster.sample, self.n_independent)

    def refit(self, edges: np.ndarray, bounds: np.ndarray, is_hopeful: bool) -> None:
        """Learn the noise between known changes, given as (part, edge) and as the keys that bound the
        segments.

        A hopeful look takes each series for white unless it clearly is not, and the mean square as it
        finds it then.
        """
        record, roster = self.record, self.roster
        rows = edges if len(edges) == 1 else np.tile(edges, (record.n_members, 1))
        self.fitted = record.fit(rows, list(self._kin(is_hopeful)))
        noise, sampled = self.fitted.noise, slice(len(roster.weights) * record.n_parts)
        redness = 1 - (noise.variance[:, 0] / noise.variance[:, noise.rung(4)]).reshape(-1, record.n_parts)
        self.redness = redness[roster.sample].mean(axis=0).clip(0)
        if not roster.has_mean_square:
            return
        tails = self.fitted.kurtosis[sampled] + TUNING.skew * self.fitted.squared_skewness[sampled]
        self._tails = np.median(tails.reshape(-1, record.n_parts), axis=0) * (self.kinds[0] == MEAN)
        if self.kinds[0] == SEASON:
            self._energy = Energy.even(record.n_parts, self.setup.n_steps)
        elif self._energy is None:
            series = record.series._replace(values=self.fitted.residuals) if record.trend else record.series
            self._energy = Energy.of(
                series.take(sampled), roster.weights, 1 if record.finest else LEAST_ENERGY
            )
        self._nulls = [learn_null(samples, record.n_parts) for samples in self._samples(bounds, self._energy)]
        # Red noise that neighbours share may be faint in each cell, and plain in the boxes.
        boxes = [
            redness[each].mean() for sort, each in roster.families if sort == BOXES and len(redness[each]) > 1
        ]
        if is_hopeful and max([self.redness[0], *boxes]) < _PLAINLY_RED:
            self._nulls = [
                null._replace(mean=null.mean.clip(max=1), error=null.error.clip(max=_HOPEFUL_ERROR))
                for null in self._nulls
            ]
        if is_hopeful or self.n_independent:
            self.n_independent = 1 / (self._nulls[0].second[0, -1] + 1 / len(roster.weights))

    def _samples(self, bounds: np.ndarray, energy: Energy) -> Iterator[list[Sample]]:
        """Yield each kind's windows that do not overlap, by scale."""
        n_steps, n_parts, sample = self.setup.n_steps, self.record.n_parts, self.roster.sample
        sides = 1 << np.arange(n_steps.bit_length())
        counts = (n_steps // (2 * sides)).clip(1)
        cuts = [
            side * (2 * np.arange(0, n, n // _N_WINDOWS + 1) + 1)
            for side, n in zip(sides, counts, strict=True)
        ]
        ends = np.cumsum([0, *map(len, cuts)])
        cut, side = np.tile(np.concatenate(cuts), n_parts), np.tile(sides.repeat(np.diff(ends)), n_parts)
        part = np.arange(n_parts).repeat(ends[-1])
        windows = Windows(part, cut - side, cut.clip(max=n_steps - 1), (cut + side).clip(max=n_steps))
        is_clear = are_clear(part * n_steps + windows.start, part * n_steps + windows.stop, bounds)
        is_clear &= (2 * side >= 2**self.record.finest) & (cut + side <= n_steps)
        energies = energy.in_windows(part, (*windows[1:], windows.stop))[0].reshape(n_parts, -1)
        noise = self.fitted.noise
        errors = noise.error.reshape(self.record.n_members, n_parts, -1)[sample].mean(axis=0)[
            :, noise.rung(sides)
        ]

        signed, sticks = (
            contrasts(self.record, self.fitted, windows),
            yardsticks(self.record, self.fitted, windows),
        )
        for squares, signs, stick in zip(self._squares(signed, sticks), signed, sticks, strict=False):
            stick = Yardstick(*(each[sample] for each in stick))
            weights = self.roster.weights[:, None].astype(np.float32) * (stick.variance < np.inf)
            total = weights.sum(axis=0)
            z = np.copysign(
                np.sqrt(stick.bounded(squares[sample]) * weights / total.clip(1e-30)), signs[sample]
            )
            z, is_used = z.T.reshape(n_parts, -1, len(weights)), (is_clear & (total > 0)).reshape(n_parts, -1)
            n_series = (total**2 / (weights**2).sum(axis=0).clip(1e-30)).clip(1).reshape(n_parts, -1)
            # A scale without windows takes the greatest number of series.
            sums, n_used = (
                np.add.reduceat(each, ends[:-1], axis=1) for each in (n_series * is_used, is_used * 1)
            )
            counts = (sums + 1e-9 * n_series.max(axis=1, keepdims=True)) / (n_used + 1e-9)
            yield [
                Sample(z[:, some], is_used[:, some], energies[:, some], counts[:, scale], errors[:, scale])
                for scale, some in enumerate(map(slice, ends[:-1], ends[1:]))
            ]

    def _squares(self, signed: list[np.ndarray], sticks: list[Yardstick]) -> list[np.ndarray]:
        """Return each kind's z² in white noise. A step may come with a bend, for a price."""
        step, *others = (z * z for z in signed)
        if not others:
            return [step]
        (bend, turn), (of_step, of_bend) = others, sticks
        both = ((step + turn) / of_bend.variance - np.float32(TUNING.bend_price)).clip(0)
        return [np.maximum(step, both * np.where(of_step.variance < np.inf, of_step.variance, 0)), bend]

    def are_long(self, start: np.ndarray, cut: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Tell the windows that have enough steps on each side for this kind."""
        if (season := self.setup.axis.season) and self.kinds[0] == SEASON:
            return season.are_long(start, cut) & season.are_long(cut, stop)
        return np.minimum(cut - start, stop - cut) >= (
            FEWEST_SIZES if self.kinds[0] in (VARIANCE, CORRELATION) else 1
        )

    def score(
        self, shape: int, tally: Tally, part: np.ndarray, marks: tuple[np.ndarray, ...], side: np.ndarray
    ) -> np.ndarray:
        """Return minus the log of the chance of windows with four marks, by the better of the two
        statistics.
        """
        if self._energy is None:
            return tally.score_of_strongest
        null, (energy, fewest) = self._nulls[shape].at(part, side), self._energy.in_windows(part, marks)
        # A short window's energy is uncertain, and the more so the more it varies from step to step.
        finest = self._nulls[shape].second[part, 0] + 1 / len(self.roster.weights)
        error = TUNING.energy_error * (self._energy.variance[part] - 2 * finest).clip(0, 1) / fewest
        # The null of a level allows for what chance adds to the energy, unless all series are as one.
        energy -= np.sqrt(3 * finest / fewest) * (1 - 2 * null.second).clip(0) * (self.kinds[0] == MEAN)
        # Series that move together have their heavy tails together.
        error += TUNING.shared_tails * self._tails[part] * np.sqrt(null.second) / fewest
        # Red noise differs between stretches with many values and with few.
        error += 0.3 * self._energy.unevenness[part] * self.redness[part] ** 2
        score = null._replace(error=null.error + error).score(tally.mean_square, energy, tally.n_series)
        return np.maximum(tally.score_of_strongest, score + np.log(self.roster.square_share))

    def scores(self, windows: Windows, if_white: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return (kind, window) the scores and the log likelihoods, the second perhaps as if the noise
        were white.
        """
        (part, start, cut, stop), sticks, scores = windows, yardsticks(self.record, self.fitted, windows), []
        squares = self._squares(contrasts(self.record, self.fitted, windows), sticks)
        for shape, (each, stick) in enumerate(zip(squares, sticks, strict=True)):
            speaks, judged = stick.variance < np.inf, stick.judged(each)
            tally = Tally(self.roster, len(part)).add(
                judged, stick.bounded(each) if self._energy else judged, speaks
            )
            score = self.score(shape, tally, part, (start, cut, stop, stop), (stop - start) / 2)
            scores.append(
                np.where((judged > 1e-12).any(axis=0) & self.are_long(start, cut, stop), score, NONE)
            )
        if if_white:
            sticks = [as_white(self.record, self.fitted, part, stick) for stick in sticks]
        return np.array(scores), self._likelihoods(squares, sticks, windows)

    def likelihoods(self, slides: Windows, now: Windows, change: np.ndarray) -> np.ndarray:
        """Return (kind, slide) the log likelihood of a change's lying there, by the noise where it lies
        now (19).
        """
        record, fitted = self.record, self.fitted
        sticks = [
            stick._replace(variance=stick.variance[:, change]) for stick in yardsticks(record, fitted, now)
        ]
        signed, now = contrasts(record, fitted, slides), now.take(change)
        squares, is_red = self._squares(signed, sticks), (self.redness[now.part] > _RED) & ~now.are_jumps
        if self.kinds[0] == MEAN and is_red.any():
            # In red noise the jump tells much that the two sides' means do not.
            jumps = slides._replace(start=slides.cut - 1, stop=slides.cut + 1)
            ratio = (
                np.where(is_red & (sticks[0].variance < np.inf), sticks[0].variance, 0)
                / yardsticks(record, fitted, jumps)[0].variance
            )
            white = (1 / (now.cut - now.start) + 1 / (now.stop - now.cut)) * (2 if record.trend else 0.5)
            odds = _JUMP_WEIGHT * (ratio - 1).clip(0) ** 2 / ratio.clip(1) * white
            z = signed[0] + np.sqrt(odds * ratio) * contrasts(record, fitted, jumps)[0]
            squares[0] = (squares[0] - signed[0] ** 2 + z * z / (1 + odds)).astype(np.float32)
        return self._likelihoods(squares, sticks, now)

    def _likelihoods(self, squares: list[np.ndarray], sticks: list[Yardstick], now: Windows) -> np.ndarray:
        likelihoods, cells = [], self.roster.cells
        for shape, (each, stick) in enumerate(zip(squares, sticks, strict=True)):
            plain = each / stick.variance
            tally = Tally(self.roster, len(now.part)).add(plain, plain, stick.variance < np.inf)
            likelihoods.append(tally.strongest / 2.0)
            if self.roster.has_mean_square:
                null = self._nulls[shape].at(now.part, (now.stop - now.start) / 2)
                of_all = null.by_chance(tally.mean_square / null.mean, tally.n_series)
                # Where a few series stand out, the others only blur the place.
                beyond = (
                    plain[cells] + 2 * np.log(self.roster.shares[cells], dtype=np.float32)[:, None]
                ).clip(0)
                of_few = beyond.sum(axis=0) / 2 / (1 + null.second * np.minimum(tally.n_series, 8))
                likelihoods[-1] = np.maximum.reduce([likelihoods[-1], of_all, of_few])
        return np.array(likelihoods)
