"""The scan of many series together. Each round of the search is one read of whole series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine import Block, Field, Fold, Part, Reader
from ..._model.specimens import N_SPECIMENS, Specimens
from ..._statistics.series import running_sum
from .evidence import Evidence
from .placing import Changes
from .pooling import evidence_of_pool
from .remarks import Remarks
from .search import Search
from .setup import Setup, tiles_of
from .sums import Sums, add_tile, sums_bytes
from .windows import Layout, are_clear


class Scanned(NamedTuple):
    """What was found in one part."""

    changes: Changes
    evidence: np.ndarray
    coverage: np.ndarray
    n_observed: int


class _Request(NamedTuple):
    """What a part is read with."""

    changes: np.ndarray  # (1, step)
    n_series: float


@dataclass
class _State:
    sums: Sums
    remarks: Remarks

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in self.sums.values())


@dataclass(frozen=True)
class _Read(Fold[_State]):
    setup: Setup
    requests: dict[Part, _Request]
    n_specimens: int  # of each part; 0 after the first read

    def start(self, block: Block) -> _State:
        return _State(Sums(), Remarks(Specimens(self.n_specimens)))

    def add(self, state: _State, block: Block) -> None:
        if self.n_specimens:
            state.remarks.add(block)
        if request := self.requests.get(block.part):
            layout = self.setup.layout(request.changes)
            for tile in tiles_of(block):
                add_tile(state.sums, tile, self.setup, layout, request.n_series)

    def merge(self, state: _State, other: _State) -> _State:
        state.sums.absorb(other.sums)
        state.remarks.absorb(other.remarks)
        return state

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return sums_bytes(self.setup)


def _along_the_steps(search: Search, layout: Layout, evidence: Evidence) -> np.ndarray:
    """Return the strength at each step for the eye, on a scale on which 1 passes.

    A window that holds a change owes its strength to that, and would only suggest others beside it.
    """
    changes, n_steps = search.changes, search.setup.n_steps
    marks = layout.changes.copy()
    marks[0, changes.position] = True
    shown, strength = are_clear(layout.windows, running_sum(marks))[0], np.full(n_steps, -np.inf)
    shown[layout.slides] = False
    np.maximum.at(strength, layout.windows[0, 1, shown], evidence.strength.max(axis=0)[0, shown])
    strength[changes.position] = changes.strength
    return (1 + (strength - search.bars[0]) / (max(search.bars[0], 0) + np.log(10 * n_steps))).clip(0)


def scan_fields(fields: Sequence[Field], setup: Setup, progress: bool) -> tuple[list[Scanned], Remarks]:
    """Scan each part. The data is read again for as long as some part's changes are unsettled."""
    parts: list[Part] = list(np.ndindex(fields[0].parts_shape))
    first = _Request(np.zeros((1, setup.n_steps), bool), sum(field.n_series for field in fields))
    read = _Read(setup, dict.fromkeys(parts, first), math.ceil(N_SPECIMENS / len(parts)))
    searches: dict[Part, Search] = {}
    scanned, remarks = {}, Remarks()
    with Reader(fields, progress=progress) as reader:
        while read.requests:
            states, requests = reader.fold_series(read, "Scanning" if read.n_specimens else "Refitting"), {}
            for part in read.requests:
                remarks.absorb(states[part].remarks)
                sums, search = states.pop(part).sums, searches.pop(part, None) or Search(setup, 1)
                layout = search.layout
                search.advance(evidence := evidence_of_pool(sums, setup, layout))
                if len(search.active):
                    searches[part], requests[part] = (
                        search,
                        _Request(search.layout.changes, sums["totals"][0]),
                    )
                else:
                    n = int(sums["n_observed"])
                    curve = _along_the_steps(search, layout, evidence) * (1 if n else np.nan)
                    scanned[part] = Scanned(search.changes, curve, sums["observed"] / max(n, 1), n)
            read = _Read(setup, requests, 0)
    return [scanned[part] for part in parts], remarks
