"""What a scan notes of the data as it first reads them, for the caller's warnings."""

from dataclasses import dataclass, field

from ..._engine import Block
from ..._screening.screening import Screening, screen
from ..._screening.specimens import Specimens


@dataclass
class Remarks:
    specimens: Specimens = field(default_factory=Specimens)
    screening: Screening = field(default_factory=Screening)

    def add(self, block: Block) -> None:
        self.screening += screen(block)
        self.specimens.add(block)

    def absorb(self, other: "Remarks") -> None:
        self.screening += other.screening
        self.specimens.absorb(other.specimens)
