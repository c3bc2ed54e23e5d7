"""Worst-case width analysis: the range and binary point of every operation in one design.

It gives the formats of the `exact` signals, the shifts and limits that the compiled code takes
at run time, and the proof that no intermediate overflows the machine word chosen for it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from fixedpoint._engine.program import Op, Program
from fixedpoint.arith import Cast, Format, Overflow, Spec
from fixedpoint.arith._format import MAX_BITS, MAX_POINT, MIN_BITS
from floatref._model.errors import InputError

#: Stands for the limit of whichever machine word is used; its negative is the sign bit.
UNLIMITED = 1 << MAX_BITS
_SPARE_PASSES = 12
#: A search analyses thousands of designs that differ in one signal, so most facts recur.
_remembered = lru_cache(maxsize=1 << 14)


class Bounds(NamedTuple):
    """The words from `low` to `high`, with `point` fraction bits."""

    low: int
    high: int
    point: int = 0

    @property
    def bits(self) -> int:
        """The width of a two's-complement word that holds them."""
        return max(self.high, ~self.low, 0).bit_length() + 1

    @property
    def magnitude(self) -> int:
        """The largest absolute word."""
        return max(self.high, -self.low)

    def at(self, point: int) -> "Bounds":
        """The same values with more fraction bits."""
        return Bounds(self.low << point - self.point, self.high << point - self.point, point)

    def union(self, other: "Bounds") -> "Bounds":
        """Bounds that hold both."""
        a, b = (bounds.at(max(self.point, other.point)) for bounds in (self, other))
        return Bounds(min(a.low, b.low), max(a.high, b.high), a.point)


class CastNumbers(NamedTuple):
    """A cast as run-time values.

    `t = v << up`; add `if_set` if `t & probe`, else `if_clear`; shift right by `down`; clamp to
    `low..high`; and wrap as `((t - base) & mask) + base`.
    """

    up: int
    down: int
    probe: int
    if_set: int
    if_clear: int
    low: int
    high: int
    base: int
    mask: int


class Fact(NamedTuple):
    """An operation's result, the machine word that it needs, and its run-time values."""

    bounds: Bounds
    bits: int
    numbers: tuple[int, ...] = ()


@dataclass
class Widths:
    """The analysis of one design.

    Attributes:
        facts: What is known of each operation.
        casts: Each signal's cast, with `exact` resolved.
        rounding: The signals whose cast can drop bits.
        overflowing: The signals whose cast can overflow.
        trips: The most turns that each loop can take.
        unproven: The `check` operations that have to be made at run time.
    """

    facts: dict[Op, Fact] = field(default_factory=dict)
    casts: dict[str, Cast] = field(default_factory=dict)
    rounding: set[str] = field(default_factory=set)
    overflowing: set[str] = field(default_factory=set)
    trips: dict[Op, int] = field(default_factory=dict)
    unproven: set[Op] = field(default_factory=set)

    @cached_property
    def bits(self) -> int:
        """The widest word, stored or intermediate."""
        stored = (word_bounds(cast.format).bits for cast in self.casts.values())
        return max(*stored, *(fact.bits for fact in self.facts.values()))

    @property
    def route(self) -> list[object]:
        """All that steers general code, apart from the data: sizes, and which casts do what."""
        sizes = [fact.numbers for op, fact in self.facts.items() if op.kind in ("param", "dim")]
        casts = (CastNumbers(*f.numbers) for op, f in self.facts.items() if op.kind == "store")
        return [*sizes, *((bool(q.up or q.down), q.low == -UNLIMITED, q.mask == -1) for q in casts)]


def word_bounds(format: Format) -> Bounds:
    """All the words of a format."""
    return Bounds(format.low, format.high, format.fraction_bits)


def analyse(program: Program, specs: Mapping[str, Spec]) -> Widths:
    """Analyse a program, given a spec with a format for every signal."""
    analysis = Analysis(program, specs)
    for _ in range(len(analysis.written) + _SPARE_PASSES):  # each settles a stage of a pipeline
        analysis.seen, analysis.stale = set(), {}
        analysis.block(program.body)
        if not (analysis.stale or analysis.settle_unwritten()):
            return analysis.finish()
    raise _feeds_itself(analysis.stale[min(analysis.stale)])


def _feeds_itself(store: Op) -> InputError:
    return store.line.refusal(f"{store.name} feeds itself, so it cannot be exact; give it a format")


_NOTHING = Bounds(0, 0, -2 * MAX_POINT)


@_remembered
def _exact_format(bounds: Bounds) -> Format:
    """The format that holds `bounds`, less the low bits that exceed the longest word."""
    integer_bits = bounds.bits - bounds.point if bounds.magnitude else MIN_BITS
    point = min(max(bounds.point, MIN_BITS - integer_bits), MAX_BITS - integer_bits)
    return Format(integer_bits, point)


class Analysis:
    """Passes over a program. A subclass may know tighter bounds for what is loaded."""

    def __init__(self, program: Program, specs: Mapping[str, Spec]) -> None:
        self.program, self.specs, self.widths = program, specs, Widths()
        self.facts = self.widths.facts
        self.loaded: dict[str, Fact] = {}
        self.written = {name: _NOTHING for name in specs if specs[name].format == "exact"}
        self.seen: set[str] = set()  # exact signals that this pass has read,
        self.stale: dict[str, Op] = {}  # and the stores that have made them grow since
        for name in self.written:
            if program.signals[name].role in ("input", "constant"):
                raise InputError(f"{name} needs a format: only a computed signal can be exact")

    def cast(self, name: str) -> Cast:
        spec = self.specs[name]
        known = spec.format if isinstance(spec.format, Format) else None
        return spec.cast(known or _exact_format(self.written[name]))

    def settle_unwritten(self) -> bool:
        """An exact register that nothing is assigned to still holds the words it was given."""
        names = [k for k, bounds in self.written.items() if bounds.point < -MAX_POINT]
        names = [name for name in names if self.program.signals[name].role == "state"]
        self.written |= dict.fromkeys(names, Bounds(0, 0))
        return bool(names)

    def finish(self) -> Widths:
        self.widths.casts = {name: self.cast(name) for name in self.specs}
        for op in self.program.ops:
            if op.kind == "store":
                name, value = op.name, self.facts[op.args[0]].bounds
                self.facts[op], rounds, overflows = _store(value, self.widths.casts[name])
                if rounds:
                    self.widths.rounding.add(name)
                if overflows:
                    self.widths.overflowing.add(name)
            elif op.kind == "check":
                index, length = (self.facts[arg].bounds for arg in op.args)
                if index.low < 0 or index.high >= length.low:
                    self.widths.unproven.add(op)
            elif op.kind == "complex" and self.facts[op.args[0]].bounds.low < 1:
                raise op.line.refusal(
                    "this value may be real or complex, depending on the data; "
                    "make it Complex(value.real, value.imag) first"
                )
            elif op.type == "whole" and self.facts[op].bounds.bits > 63:
                raise op.line.refusal("a whole number here may exceed 63 bits")
        return self.widths

    def block(self, block: list[Op]) -> None:
        for op in block:
            args = [self.facts[arg].bounds for arg in op.args]
            if op.kind == "for":
                self.loop(op, *args)
            elif op.kind == "if":
                self.branch(op)
            elif op.kind == "store":
                self.note_store(op, args[0])
            elif op.kind not in ("counter", "check", "complex"):
                self.facts[op] = self.fact(op, args)

    def loop(self, op: Op, start: Bounds, stop: Bounds) -> None:
        low, high = (start.low, stop.high - 1) if op.number > 0 else (stop.low + 1, start.high)
        self.facts[op.blocks[0][0]] = _fact(Bounds(low, max(low, high)))
        self.block(op.blocks[0])
        trips = self.widths.trips[op] = max(0, high - low + 1)
        for total in op.results:
            term = self.facts[total.args[0]].bounds
            if total.operator == "add":
                bounds = Bounds(min(0, term.low * trips), max(0, term.high * trips), term.point)
                self.facts[total] = _fact(bounds, term)
            elif _never_empty(op, start, stop):
                self.facts[total] = _fact(
                    term, numbers=(term.high if total.operator == "min" else term.low,)
                )
            else:
                raise op.line.refusal(f"{total.operator} of a range that may be empty")

    def branch(self, op: Op) -> None:
        for block in op.blocks:
            self.block(block)
        for merge in op.results:
            self.facts[merge] = _aligned("merge", *(self.facts[a].bounds for a in merge.args))

    def note_store(self, op: Op, value: Bounds) -> None:
        if (before := self.written.get(op.name)) is None:
            return
        after = self.written[op.name] = before.union(value)
        if after != before and op.name in self.seen:
            self.stale[op.name] = op
        try:
            _exact_format(after)
        except InputError:
            cause = f"no format holds {op.name} exactly; give it one"
            raise _feeds_itself(op) if op.name in self.stale else op.line.refusal(cause) from None

    def load(self, name: str) -> Bounds:
        if name in self.written:
            self.seen.add(name)
            if self.written[name].point < -MAX_POINT:
                return _NOTHING
        cast, role = self.cast(name), self.program.signals[name].role
        if role in ("input", "constant"):
            return word_bounds(cast.format)
        whole_range = Bounds(cast.low, cast.high, cast.format.fraction_bits)
        written = self.written.get(name)
        if written and role != "state" and written.point == whole_range.point:
            return written
        return whole_range

    def fact(self, op: Op, args: list[Bounds]) -> Fact:
        if op.kind == "load":
            if (name := op.name) in self.written or name not in self.loaded:
                self.loaded[name] = _fact(self.load(name))
            return self.loaded[name]
        if op.kind not in _RULES:
            return _arithmetic(self.program, op, *args)
        if op.name in self.written:
            raise op.line.refusal(f"{op.name} cannot be exact: a {op.kind} needs a format")
        return _RULES[op.kind](self.cast(op.name), *args)


@_remembered
def _arithmetic(program: Program, op: Op, *args: Bounds) -> Fact:
    match op.kind, args:
        case "const", _:
            return _fact(Bounds(op.number, op.number))
        case "param", _:
            return _number(program.numbers[op.name])
        case "dim", _:
            return _number(program.signals[op.name].shape[op.number])
        case "add" | "sub" | "min" | "max" | "compare", [a, b]:
            return _aligned(op.kind, a, b)
        case "mul", [a, b]:
            corners = [x * y for x in a[:2] for y in b[:2]]
            low = max(min(corners), 0) if op.args[0] is op.args[1] else min(corners)
            return _fact(Bounds(low, max(corners), a.point + b.point), a, b)
        case "neg", [a]:
            return _fact(Bounds(-a.high, -a.low, a.point), a)
        case "abs", [a]:
            return _fact(Bounds(0, a.magnitude, a.point), a)
        case "rescale", [a]:
            return _fact(a._replace(point=a.point - op.number))
        case "floor", [a]:
            up, down = max(-a.point, 0), min(max(a.point, 0), a.bits - 1)
            bounds = Bounds(a.low << up >> down, a.high << up >> down)
            return Fact(bounds, a.bits + up, (up, down))
        case "exponent", [a]:
            highest = a.magnitude.bit_length() - a.point
            return Fact(Bounds(min(1 - a.point, 0), max(highest, 0)), a.bits + 1, (a.point,))
        case "delay", [length, _]:
            return _fact(length)
        case "not" | "count", _:
            return _fact(Bounds(0, 1))
    return _fact(_whole(op, *args))


@_remembered
def _store(value: Bounds, cast: Cast) -> tuple[Fact, bool, bool]:
    """The fact of a cast, whether it rounds, and whether it can overflow."""
    shift = value.point - cast.format.fraction_bits if value.magnitude else 0
    # Past the word's own width every right shift gives the same result.
    up, down = max(-shift, 0), min(max(shift, 0), value.bits + 1)
    low, high = (cast.rounding.divide(word << up, 1 << down) for word in value[:2])
    overflows = low < cast.low or high > cast.high
    limits = (-UNLIMITED, UNLIMITED, 0, -1)
    if overflows:
        limits = (cast.low, cast.high, 0, -1)
        if cast.overflow is Overflow.WRAP:
            limits = (-UNLIMITED, UNLIMITED, cast.low, cast.high - cast.low)
    numbers = CastNumbers(up, down, *_rounding_offsets(cast, down), *limits)
    offset = max(numbers.if_set, numbers.if_clear)
    before = Bounds(value.low << up, max((value.high << up) + offset, 1 << down))
    wrapping = Bounds(low, max(high - numbers.base, numbers.mask))
    stored = word_bounds(cast.format)
    return _fact(stored, before, wrapping, numbers=numbers), bool(down), overflows


def _never_empty(loop: Op, start: Bounds, stop: Bounds) -> bool:
    return start.high < stop.low if loop.number > 0 else start.low > stop.high


@_remembered
def _fact(bounds: Bounds, *others: Bounds, numbers: tuple[int, ...] = ()) -> Fact:
    return Fact(bounds, max(b.bits for b in (bounds, *others)), numbers)


def _number(value: int) -> Fact:
    return _fact(Bounds(value, value), numbers=(value,))


@_remembered
def _aligned(kind: str, first: Bounds, second: Bounds) -> Fact:
    """An operation whose two arguments are shifted to one binary point."""
    point = max(first.point, second.point)
    a, b = first.at(point), second.at(point)
    low, high = {
        "add": (a.low + b.low, a.high + b.high),
        "sub": (a.low - b.high, a.high - b.low),
        "min": (min(a.low, b.low), min(a.high, b.high)),
        "max": (max(a.low, b.low), max(a.high, b.high)),
        "merge": (min(a.low, b.low), max(a.high, b.high)),
        "compare": (0, 1),
    }[kind]
    shifts = tuple(point - arg.point if arg.magnitude else 0 for arg in (first, second))
    return _fact(Bounds(low, high, point), a, b, numbers=shifts)


def _whole(op: Op, a: Bounds, b: Bounds) -> Bounds:
    kind = op.kind
    if kind in ("floordiv", "mod") and b.low < 1:
        raise op.line.refusal("the divisor of // or % may be below 1; use max(divisor, 1)")
    if kind in ("lshift", "rshift") and not (b.low >= 0 and b.high <= 62):
        raise op.line.refusal("a shift count may be outside 0..62; clip it")
    if kind == "mod":
        return Bounds(0, b.high - 1)
    if kind == "and" and max(a.low, b.low) >= 0:
        return Bounds(0, min(bounds.high for bounds in (a, b) if bounds.low >= 0))
    if kind in ("and", "or", "xor"):
        top = 1 << max(a.bits, b.bits) - 1
        return Bounds(0 if min(a.low, b.low) >= 0 else -top, top - 1)
    apply = {"floordiv": int.__floordiv__, "lshift": int.__lshift__, "rshift": int.__rshift__}[kind]
    corners = [apply(x, y) for x in a[:2] for y in b[:2]]
    return Bounds(min(corners), max(corners))


def _rounding_offsets(cast: Cast, down: int) -> tuple[int, int, int]:
    """The bit to probe, and what to add before the shift if it is set and if it is clear."""
    if down == 0:
        return 0, 0, 0
    half = 1 << down - 1
    downward, upward = (half - 1, half) if cast.rounding.startswith("half") else (0, 2 * half - 1)
    goes_up = cast.rounding.goes_up
    by_parity = goes_up(negative=False, odd=True) != goes_up(negative=False, odd=False)
    if_set, if_clear = (upward if goes_up(negative=b, odd=b) else downward for b in (True, False))
    return 1 << down if by_parity else -UNLIMITED, if_set, if_clear


# The next three give their result with at least two more fraction bits than the signal has. The
# last is set if the result is inexact, so the ordinary cast then rounds it as the true value.


def _quotient(cast: Cast, top: Bounds, bottom: Bounds) -> Fact:
    point = max(cast.format.fraction_bits + 1, top.point - bottom.point)
    up = point - top.point + bottom.point
    largest = (top.magnitude << up) // max(bottom.low, 1) + 1
    positive = min(top.low, bottom.low) >= 0
    limits = Bounds(cast.low, cast.high, cast.format.fraction_bits).at(point + 1)
    bounds = Bounds(0 if positive else -2 * largest, 2 * largest, point + 1)
    if bottom.low <= 0 <= bottom.high:
        bounds = bounds.union(limits)
    dividend, divisor = Bounds(0, max(top.magnitude, 1) << up), Bounds(0, bottom.magnitude)
    return _fact(bounds, dividend, divisor, numbers=(up, limits.low, limits.high))


def _root(cast: Cast, square: Bounds) -> Fact:
    point = max(cast.format.fraction_bits + 1, -(-square.point // 2))
    up = 2 * point - square.point
    radicand = Bounds(0, max(square.high, 4) << up)
    bounds = Bounds(0, 2 * math.isqrt(radicand.high) + 1, point + 1)
    return _fact(bounds, square, radicand, numbers=(up,))


def _scale(cast: Cast, value: Bounds, exponent: Bounds) -> Fact:
    """Too large a result is replaced by one that saturates and wraps in the same way."""
    point, kept = cast.format.fraction_bits + 2, cast.format.word_length + 3
    offset = point - value.point
    largest = value.magnitude + 1 << max(min(exponent.high + offset, kept + 1), 0)
    largest = (largest >> max(-exponent.high - offset, 0)) + 1
    largest = largest if largest < 1 << kept else 2 << kept
    bounds = Bounds(-largest if value.low < 0 else 0, largest, point)
    shift = Bounds(0, exponent.magnitude + abs(offset) + MAX_BITS)
    return _fact(bounds, value, shift, Bounds(0, 2 << kept), numbers=(offset, kept))


_RULES: dict[str, Callable[..., Fact]] = {"quotient": _quotient, "root": _root, "scale": _scale}
