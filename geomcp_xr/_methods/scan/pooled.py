"""The scan of many series together: one pass makes a digest of each part, and the search runs on that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._blas import one_blas_thread
from ..._engine import Block, Field, Fold, Part, Reader
from ..._memory import memory_limit, require_memory
from ..._screening.screening import Screening, screen
from ..._statistics.preparing import Axis, Series, series_of
from .choosing import Chooser
from .digest import Contents, Digest, DigestPlan
from .members import Members, Roster
from .placing import Changes
from .setup import CORRELATION, Setup
from .shared_noise import without_shared_noise
from .stretches import View, search_record

# The share of the memory that digests may fill while they wait for the rest of their series.
_WAITING_SHARE = 1 / 8


class Scanned(NamedTuple):
    """What was found in one part."""

    changes: Changes
    evidence: np.ndarray
    coverage: np.ndarray
    n_observed: int
    model: np.ndarray


def _members(contents: Contents, view: View, axis: Axis) -> Members:
    cells = series_of(np.vstack([view(row[None]) for row in contents.rows]), axis)
    if len(contents.rows) == 1:
        return Members(cells, Roster.of_bands(1), True)
    unshared = without_shared_noise(cells, axis)
    # The strongest cell, the same without shared noise, the strongest box and the mean share one half of
    # `false_alarm`, and the mean square has the other.
    share = 0.5 / (2 + (unshared is not None) + bool(contents.boxes))
    roster = Roster.of_cells(share * contents.shares, contents.shares[: contents.n_sampled], 0.5)
    tables = [cells]
    for sizes in (contents.boxes, contents.whole):
        for means, weights in sizes:
            roster = roster.with_family(share / len(sizes) * weights / weights.sum())
            tables.append(series_of(view(means), axis))
    return Members(
        Series.stacked(tables), roster, True, None if unshared is None else series_of(unshared, axis)
    )


def _model(contents: Contents, setup: Setup) -> np.ndarray:
    if not (setup.chooses_trend or setup.chooses_cycles):
        return setup.fullest_model
    tables = [(np.array(contents.rows), contents.shares)]
    if is_pool := len(contents.rows) > 1:
        tables += [*contents.boxes, *contents.whole]
    shares = np.concatenate([weights / weights.sum() / len(tables) for _, weights in tables])
    rows = np.vstack([rows for rows, _ in tables])
    return Chooser(setup).models(rows, shares, is_pool)[0]


@one_blas_thread()
def _scanned(digest: Digest, plan: DigestPlan, setup: Setup) -> Scanned:
    n_observed, contents = digest.n_observed, digest.contents(plan)
    coverage = (n_observed - digest.n_missing) / max(n_observed, 1)
    if len(contents.rows) == 1:
        setup = replace(setup, kinds=tuple(kind for kind in setup.kinds if kind != CORRELATION))
    if not (contents.rows and setup.kinds):
        evidence = np.full(setup.n_steps, 0.0 if n_observed else np.nan)
        return Scanned(Changes.joined([]), evidence, coverage, n_observed, np.zeros_like(setup.fullest_model))
    model = _model(contents, setup)
    changes, curve = search_record(partial(_members, contents), setup.given(model))
    assert curve is not None
    return Scanned(changes, curve, coverage, n_observed, model)


@dataclass
class _State:
    """A part has a digest until that has met all its series, and then its answer.

    It has neither if it must wait.
    """

    screening: Screening
    digest: Digest | None = None
    answer: Scanned | None = None

    def __sizeof__(self) -> int:
        return self.digest.nbytes if self.digest else 0


@dataclass(frozen=True)
class _MakeDigests(Fold[_State]):
    setup: Setup
    plan: DigestPlan
    # Those that may wait for further blocks. In the first read, any that one block holds is searched too.
    parts: frozenset[Part]
    is_first: bool
    has_parts: bool

    def start(self, block: Block) -> _State:
        is_whole = self.is_first and block.values.shape[1] == self.plan.n_series
        return _State(
            Screening(),
            Digest(self.plan) if is_whole or block.part in self.parts else None,
        )

    def _finished(self, state: _State) -> _State:
        if self.has_parts and state.digest and state.digest.n_met == self.plan.n_series:
            state.answer, state.digest = _scanned(state.digest, self.plan, self.setup), None
        return state

    def add(self, state: _State, block: Block) -> None:
        if self.is_first:
            state.screening += screen(block)
        if state.digest:
            state.digest.add(block, self.plan)
        self._finished(state)

    def merge(self, state: _State, other: _State) -> _State:
        if state.digest and other.digest:
            state.digest.absorb(other.digest)
        state.screening += other.screening
        return self._finished(state)

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 0 if self.has_parts and n_series == self.plan.n_series else self.plan.n_bytes(n_series)


def scan_fields(
    fields: Sequence[Field], setup: Setup, seed: int, progress: bool
) -> tuple[list[Scanned], Screening]:
    """Scan each part.

    That takes one read, unless the digests of all parts would have to wait and do not fit.
    """
    shapes = tuple(tuple(each.array.shape[axis] for axis in each.axes.pooled) for each in fields)
    plan = DigestPlan(
        setup.axis, shapes, max(each.dtype.itemsize for each in fields), seed, setup.chooses_trend
    )
    parts = list(np.ndindex(fields[0].parts_shape))
    what = f"Scanning {setup.n_steps:,} steps" + (
        f" in each of {len(parts):,} parts" if len(parts) > 1 else ""
    )
    require_memory(
        plan.n_bytes(plan.n_series) + 60 * len(parts) * setup.n_steps,
        what,
        "Coarsen the steps, or scan a part.",
    )
    n_at_once = max(int(_WAITING_SHARE * memory_limit() / plan.n_bytes(plan.n_series)), 1)
    scanned: dict[Part, Scanned] = {}
    screening, is_first = Screening(), True
    with Reader(fields, progress=progress) as reader:
        while waiting := [part for part in parts if part not in scanned]:
            read = _MakeDigests(setup, plan, frozenset(waiting[:n_at_once]), is_first, len(parts) > 1)
            for part, state in reader.fold_series(read, "Scanning").items():
                screening += state.screening
                if answer := state.answer or (state.digest and _scanned(state.digest, plan, setup)):
                    scanned[part] = answer
            is_first = False
    return [scanned[part] for part in parts], screening
