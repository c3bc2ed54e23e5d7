"""Reading a dump: the words that a device gave for one signal."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bittrue.notation import typed
from bittrue.readers._fields import packings, unpacked
from bittrue.readers._fitting import fit_patterns
from bittrue.readers._numbers import Numbers
from bittrue.readers._options import ReadOptions
from bittrue.readers._source import FileOrArray, Source, reporting
from bittrue.readers._summary import summary
from fixedpoint.internals import Wire, Words
from floatref import InputError


class Reading(NamedTuple):
    """Another way to read a dump: `kind` is radix, strobe or packing; `options` selects it."""

    kind: str
    options: str
    dump: "Dump"


@dataclass(frozen=True)
class Dump:
    """A device's words, flat and in the file's order.

    Attributes:
        words: As signed or unsigned words of the signal's format; 0 where unknown.
        unknown: True where a word has x or z digits, or an address skipped it.
        oversized: True where the number does not fit the word length; `words` has its low bits.
        where: Gives the place of a word, such as "y.txt line 12".
        radix: The radix in which text was read.
        report: Logs what was read, and any warnings.
        other_readings: Gives the dump as other options would read it, one reading at a time.
    """

    words: Words
    unknown: NDArray[np.bool_]
    oversized: NDArray[np.bool_]
    where: Callable[[int], str]
    radix: str | None
    report: Callable[[], None] = field(repr=False)
    other_readings: Callable[[], Iterator[Reading]] = field(repr=False)


def read_dump(source: FileOrArray, wire: Wire, options: ReadOptions) -> Dump:
    """Read a device's words for one signal, however many, from `FILE`, `FILE:NAME` or an array."""
    with reporting(source):
        file = Source.parse(source, wire, options, dump=True)
        return _dump(file, _read(file))


def _read(source: Source) -> Numbers:
    from bittrue.readers._kinds import read_numbers  # slow to load

    return read_numbers(source)


def _dump(source: Source, numbers: Numbers) -> Dump:
    whole = unpacked(source, numbers)
    source.require_steps_first(
        numbers.array.shape if whole.array.size == numbers.array.size else ()
    )
    words, oversized = fit_patterns(whole.array, source.wire.format, reuse=True)
    unknown = np.zeros(words.size, bool) if whole.unknown is None else whole.unknown
    as_read = replace(whole, array=words, alternatives={})
    return Dump(
        words,
        unknown,
        oversized,
        whole.where,
        numbers.radix,
        lambda: source.report(summary(source, as_read, words, unknown)),
        lambda: _other_readings(replace(source, remarks={}), words, bool(oversized.any())),
    )


def _other_readings(source: Source, words: Words, oversized: bool) -> Iterator[Reading]:
    """The dump as other options would read it. The file is read again, to save memory."""
    numbers = _read(source)

    def copy() -> Numbers:
        return replace(numbers, array=numbers.array.copy())

    attempts = [("radix", f"--radix {r}", source, read) for r, read in numbers.alternatives.items()]
    for changes in numbers.retries:
        other = source.with_options(**changes)
        attempts.append(("strobe", _options_to_add(source, other), other, partial(_read, other)))
    attempts += [
        ("packing", _options_to_add(source, other), other, copy)
        for other in packings(source, numbers)
    ]
    for kind, options, other, read in attempts:
        with suppress(InputError):
            dump = _dump(other, read())
            if not np.array_equal(dump.words, words) or dump.oversized.any() != oversized:
                yield Reading(kind, options, dump)


def _options_to_add(given: Source, other: Source) -> str:
    """The options that a user must add to the command to get the `other` reading."""
    if other.slices != given.slices:
        if given.array is not None:
            return f"only the bits {other.slices[0]} of each number"
        names = ",".join(f"{name}{other.slices[0]}" for name in given.choice or [""])
        return typed(f"{given.wire.name}={given.path}:{names}")
    options = vars(other.options).items()
    changed = {k.replace("_", "-"): v for k, v in options if v != getattr(given.options, k)}
    return " ".join(f"--{name} {typed(str(value))}" for name, value in changed.items())
