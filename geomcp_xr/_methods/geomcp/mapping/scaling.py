"""How each series enters the mapping: from what height, with what gain, and with what share of the whole."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._engine import Block, Part
from ...._screening.weights import checked_factor
from ...._statistics.anomalies import Anomalies
from .series import Moments, spreads

# Series are grouped by the eighths of the record in which they seem to begin and to end.
_EIGHTHS = 8
_N_PERIODS = (_EIGHTHS + 1) ** 2 + 1


class Options(NamedTuple):
    """The options that tasks need."""

    n_steps: int
    scale: str | None = None
    missing: str = "skip"
    anomalies: Anomalies | None = None  # takes out the season
    trend_times: np.ndarray | None = None  # each step's time, if every series is to lose its slope
    # How many values a series without gaps has, for parts in which some steps are missing throughout.
    complete: dict[Part, int] | None = None

    @property
    def needs_whole_series(self) -> bool:
        return self.scale in ("mad", "noise") or bool(self.anomalies) or self.trend_times is not None


class Terms(NamedTuple):
    """What adds over series. It is held for each series, for all, and for those that each step lacks."""

    n_live: np.ndarray  # series with any value and some weight
    n_used: np.ndarray  # those not dropped for their gaps
    weight: np.ndarray
    dot: np.ndarray  # the mean over steps of the scalar product with the direction
    squares: np.ndarray  # the mean over steps of the squared distance
    variance: np.ndarray  # over steps


@dataclass(frozen=True)
class Totals:
    """Totals over the series of one part."""

    terms: Terms
    norm: float  # the squared length of the direction
    least_direction: float  # of any series in use
    n_flat: int  # series with no spread by the chosen measure
    by_period: np.ndarray  # (2, period of observation): the weight and `dot` of its series
    most_values: int  # in any one series
    n_fullest: int  # series with that many

    def __add__(self, other: "Totals") -> "Totals":
        most_values = max(self.most_values, other.most_values)
        return Totals(
            Terms(*np.add(self.terms, other.terms)),
            self.norm + other.norm,
            min(self.least_direction, other.least_direction),
            self.n_flat + other.n_flat,
            self.by_period + other.by_period,
            most_values,
            sum(totals.n_fullest for totals in (self, other) if totals.most_values == most_values),
        )

    @property
    def n_live(self) -> int:
        return int(self.terms.n_live)

    @property
    def n_used(self) -> int:
        return int(self.terms.n_used)


class Gappy(NamedTuple):
    """The live series of a block that lack some step."""

    series: np.ndarray
    terms: np.ndarray  # (series, term): their `Terms`, and their weight once more, for their period
    periods: np.ndarray  # the periods of observation that occur among them
    period: np.ndarray  # each one's place in `periods`


class Scaling(NamedTuple):
    """What the second look needs of one part's series in one block."""

    rows: np.ndarray  # low, gain and direction; gain and direction are 0 for a series left out
    heaviest: int
    gappy: Gappy | None
    totals: Totals


def _periods(count: np.ndarray, positions: np.ndarray, n_steps: int) -> np.ndarray:
    """Number the stretch that each gappy series would fill if its values stood together, from 1 on."""
    start = positions / count - (count - 1) / 2
    first, last = (np.rint(end * (_EIGHTHS / n_steps)).astype(np.intp) for end in (start, start + count))
    return 1 + first * (_EIGHTHS + 1) + last


def make_scaling(
    block: Block,
    values: np.ndarray,
    moments: Moments,
    n_observed: np.ndarray,
    options: Options,
    series: slice = slice(0, None),
) -> Scaling:
    """Make the scaling of a block's `series`.

    `values` and `moments` are those to be mapped, and `n_observed` counts each series as it was read.
    The values are looked at only for the scales that need whole series.
    """
    weights = checked_factor("weights", block.weights, block, series, moments.count > 0)
    used = live = weights > 0
    if options.missing == "drop":
        used = live & (n_observed == (options.complete or {}).get(block.part, options.n_steps))
        weights *= used
    rows = np.empty((3, len(used)))
    rows[0] = moments.low
    _, gain, direction = rows
    np.sqrt(weights, out=gain)
    np.multiply(gain, checked_factor("reference", block.reference, block, series, used), out=direction)

    height, variance = moments.height_and_variance()
    n_flat = 0
    if options.scale is not None:
        spread, is_flat = spreads(options.scale, values, moments.count, variance)
        n_flat = int((used & is_flat).sum())
        np.divide(gain, spread, out=gain, where=spread > 0)

    height *= gain
    variance *= gain**2
    terms = Terms(live, used, weights, direction * height, variance + height**2, variance)
    periods, gappy = np.zeros(len(live), np.intp), None
    if len(lacking := np.flatnonzero(live & (moments.count < options.n_steps))):
        periods[lacking] = _periods(moments.count[lacking], moments.positions[lacking], options.n_steps)
        table = np.column_stack([term[lacking] for term in (*terms, weights)])
        gappy = Gappy(lacking, table, *np.unique(periods[lacking], return_inverse=True))
    most_values = int(n_observed.max(initial=0, where=live))
    totals = Totals(
        Terms(*(term.sum() for term in terms)),
        float(np.square(direction).sum()),
        float(direction.min(initial=np.inf, where=used)),
        n_flat,
        np.array([np.bincount(periods, term, _N_PERIODS) for term in (weights, terms.dot)]),
        most_values,
        int((live & (n_observed == most_values)).sum()),
    )
    return Scaling(rows, int(np.abs(direction).argmax()), gappy, totals)
