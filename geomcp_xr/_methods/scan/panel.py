"""Series in whose level one kind of change shows, and how strongly they speak for one (16 to 19)."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.contrasts import Windows, Yardstick, as_white, contrasts, plain_steps, yardsticks
from ..._statistics.noise import Kin
from ..._statistics.record import Fitted, Record
from ..._statistics.tuning import TUNING
from .energy import LEAST_ENERGY, Energy
from .mean_square import MeanSquare
from .members import Roster
from .setup import CORRELATION, MEAN, NONE, SEASON, SLOPE, VARIANCE, Setup
from .tally import Tally

# A variance or a correlation is judged on at least so many steps a side.
FEWEST_SIZES = 8
# A hopeful look raises the odds of white noise by this power of a family's size.
_HOPE = 5
# From this redness on, a jump helps to place a change, by this share of its weight in AR(1).
_RED, _JUMP_WEIGHT = 0.1, 0.3


class Panel:
    fitted: Fitted
    redness: np.ndarray  # (part,) the mean of its series'
    mean_square: MeanSquare | None = None
    _energy: Energy | None = None

    def __init__(self, kind: int, record: Record, roster: Roster, setup: Setup, wildness: float) -> None:
        """`wildness` is the variance of the steps' log energy that their weights hide."""
        self.record, self.roster, self.setup, self._wildness = record, roster, setup, wildness
        self.kinds = [kind, SLOPE] if record.trend else [kind]
        # What a pool's cells are worth: once that is known, or if they have lost the noise that they share.
        self.n_independent = 0.0 if roster.square_share else len(roster.weights) / 2

    def _kin(self, is_hopeful: bool) -> Iterator[Kin]:
        for members in self.roster.families:
            n = members.stop - members.start
            if is_hopeful:
                yield Kin(members, members, 0, float(n) ** _HOPE)
            elif members.start:  # boxes, which overlap
                yield Kin(members, members, min(n / 4, self.n_independent))
            else:
                yield Kin(members, self.roster.sample, self.n_independent, brevity=self.setup.brevity)

    def refit(self, edges: np.ndarray, bounds: np.ndarray, is_hopeful: bool) -> None:
        """Learn the noise between known changes, given as (part, edge) and as the segments' first keys."""
        record, roster = self.record, self.roster
        rows = edges if len(edges) == 1 else np.tile(edges, (record.n_members, 1))
        self.fitted = record.fit(rows, list(self._kin(is_hopeful)))
        self.redness = (
            self.fitted.noise.redness.reshape(-1, record.n_parts)[roster.sample].mean(axis=0).clip(0)
        )
        if not roster.has_mean_square:
            return
        if self.kinds[0] == SEASON:
            self._energy = Energy.even(record.n_parts, self.setup.n_steps)
        elif self._energy is None:
            series = record.series._replace(values=self.fitted.residuals) if record.trend else record.series
            sample = series.take(slice(len(roster.weights) * record.n_parts))
            least = 1 if record.finest else LEAST_ENERGY
            self._energy = Energy.of(sample, roster.weights, least, self._wildness)
        self.mean_square = MeanSquare(record, self.fitted, roster, self._energy, bounds, is_hopeful)
        if is_hopeful or self.n_independent:
            self.n_independent = self.mean_square.n_independent

    def _squares(self, signed: list[np.ndarray], sticks: list[Yardstick]) -> list[np.ndarray]:
        """Return each kind's z² in white noise. A step may come with a bend, for a price."""
        step, *others = (z * z for z in signed)
        if not others:
            return [step]
        (bend, turn), (of_step, of_bend) = others, sticks
        both = ((step + turn) / of_bend.variance - np.float32(TUNING.bend_penalty)).clip(0)
        return [np.maximum(step, both * np.where(of_step.variance < np.inf, of_step.variance, 0)), bend]

    def are_long(self, start: np.ndarray, cut: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Tell the windows that have enough steps on each side for this kind."""
        if (cycles := self.setup.axis.cycles) and self.kinds[0] == SEASON:
            return cycles.are_long(start, cut) & cycles.are_long(cut, stop)
        fewest = FEWEST_SIZES if self.kinds[0] in (VARIANCE, CORRELATION) else 1
        return np.minimum(cut - start, stop - cut) >= fewest

    def score(
        self, tally: Tally, part: np.ndarray, marks: tuple[np.ndarray, ...], side: np.ndarray
    ) -> np.ndarray:
        """Return minus the log of the chance of windows with four marks, by the better statistic."""
        if self.mean_square is None:
            return tally.score_of_strongest
        return np.maximum(tally.score_of_strongest, self.mean_square.score(tally, part, marks, side))

    def _pooled(self, windows: Windows, sticks: list[Yardstick]) -> list[Yardstick]:
        return self.mean_square.yardsticks(windows, sticks) if self.mean_square else []

    def scores(self, windows: Windows, if_white: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return (kind, window) the scores, and the log likelihoods, perhaps as if the noise were white."""
        (part, start, cut, stop), record, scores = windows, self.record, []
        signed = contrasts(record, self.fitted, windows)
        sticks = yardsticks(record, self.fitted, windows)
        squares, pooled = self._squares(signed, sticks), self._pooled(windows, sticks)
        for shape, (each, stick) in enumerate(zip(squares, sticks, strict=True)):
            judged = stick.judged(each)
            (tally := Tally(self.roster, len(part))).add_to_strongest(judged)
            if pooled:
                bounded = pooled[shape].bounded(signed[shape][self.roster.sample] ** 2)
                tally.add_to_mean(bounded, pooled[shape].variance < np.inf)
            score = self.score(tally, part, (start, cut, stop, stop), (stop - start) / 2)
            scores.append(
                np.where((judged > 1e-12).any(axis=0) & self.are_long(start, cut, stop), score, NONE)
            )
        if if_white:
            sticks = [as_white(record, self.fitted, part, stick) for stick in sticks]
            pooled = self._pooled(windows._replace(start=cut - 1, stop=cut + 1), sticks)
        return np.array(scores), self._likelihoods(squares, sticks, pooled, windows)

    def likelihoods(self, slides: Windows, now: Windows, change: np.ndarray) -> np.ndarray:
        """Return (kind, slide) the log likelihood of a change there, by the noise where it is now (19)."""
        record, fitted = self.record, self.fitted
        sticks = yardsticks(record, fitted, now)
        sticks, pooled = (
            [stick._replace(variance=stick.variance[:, change]) for stick in some]
            for some in (sticks, self._pooled(now, sticks))
        )
        signed, now = contrasts(record, fitted, slides), now.take(change)
        squares = self._squares(signed, sticks)
        is_red = (self.redness[now.part] > _RED) & ~now.are_jumps
        if self.kinds[0] == MEAN and is_red.any():
            # In red noise the jump tells much that the two sides' means do not.
            jumps = slides._replace(start=slides.cut - 1, stop=slides.cut + 1)
            variance = np.where(is_red & (sticks[0].variance < np.inf), sticks[0].variance, 0)
            of_jump = yardsticks(record, fitted, jumps, with_bend=False)[0]
            jump = plain_steps(record, fitted, jumps)
            ratio = variance / of_jump.variance
            white = (1 / (now.cut - now.start) + 1 / (now.stop - now.cut)) * (2 if record.trend else 0.5)
            odds = _JUMP_WEIGHT * (ratio - 1).clip(0) ** 2 / ratio.clip(1) * white
            z = signed[0] + np.copysign(np.sqrt(odds * variance * of_jump.judged(jump**2)), jump)
            # A change that takes some steps has no jump.
            squares[0] = (squares[0] + (z * z / (1 + odds) - signed[0] ** 2).clip(0)).astype(np.float32)
        return self._likelihoods(squares, sticks, pooled, now)

    def _likelihoods(
        self, squares: list[np.ndarray], sticks: list[Yardstick], pooled: list[Yardstick], now: Windows
    ) -> np.ndarray:
        likelihoods, roster = [], self.roster
        for shape, (each, stick) in enumerate(zip(squares, sticks, strict=True)):
            plain = each / stick.variance
            (tally := Tally(roster, len(now.part))).add_to_strongest(plain)
            likelihoods.append(tally.strongest / 2.0)
            if self.mean_square:
                tally.add_to_mean(
                    each[roster.sample] / pooled[shape].variance, pooled[shape].variance < np.inf
                )
                null = self.mean_square.null(now.part, (now.stop - now.start) / 2)
                of_all = null.by_chance(tally.mean_square, tally.n_series)
                # Where a few series stand out, the others only blur the place.
                charges = -2 * np.log(roster.shares[roster.cells], dtype=np.float32)
                beyond = (plain[roster.cells] - charges[:, None]).clip(0).sum(axis=0)
                of_few = beyond / 2 / (1 + null.second * np.minimum(tally.n_series, 8))
                likelihoods[-1] = np.maximum.reduce([likelihoods[-1], of_all, of_few])
        return np.array(likelihoods)
