"""The scan of many series together. Each round of the search is one read of whole series."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from ...._engine import Block, Field, Fold, Part, Reader
from ...._screening.specimens import N_SPECIMENS, Specimens
from ..evidence import Evidence
from ..layout import Layout, are_clear
from ..placing import Changes, place
from ..remarks import Remarks
from ..search import Search
from ..setup import OF_SIZES, SEASON, Setup, tiles_of
from .adding import add_tiles
from .request import Request
from .scoring import add_mean_series, evidence_of_pool, has_gaps
from .sums import WORK_BYTES, Sums, WindowSums, sums_bytes

# So many values are modelled at once. Fewer would spend their time in Python, and more in page faults.
_TILE_VALUES = 2**18
# A kind shows no sign of a change if its best window fails by more than this.
_UNSEEN = 2.0
# The mean of 1 - gain, and the width of an interval in steps, up to which a further read would tell little.
_NEARLY_WHITE, _SHARP = 0.05, 2
# If no greater share of the series look red, they are fitted again with the margin that so few need (8).
FEW_RED = 0.4
# So few values are read again all the same, since single series may place a change better than their mean.
_FEW_VALUES = 10**6


class Scanned(NamedTuple):
    """What was found in one part."""

    changes: Changes
    evidence: np.ndarray
    coverage: np.ndarray
    n_observed: int


@dataclass
class _State:
    sums: Sums | None
    remarks: Remarks

    def __sizeof__(self) -> int:
        return self.sums.nbytes if self.sums else 0


@dataclass(frozen=True)
class _Read(Fold[_State]):
    setup: Setup
    requests: dict[Part, Request]
    n_specimens: int  # of each part; 0 after the first read

    def start(self, block: Block) -> _State:
        request = self.requests.get(block.part)
        return _State(Sums(self.setup, request) if request else None, Remarks(Specimens(self.n_specimens)))

    def add(self, state: _State, block: Block) -> None:
        if self.n_specimens:
            state.remarks.add(block)
        if state.sums:
            tiles = tiles_of(block, self.setup.axis, _TILE_VALUES)
            add_tiles(state.sums, tiles, self.setup, self.requests[block.part])

    def merge(self, state: _State, other: _State) -> _State:
        if state.sums and other.sums:
            state.sums.absorb(other.sums)
        state.remarks.absorb(other.remarks)
        return state

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return sums_bytes(self.setup) + WORK_BYTES * n_steps


def _along_the_steps(search: Search, evidence: Evidence) -> np.ndarray:
    """Return the strength at each step for the eye, on a scale on which 1 passes.

    A window that holds a change owes its strength to that, and would only suggest others beside it.
    """
    changes, layout, threshold = search.changes, evidence.layout, search.thresholds[0]
    marks, depth = (
        np.union1d(layout.changes, changes.position),
        max(threshold, 0) + np.log(10 * layout.n_steps),
    )
    splits, strength = layout.windows[:, layout.splits], evidence.strength[:, layout.splits].max(axis=0)
    steps = np.r_[splits[1], layout.edges[0]]
    heights = np.r_[
        np.minimum(strength, threshold).clip(threshold - depth),
        np.full(layout.edges.shape[1], threshold - depth),
    ]
    curve = np.interp(np.arange(layout.n_steps), np.sort(steps), heights[steps.argsort()])
    _, (start, first, _, stop), _, strength = evidence.proposals
    shown = are_clear(start, stop, marks, marks)
    np.maximum.at(curve, first[shown], strength[shown])
    curve[changes.position] = changes.strength
    return (1 + (curve - threshold) / depth).clip(0)


def _n_red(sums: Sums, request: Request) -> float:
    """Return the number of series that look red without changes, if that is few, and else the request's."""
    counted = max((own.n_red[0] for kind, own in sums.steps.items() if kind != SEASON), default=0)
    are_few = 0 < counted < FEW_RED * min(request.n_red, sums.counts.totals[1])
    return counted if are_few and not len(request.layout.changes) else request.n_red


class _PoolSearch:
    """One part's search, which asks for no more than it needs of each read."""

    def __init__(self, setup: Setup, request: Request) -> None:
        self.search, self.request = Search(setup, 1), request
        self._earlier: dict[int, WindowSums] = {}

    def take(self, sums: Sums) -> Scanned | None:
        """Take in a read. Return the answer, or leave the next `request`."""
        setup, request = self.search.setup, self.request
        for kind, own in sums.windows.items() if not request.has_grid else ():
            own.take_grid(self._earlier[kind], setup.grid(kind))
        n, n_varying, total, _, _ = sums.counts.totals
        if (evidence := evidence_of_pool(sums, setup, request)).is_seasonal.any() and not request.has_gains:
            self.request = request._replace(has_gains=True)
            return None
        # Known changes alter a series' fit through its season, or by whitening its noise.
        autocorrelation = max((own.noise[0] for own in sums.steps.values()), default=0)
        is_steady = setup.axis.season is None and autocorrelation <= _NEARLY_WHITE * total
        may_hurry = n_varying * setup.n_steps > _FEW_VALUES and not has_gaps(sums)
        n_red = _n_red(sums, request)
        self.search.advance(evidence, n_red < request.n_red, may_hurry and is_steady)
        if may_hurry and self.search.has_new and setup.n_changes is None:
            # The mean series are at hand, and to let them place the new changes mostly saves a read.
            of_means, found = self._ask_mean_series(sums, evidence, self.search.layout)
            if is_steady and self._are_first and (ended := self._try_to_end(sums, of_means, found)):
                self.search, evidence = ended
            else:
                self.search.correct_new(found)
        if len(self.search.active):
            self._plan(sums, evidence, n_red, is_steady)
            return None
        curve = _along_the_steps(self.search, evidence) * (1 if n else np.nan)
        return Scanned(self.search.changes, curve, sums.counts.observed / max(n, 1), int(n))

    @property
    def _are_first(self) -> bool:
        """Tell whether the search has changes, and the last read had none."""
        return not len(self.request.layout.changes) and len(self.search.layout.changes) > 0

    def _plan(self, sums: Sums, evidence: Evidence, n_red: float, is_steady: bool) -> None:
        """Ask the next read for what can have changed."""
        setup, layout, request = self.search.setup, self.search.layout, self.request
        n_varying = sums.counts.totals[1]
        # A new margin alters only the fits of red series.
        refitted = {kind for kind, own in sums.steps.items() if own.n_red[0] and n_red < request.n_red}
        # Known changes do not bring out one in variance or correlation of which there is no sign.
        is_hopeless = (evidence.greatest < setup.threshold - _UNSEEN) & (setup.n_changes is None)
        kinds = [
            kind
            for kind in request.kinds
            if kind not in OF_SIZES or kind in refitted or not is_hopeless[kind]
        ]
        # Until a change is known, it can hide the one of season that comes with it.
        may_be_seasonal = SEASON in kinds and (self._are_first or evidence.greatest[SEASON] > setup.threshold)
        has_grid, has_gains = bool(refitted) or not is_steady, bool(may_be_seasonal and len(layout.changes))
        self.request = Request.of(setup, layout, n_varying, min(n_red, n_varying), kinds, has_grid, has_gains)
        self._earlier = {} if has_grid else {kind: sums.windows[kind] for kind in sums.windows.keys() & kinds}

    def _ask_mean_series(self, sums: Sums, evidence: Evidence, layout: Layout) -> tuple[Evidence, Changes]:
        """Return the mean series' evidence of other changes than the read's, and where it places them."""
        add_mean_series(evidence := evidence.for_layout(layout), sums, self.request)
        return evidence, place(evidence, spread=0)  # that a change may spread, no further read would tell

    def _try_to_end(self, sums: Sums, evidence: Evidence, found: Changes) -> tuple[Search, Evidence] | None:
        """Return the search as the mean series end it, if they place every change sharply on the way."""
        setup = self.search.setup
        trial = copy.deepcopy(self.search, {id(setup): setup})
        while ((found.strength >= setup.threshold) & (found.upper - found.lower <= _SHARP)).all():
            trial.advance(evidence)
            if not len(trial.active):
                return trial, evidence
            evidence, found = self._ask_mean_series(sums, evidence, trial.layout)
        return None


def scan_fields(fields: Sequence[Field], setup: Setup, progress: bool) -> tuple[list[Scanned], Remarks]:
    """Scan each part. The data is read again for as long as some part's changes are unsettled."""
    parts: list[Part] = list(np.ndindex(fields[0].parts_shape))
    n_series = sum(field.n_series for field in fields)
    first = Request.of(setup, Search(setup, 1).layout, n_series, n_series, setup.sought)
    read = _Read(setup, dict.fromkeys(parts, first), math.ceil(N_SPECIMENS / len(parts)))
    searches: dict[Part, _PoolSearch] = {}
    scanned, remarks = {}, Remarks()
    with Reader(fields, progress=progress) as reader:
        while read.requests:
            states = reader.fold_series(read, "Scanning" if read.n_specimens else "Refitting")
            for part in read.requests:
                remarks.absorb(states[part].remarks)
                search = searches.pop(part, None) or _PoolSearch(setup, first)
                if answer := search.take(cast(Sums, states.pop(part).sums)):
                    scanned[part] = answer
                else:
                    searches[part] = search
            read = _Read(setup, {part: search.request for part, search in searches.items()}, 0)
    return [scanned[part] for part in parts], remarks
