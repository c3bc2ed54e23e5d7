"""One signal of a device's dump, compared word by word with what the model gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bittrue.faults.layouts import element_name
from bittrue.readers import Dump
from bittrue.sets.held_set import AnySet
from fixedpoint import Format
from fixedpoint.internals import Wire, Words

_CHUNK = 1 << 20


@dataclass(frozen=True)
class Mismatch:
    """A place at which a dump is not as it should be.

    Attributes:
        signal: The signal's name.
        step: The step, from 0.
        word: The word within that step, from 0.
        element: That word as an indexed name, such as `w[3].im`.
        expected: The model's word; None if the dump goes on after the set's end.
        got: The dump's word; None if it is unknown or missing.
        error_lsbs: `got - expected`.
        problem: `wrong`, `unknown`, `oversized`, `missing` or `extra`.
        where: The place in the dump's file.
    """

    signal: str
    step: int
    word: int
    element: str
    expected: int | None
    got: int | None
    error_lsbs: int | None
    problem: str
    where: str


@dataclass(frozen=True)
class Compared:
    """The result of comparing one signal's dump with the set.

    Attributes:
        words: How many words the set has.
        wrong: How many dumped words have another value, or more bits than the signal.
        unknown: How many dumped words have x or z digits.
        missing: How many words of the set come after the dump's end.
        extra: How many dumped words come after the set's end.
        largest_error_lsbs: The largest difference, without its sign.
        first: The first word that is wrong, unknown, missing or extra.
    """

    words: int
    wrong: int
    unknown: int
    missing: int
    extra: int
    largest_error_lsbs: int
    first: Mismatch | None


@dataclass(frozen=True)
class Diagnosis:
    """A cause that reproduces the dumps.

    Attributes:
        kind: `rounding`, `overflow`, `size`, `constant`, `state`, `latency`, `length`, `iq`,
            `sign`, `sign-extension`, `scale`, `order`, `signal`, `radix`, `strobe`, `packing`,
            `parameter`, `statement`, or `several` of these at once.
        signal: The signal at fault; None if it is more than one.
        text: A sentence that starts with "matches if".
        formats: If the cause is a design, the specs that give it, as `-f` takes them.
        params: If the cause is a design, the parameters that give it, as `-p` takes them.
        confirmed: Whether the evidence rules out chance, and every other cause that was found to
            behave differently. Of several causes that behave alike, only the first is confirmed.
    """

    kind: str
    signal: str | None
    text: str
    formats: dict[str, str] = field(default_factory=dict)
    params: dict[str, object] = field(default_factory=dict)
    confirmed: bool = False


@dataclass(frozen=True)
class Lead:
    """Where to look next, if no cause reproduces the dumps.

    Attributes:
        text: The fault that delays the first mismatch most, if any does. It is not a cause.
        step: The step of the first mismatch with that fault.
        dump_next: The signal whose dump would tell most.
        within: The first wrong signal, if all that the step computes it from is dumped and right.
    """

    text: str | None
    step: int
    dump_next: str | None
    within: str | None = None


@dataclass(frozen=True)
class Pair:
    """A dump beside the words that it should hold.

    Attributes:
        wire: The signal.
        expected: The model's words, with steps along axis 0.
        dump: The device's words.
        file: The dump's name, for messages.
        read_as: Reads the file again, as words of another format.
        latency: The steps at the start of the dump that do not count.
        start: The set's step that `expected` begins with.
        windowed: Whether `expected` is only that part of the set which the dump covers.
        allow_extra: Whether the dump may go on after the last step of `expected`.
    """

    wire: Wire
    expected: Words
    dump: Dump
    file: str
    read_as: Callable[[Format], Dump]
    latency: int = 0
    start: int = 0
    windowed: bool = False
    allow_extra: bool = False

    @property
    def size(self) -> int:
        """The number of words in one step."""
        return math.prod(self.expected.shape[1:])

    @property
    def skipped(self) -> int:
        """The number of words at the start of the dump that the latency skips."""
        return self.latency * self.size

    @property
    def got(self) -> Words:
        """The dump's words that have a counterpart in the set, flat."""
        return self.dump.words[self.skipped :][: self.expected.size]

    @property
    def known(self) -> list[int | None]:
        """The words of `got`, with None for each that is unknown."""
        unknown = self._flags(self.dump.unknown).tolist()
        return [None if x else word for word, x in zip(self.got.tolist(), unknown, strict=True)]

    @cached_property
    def oversized(self) -> bool:
        """Whether a compared word of the dump is a number that the signal's word cannot hold."""
        return bool(self._flags(self.dump.oversized).any())

    def _flags(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return flags[self.skipped :][: self.expected.size]

    @cached_property
    def compared(self) -> Compared:
        """The result of comparing the dump with the expected words."""
        got, total = self.got, self.expected.size
        expected, unknown = self.expected.ravel()[: len(got)], self._flags(self.dump.unknown)
        differs = (got != expected) & ~unknown
        wrong = differs | self._flags(self.dump.oversized) & ~unknown
        extra = 0 if self.allow_extra else max(len(self.dump.words) - self.skipped - total, 0)
        first = None
        if (bad := wrong | unknown).any():
            first = self._mismatch(int(bad.argmax()))
        elif extra or len(got) < total:
            first = self._mismatch(len(got))
        largest = 0
        for start in range(0, len(got), _CHUNK):
            part = slice(start, start + _CHUNK)
            ours, theirs = expected[part][differs[part]], got[part][differs[part]]
            if self.wire.format.word_length > 62:
                ours = ours.astype(object)
            largest = max(largest, int(abs(theirs - ours).max(initial=0)))
        counts = int(wrong.sum()), int(unknown.sum()), total - len(got), extra
        return Compared(total, *counts, largest, first)

    def _mismatch(self, position: int) -> Mismatch:
        dump, place = self.dump, self.skipped + position
        step, word = divmod(position, max(self.size, 1))
        expected = int(self.expected.flat[position]) if position < self.expected.size else None
        present = place < len(dump.words)
        got = int(dump.words[place]) if present and not dump.unknown[place] else None
        if expected is None or not present:
            problem = "extra" if present else "missing"
        else:
            problem = (
                "unknown" if got is None else "oversized" if dump.oversized[place] else "wrong"
            )
        error = None if got is None or expected is None else got - expected
        where = dump.where(place) if present else self.file
        element = element_name(self.wire, self.expected.shape[1:], word)
        step += self.start
        return Mismatch(self.wire.name, step, word, element, expected, got, error, problem, where)


class Evidence(NamedTuple):
    """A set, and the dumps that a device gave for it."""

    golden: AnySet
    pairs: list[Pair]

    @property
    def first(self) -> Mismatch | None:
        """The first mismatch, by step and then in the order of the dumps."""
        faults = filter(None, (pair.compared.first for pair in self.pairs))
        return min(faults, key=lambda fault: fault.step, default=None)

    @property
    def first_wrong_step(self) -> int:
        """The step of the first mismatch in the dumps that have a wrong word. One must have."""
        firsts = (pair.compared.first for pair in self.pairs if pair.compared.wrong)
        return min(first.step for first in firsts if first)
