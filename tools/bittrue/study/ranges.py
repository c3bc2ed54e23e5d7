"""What a study finds out about single signals: their ranges, and which one limits the design."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bittrue.notation import counted
from fixedpoint import Design
from fixedpoint.internals import MIN_BITS, Activity, Wire
from floatref import InputError

_NARROWED_BY = 4


@dataclass(frozen=True)
class Range:
    """The values that one signal held, and those that its format can hold.

    Attributes:
        spare_bits: Integer bits that no value needed. `None` if it was never written.
    """

    signal: str
    role: str
    spec: str
    word_length: int
    format_min: float
    format_max: float
    min: float | None
    max: float | None
    spare_bits: int | None
    writes: int
    overflows: int


@dataclass(frozen=True)
class Narrowing:
    """A design with one signal narrowed, against the same design as it was.

    Attributes:
        distortion_db: The power of the change in the outputs, relative to theirs. `None` if
            they did not change.
    """

    signal: str
    format: str
    word_length: int
    errors: int
    distortion_db: float | None


@dataclass(frozen=True)
class Limits:
    """One signal narrowed at a time, the worst first, and the errors with none narrowed."""

    ebn0_db: float
    trials: int
    bits: int
    errors: int
    narrowed: list[Narrowing]

    def harms(self, item: Narrowing) -> bool:
        """Whether shortening that signal added more errors than chance would explain."""
        return item.errors > self.errors + 2 * math.sqrt(self.errors + 1)


def adjustable(design: Design) -> dict[str, Wire]:
    """The signals that have a word length to choose: not exact ones, counters or exponents."""
    return {name: wire for name, wire in design.signals.items() if wire.sized and not wire.exact}


def extremes(wire: Wire, seen: Activity) -> tuple[int, int] | None:
    """The lowest and highest word that a signal held, if it was written or is a constant."""
    words = [seen.low, seen.high] if seen.writes else []
    if wire.role == "constant" or (wire.role == "state" and words):
        initial = wire.initial_words
        words += [int(initial.min()), int(initial.max())] if initial.size else []
    return (min(words), max(words)) if words else None


def bits_to_hold(low: int, high: int, signed: bool) -> int:
    """The length of the shortest word that can hold both integers."""
    return max(high.bit_length() * (high > 0), (~low).bit_length() * (low < 0)) + signed


def ranges_of(design: Design, activity: Mapping[str, Activity]) -> list[Range]:
    """The range of every signal."""
    found = []
    for name, wire in design.signals.items():
        seen, format = activity.get(name, Activity()), wire.format
        words = extremes(wire, seen)
        found.append(
            Range(
                name,
                wire.role,
                str(wire.cast),
                format.word_length,
                float(format.low * format.lsb),
                float(format.high * format.lsb),
                float(words[0] * format.lsb) if words else None,
                float(words[1] * format.lsb) if words else None,
                format.word_length - bits_to_hold(*words, format.signed) if words else None,
                seen.writes,
                seen.overflows,
            )
        )
    return found


def overflow_notes(design: Design, ranges: Sequence[Range], name: str) -> list[str]:
    """Notes on the signals that overflowed, and on those that wrapped as they are declared to."""
    found, notes = [each for each in ranges if each.overflows], []
    wrapping = [each for each in found if design.signals[each.signal].wraps]
    if others := [each for each in found if each not in wrapping]:
        listed = ", ".join(f"`{each.signal}` {counted(each.overflows, 'time')}" for each in others)
        advice = "A longer word keeps the range; -f widens it."
        notes.append(f"With {name}, these overflow: {listed}. {advice}")
    if wrapping:
        listed = ", ".join(
            f"`{r.signal}` in {r.overflows:,} of {r.writes:,} writes" for r in wrapping
        )
        notes.append(
            f"With {name}, these wrap: {listed}. They are declared to, so the budget does not "
            "count it. If that is not meant, give them more integer bits."
        )
    return notes


def narrowed(design: Design, word_length: int | None) -> dict[str, Design]:
    """For each signal, the design with that one cut to `word_length`, or else by 4 bits."""
    designs = {}
    for name, wire in adjustable(design).items():
        bits = word_length or max(wire.format.word_length - _NARROWED_BY, MIN_BITS)
        if bits < wire.format.word_length:
            try:
                _ = (changed := design.with_word_length(bits, [name])).signals
            except InputError:  # a kernel may refuse a format
                continue
            designs[name] = changed
    return designs
