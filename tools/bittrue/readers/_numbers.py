"""The numbers that every reader gives, and the place in the file of each."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bittrue.readers._source import Source, Span
from floatref.internals import Array


@dataclass(frozen=True)
class Numbers:
    """The numbers that a file gives for one signal.

    Attributes:
        array: The numbers, in the shape that they have in the file.
        where: Gives the place in the file of the number with this row-major index.
        unknown: A flat mask of the words that have x or z digits, or are missing.
        words: Whether this kind of file always holds words.
        patterns: Whether the numbers are bit patterns, whose top bit may be the sign.
        bits: The length of those patterns, if the file shows it.
        paired: Whether the file or the user said that the last axis has I, then Q.
        full_scale: The integer that stands for 1, if the kind of file has one.
        radix: The radix of words in text.
        alternatives: For each other radix that the file may be in, a function that reads it so.
        spans: The bit range of each column, where the file states them.
        origin: Where in the file the numbers are, such as "column y, when y_valid".
        clocked: Whether a clock chose the rows.
        gated: Whether a clock or a strobe chose the rows.
        bitwise: Gives the numbers with 0 for each unknown bit, and a mask of those bits.
        retries: Other clock and strobe options, with which other rows would be the samples.
        numbered: Whether the user can choose columns of `array` by number, as in `FILE:2`.
    """

    array: Array
    where: Callable[[int], str]
    unknown: NDArray[np.bool_] | None = None
    words: bool = False
    patterns: bool = False
    bits: int | None = None
    paired: bool = False
    full_scale: float | None = None
    radix: str | None = None
    alternatives: Mapping[str, Callable[[], "Numbers"]] = field(default_factory=dict)
    spans: tuple[Span | None, ...] = ()
    origin: str = ""
    clocked: bool = False
    gated: bool = False
    bitwise: Callable[[], tuple[Array, Array]] | None = None
    retries: tuple[Mapping[str, str], ...] = ()
    numbered: bool = False

    def then(self, change: Callable[["Numbers"], "Numbers"]) -> "Numbers":
        """Apply `change` to these numbers, and to each alternative reading when it is made."""

        def later(read: Callable[[], Numbers]) -> Callable[[], Numbers]:
            return lambda: change(read())

        others = {radix: later(read) for radix, read in self.alternatives.items()}
        return replace(change(self), alternatives=others)


class Cells(NamedTuple):
    """Consecutive numbers of a text file, still as text.

    Attributes:
        texts: The text of each number.
        lines: The line number of each group of `per_line` texts.
        per_line: How many consecutive texts share one entry of `lines`.
        addresses: Pairs of an index into `texts` and the address that the file gives it.
    """

    texts: Sequence[str]
    lines: Sequence[int] | Array
    per_line: int = 1
    addresses: Sequence[tuple[int, int]] = ()

    def line(self, index: int) -> int:
        """The line number of the cell with this index."""
        return int(self.lines[index // self.per_line])


class Places:
    """Remembers the line of every number in a text file."""

    def __init__(self, source: Source) -> None:
        self.count = 0
        self._source = source
        self._starts: list[int] = []
        self._lines: list[tuple[Sequence[int] | Array, int]] = []

    def add(self, cells: Cells) -> None:
        """Record the lines of the file's next cells."""
        compact = cells.lines
        if not isinstance(compact, range):
            compact = np.array(compact, np.min_scalar_type(int(np.max(compact, initial=0))))
        self._starts.append(self.count)
        self._lines.append((compact, cells.per_line))
        self.count += len(cells.texts)
        self._source.require_room(self.count)

    def lines(self) -> Array:
        """The line of each number."""
        blocks = (np.repeat(np.asarray(lines, int), per_line) for lines, per_line in self._lines)
        return np.concatenate([np.zeros(0, int), *blocks])

    def __call__(self, index: int) -> str:
        """The file and line of the number with this index, for a message."""
        if not 0 <= index < self.count:
            return f"the end of {self._source.path}"
        block = bisect_right(self._starts, index) - 1
        lines, per_line = self._lines[block]
        return self._source.place(int(lines[(index - self._starts[block]) // per_line]))


def element_of(name: str, shape: tuple[int, ...]) -> Callable[[int], str]:
    """A function that names an array's element by its flat index, as in `x.npy[12, 1]`."""

    def where(index: int) -> str:
        if not 0 <= index < np.prod(shape):
            return f"the end of {name}"
        return f"{name}[{', '.join(str(i) for i in np.unravel_index(index, shape or (1,)))}]"

    return where


class GrowingArray:
    """A flat array that grows in place, so that a long file's numbers are never held twice."""

    def __init__(self, dtype: type) -> None:
        self.array: Array = np.zeros(0, dtype)

    def extend(self, part: Array) -> None:
        """Append numbers, widening the type if they need it. Integers stay exact."""
        dtype = np.result_type(self.array, part)
        if {self.array.dtype.kind, part.dtype.kind} == {"i", "u"}:
            negative = (self.array if part.dtype.kind == "u" else part).min(initial=0) < 0
            dtype = np.dtype(object if negative else np.uint64)
        self.array, start = self.array.astype(dtype, copy=False), self.array.size
        self.array.resize(start + part.size, refcheck=False)
        self.array[start:] = part
