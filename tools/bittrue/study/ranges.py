"""What a study finds out about single signals: their ranges, and which one limits the design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bittrue.progress import Progress
from bittrue.study.trials.scheduler import Effort, Point, Scheduler
from bittrue.study.trials.task import DISTORTION, Column, Source
from fixedpoint import Design
from fixedpoint.internals import MIN_BITS, Activity, Wire
from floatref import InputError

_NARROWED_BY = 4


@dataclass(frozen=True)
class Range:
    """What one signal held, against what its format can.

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
        distortion_db: The power of the change in the outputs, relative to theirs. `None` is none.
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
        """Whether it added more errors than chance readily would."""
        return item.errors > self.errors + 2 * math.sqrt(self.errors + 1)


def adjustable(design: Design) -> dict[str, Wire]:
    """The signals that have a word length to choose: not exact ones, counters or exponents."""
    return {name: wire for name, wire in design.signals.items() if wire.sized and not wire.exact}


def recording(design: Design) -> Column:
    """The column that records a design's ranges."""
    return Column("ranges", design.specs)


def extremes(wire: Wire, seen: Activity) -> tuple[int, int] | None:
    """The lowest and highest word that a signal held, if it was written or is a constant."""
    words = [seen.low, seen.high] if seen.writes else []
    if wire.role == "constant" or (wire.role == "state" and words):
        initial = wire.initial_words
        words += [int(initial.min()), int(initial.max())] if initial.size else []
    return (min(words), max(words)) if words else None


def bits_to_hold(low: int, high: int, signed: bool) -> int:
    """The shortest word that holds both."""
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


def limits_of(
    scheduler: Scheduler,
    source: Source,
    design: Design,
    variants: Mapping[str, Design],
    trials: int,
    progress: Progress | None,
) -> Limits:
    """Run the design and its `narrowed` variants on the same trials."""
    whole = Column.of(design)
    columns = {name: Column.of(variant, design) for name, variant in variants.items()}
    scheduler.run([point := Point(source, [whole, *columns.values()], Effort(trials))], progress)
    found = []
    for name, column in columns.items():
        format, power = variants[name].signals[name].format, point.tallies[column][DISTORTION].ber
        decibels = 10 * math.log10(power) if power else None
        errors = round(point[column].errors)
        found.append(Narrowing(name, str(format), format.word_length, errors, decibels))
    found.sort(key=lambda item: math.inf if item.distortion_db is None else -item.distortion_db)
    return Limits(source.ebn0_db, trials, point[whole].bits, round(point[whole].errors), found)
