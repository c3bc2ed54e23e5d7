"""The arrays of words that a set stores, in the same form whatever their role."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from bittrue.golden.set import GoldenSet
from fixedpoint._signal import Wire
from fixedpoint.arith._arrays import Words


@dataclass(frozen=True)
class Stored:
    """The words of one `.hex` file.

    Attributes:
        golden: The set.
        wire: The signal.
        shape: That of all its words.
        initial: Whether this is a register before the first step.
    """

    golden: GoldenSet
    wire: Wire
    shape: tuple[int, ...]
    initial: bool = False

    @property
    def stem(self) -> str:
        """The name of its files, without the extension."""
        return f"{self.wire.name}.initial" if self.initial else self.wire.name

    @property
    def stepped(self) -> bool:
        """Whether the first axis counts steps."""
        return not (self.initial or self.wire.role == "constant")

    @property
    def size(self) -> int:
        """The number of words."""
        return math.prod(self.shape)

    def blocks(self) -> Iterator[Words]:
        """All the words in row-major order, in flat pieces that end with a step."""
        name = self.wire.name
        if self.stepped:
            yield from (block[name].ravel() for block in self.golden.blocks([name]))
        elif self.initial:
            yield self.golden.initial_state()[name].ravel()
        else:
            yield self.golden.words(name).ravel()


def stored_arrays(golden: GoldenSet) -> list[Stored]:
    """Every array in the set, in datapath order, and then the initial state."""
    wires, manifest = golden.design.signals, golden.manifest
    return [
        *(Stored(golden, wires[k], entry.shape) for k, entry in manifest.signals.items()),
        *(Stored(golden, wires[k], e.shape, True) for k, e in manifest.initial_state.items()),
    ]
