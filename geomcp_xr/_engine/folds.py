"""How a method says what it gathers from blocks.

A fold travels to the workers once, with whatever arrays it holds. Threads share it, so it must not change.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from .block import Block

State = TypeVar("State")
Summary = TypeVar("Summary")
Model = TypeVar("Model")


class Gathering(ABC, Generic[State]):
    """What all folds have: a state for each part, gathered from blocks that come in no fixed order."""

    @abstractmethod
    def start(self, block: Block) -> State:
        """Return an empty state, given the first block that will be added to it."""

    @abstractmethod
    def merge(self, state: State, other: State) -> State:
        """Return the state of both. This may be `state`, changed in place; `other` must stay as it is."""

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        """Return about how large a state is after one block of this shape. Large ones are kept few."""
        return 0


class Fold(Gathering[State]):
    @abstractmethod
    def add(self, state: State, block: Block) -> None:
        """Add a block to a state, in place."""


class TwoPassFold(Gathering[State], Generic[Summary, Model, State]):
    """A fold that must know something of each whole series, such as its minimum, before it adds a block."""

    # Gathers a summary from blocks that all hold the same series.
    first_pass: Fold[Summary]
    # What a model takes for each series, while it waits for the second pass.
    model_bytes: int

    @abstractmethod
    def conclude(self, summary: Summary, block: Block) -> Model:
        """Return what `add` must know. The block has values only if one block holds all the steps."""

    @abstractmethod
    def add(self, state: State, block: Block, model: Model) -> None:
        """Add a block to a state, in place."""

    def in_one_pass(self) -> Fold[State]:
        """Return the same fold for blocks of whole series."""
        return _InOnePass(self)


@dataclass(frozen=True)
class _InOnePass(Fold[State], Generic[Summary, Model, State]):
    fold: TwoPassFold[Summary, Model, State]

    def start(self, block: Block) -> State:
        return self.fold.start(block)

    def add(self, state: State, block: Block) -> None:
        summary = self.fold.first_pass.start(block)
        self.fold.first_pass.add(summary, block)
        self.fold.add(state, block, self.fold.conclude(summary, block))

    def merge(self, state: State, other: State) -> State:
        return self.fold.merge(state, other)

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return self.fold.state_bytes(n_steps, n_series)
