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
class StoredArray:
    """The words of one `.hex` file.

    Attributes:
        golden: The golden set that has the file.
        wire: The signal that the words belong to.
        shape: The shape of all the words in the file.
        initial: Whether the file holds a register's words before the first step.
    """

    golden: GoldenSet
    wire: Wire
    shape: tuple[int, ...]
    initial: bool = False

    @property
    def stem(self) -> str:
        """The array's name: that of the signal, with `.initial` for an initial state."""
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
        """The shape of one step's words. For a constant or an initial state, that of all words."""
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
        """The path of the array's file with this extension."""
        return self.golden.folder / f"{file_stem(self.stem)}.{extension}"

    def text_file(self, extension: str) -> TextIO:
        """Open the array's file with this extension, to write the same bytes on every platform."""
        return self.path(extension).open("w", encoding="utf-8", newline="\n")

    @property
    def dtype(self) -> np.dtype[np.integer]:
        """The little-endian 64-bit type for the words. It is signed unless they need `uint64`."""
        return np.dtype("<i8" if self.wire.format.high < 1 << 63 else "<u8")


def stored_arrays(golden: GoldenSet) -> list[StoredArray]:
    """Every array that has words, in datapath order, and then the initial state."""
    wires, manifest = golden.as_run.design.signals, golden.manifest
    arrays = [
        *(StoredArray(golden, wires[k], entry.shape) for k, entry in manifest.signals.items()),
        *(StoredArray(golden, wires[k], e.shape, True) for k, e in manifest.initial_state.items()),
    ]
    return [array for array in arrays if array.size]
