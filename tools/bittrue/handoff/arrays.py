"""The arrays of words that a set stores, in the same form whatever their role."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import file_stem
from fixedpoint.internals import Wire, Words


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
        """What it is called."""
        return f"{self.wire.name}.initial" if self.initial else self.wire.name

    @property
    def stepped(self) -> bool:
        """Whether the first axis counts steps."""
        return not (self.initial or self.wire.role == "constant")

    @property
    def size(self) -> int:
        """The number of words."""
        return math.prod(self.shape)

    @property
    def row_shape(self) -> tuple[int, ...]:
        """The shape of one step or, if it is stored once, of the whole."""
        return self.shape[self.stepped :]

    def positions(self) -> list[tuple[str, ...]]:
        """The indices of each word in a row; those of a complex word end in `re` or `im`."""
        paired = self.wire.complex and self.row_shape[-1:] == (2,)
        return [
            (*map(str, index[:-1]), ("re", "im")[index[-1]]) if paired else tuple(map(str, index))
            for index in np.ndindex(self.row_shape)
        ]

    def blocks(self) -> Iterator[Words]:
        """All the words, some steps at a time, with a flat row for each step."""
        name = self.wire.name
        if self.stepped:
            for block in self.golden.blocks([name]):
                yield block[name].reshape(len(block[name]), -1)
        else:
            words = self.golden.initial_state()[name] if self.initial else self.golden.words(name)
            yield words.reshape(1, -1)

    def path(self, extension: str) -> Path:
        """Its file of that kind."""
        return self.golden.folder / f"{file_stem(self.stem)}.{extension}"

    def text_file(self, extension: str) -> TextIO:
        """Its file of that kind, opened so that every platform writes the same bytes."""
        return self.path(extension).open("w", encoding="utf-8", newline="\n")

    @property
    def dtype(self) -> np.dtype[np.integer]:
        """The little-endian 64-bit type for its words: signed, if that holds them."""
        return np.dtype("<i8" if self.wire.format.high < 1 << 63 else "<u8")


def stored_arrays(golden: GoldenSet) -> list[Stored]:
    """Every array that has words, in datapath order, and then the initial state."""
    wires, manifest = golden.as_run.design.signals, golden.manifest
    arrays = [
        *(Stored(golden, wires[k], entry.shape) for k, entry in manifest.signals.items()),
        *(Stored(golden, wires[k], e.shape, True) for k, e in manifest.initial_state.items()),
    ]
    return [array for array in arrays if array.size]
