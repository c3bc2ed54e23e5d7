"""A file as the words that a device gave."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bittrue.readers._fitting import as_integers, fit_patterns
from bittrue.readers._numbers import Numbers
from bittrue.readers._options import ReadOptions
from bittrue.readers._source import Source, reporting
from fixedpoint.internals import Wire, Words
from floatref import InputError


@dataclass(frozen=True)
class Dump:
    """A device's words, flat and in the file's order.

    Attributes:
        words: As signed or unsigned words of the signal's format; 0 where unknown.
        unknown: Where a word has x or z digits, or an address skipped it.
        oversized: Where the number does not fit the word length, so that `words` has it masked.
        where: Gives the place of a word, such as "y.txt line 12".
        radix: The radix in which text was read.
    """

    words: Words
    unknown: NDArray[np.bool_]
    oversized: NDArray[np.bool_]
    where: Callable[[int], str]
    radix: str | None = None
    _rereads: Mapping[str, Callable[[], "Dump"]] = field(default_factory=dict, repr=False)

    @cached_property
    def alternatives(self) -> dict[str, "Dump"]:
        """By radix, the other readings of a file that does not show its own. Read on first use."""
        found = {}
        for radix, reread in self._rereads.items():
            with suppress(InputError):
                if not np.array_equal((other := reread()).words, self.words):
                    found[radix] = other
        return found


def read_dump(source: str | Path, wire: Wire, options: ReadOptions) -> Dump:
    """Read a device's words for one signal from `FILE` or `FILE:NAME`. They may be too few."""
    from bittrue.readers._kinds import read_numbers  # slow to load

    with reporting(source):
        file = Source.parse(source, wire, options, dump=True)
        return _dump(file, read_numbers(file))


def _dump(source: Source, numbers: Numbers) -> Dump:
    def reread(read: Callable[[], Numbers]) -> Callable[[], Dump]:
        return lambda: _dump(source, read())

    rereads = {radix: reread(read) for radix, read in numbers.alternatives.items()}
    whole = as_integers(source, numbers)
    source.require_steps_first(numbers.array.shape)
    words, oversized = fit_patterns(whole.array, source.wire.format, reuse=True)
    unknown = np.zeros(words.size, bool) if whole.unknown is None else whole.unknown
    return Dump(words, unknown, oversized, whole.where, numbers.radix, rereads)
