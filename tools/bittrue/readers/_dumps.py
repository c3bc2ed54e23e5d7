"""A file as the words that a device gave."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bittrue.readers._options import ReadOptions
from fixedpoint._signal import Wire
from fixedpoint.arith._arrays import Words, word_dtype


@dataclass(frozen=True)
class Dump:
    """A device's words, flat and in the file's order.

    Attributes:
        words: As signed or unsigned words of the signal's format; 0 where unknown.
        unknown: Where a word has x or z digits, or an address skipped it.
        oversized: Where the number does not fit the word length, so that `words` has it masked.
        where: Gives the place of a word, such as "y.txt line 12".
        radix: The radix in which text was read: "hex", "dec" or "bin".
        alternatives: By radix, the other readings of a file that does not show its own.
    """

    words: Words
    unknown: NDArray[np.bool_]
    oversized: NDArray[np.bool_]
    where: Callable[[int], str]
    radix: str | None = None
    alternatives: dict[str, "Dump"] = field(default_factory=dict)


def read_dump(source: str | Path, wire: Wire, options: ReadOptions) -> Dump:
    """Read a device's words for one signal."""
    path, format = Path(source), wire.format
    radix = options.radix or ("hex" if path.suffix == ".hex" else "dec")
    if path.suffix == ".npy":
        tokens = [str(v) for v in np.load(path).flat]
    else:
        tokens = path.read_text().replace(",", " ").split()
    unknown = np.array([t.lower().strip("xz") == "" for t in tokens], bool)
    base = {"hex": 16, "dec": 10, "bin": 2}[radix]
    numbers = [0 if u else int(t, base) for t, u in zip(tokens, unknown, strict=True)]
    span = 1 << format.word_length
    words = np.array([(n - format.low) % span + format.low for n in numbers], word_dtype(format))
    oversized = np.array([not -span // 2 <= n < span for n in numbers], bool)
    return Dump(words, unknown, oversized, lambda i: f"{path} line {i + 1}", radix)
