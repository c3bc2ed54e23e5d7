"""The values of the low-level IR as expressions, with one design's constants folded.

A term is a plain integer with bounds. It has no width, so each language gives it its own.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from fixedpoint._engine.middle.facts import Bounds
from fixedpoint._engine.middle.instructions import Array

RELATIONS: dict[str, Callable[[int, int], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_MONOTONIC: dict[str, Callable[..., int]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "min": min,
    "max": max,
    "shr": operator.rshift,
    "shl": operator.lshift,
    "div": lambda top, bottom: abs(top) // max(bottom, 1) * (-1 if top < 0 else 1),
    "isqrt": lambda square: math.isqrt(max(square, 0)),
}
_BITWISE: dict[str, Callable[[int, int], int]] = {
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
}
_NEUTRAL = {
    "add": 0,
    "sub": 0,
    "mul": 1,
    "div": 1,
    "shl": 0,
    "shr": 0,
    "and": -1,
    "or": 0,
    "xor": 0,
}


@dataclass(eq=False)
class Term:
    """An operator of the low-level IR with its operands, or else one of those in this table.

    | Operator | Meaning |
    |---|---|
    | number | `bounds.low` |
    | counter, argument | A loop's counter, or an argument of a function |
    | load | A word of `array`; the operands are its indices |
    | call | The result of `function` |
    | select | The second operand if the first holds, or else the third |
    | rem | The remainder of `div` |
    """

    operator: str
    args: tuple["Term", ...]
    bounds: Bounds
    condition: bool = False
    array: Array | None = None
    part: int = 0
    function: "Function | None" = None

    @property
    def number(self) -> int | None:
        """The term's value if it is a constant, or else None."""
        return self.bounds.low if self.operator == "number" else None

    @property
    def bits(self) -> int:
        """The width that the term is computed in. A shift count is below that width."""
        own = self.operator not in ("load", "call")
        widths = [term.bounds.bits for term in (self, *self.args * own)]
        return max(*widths, self.args[1].bounds.high + 1 if self.operator[:2] == "sh" else 2)

    @cached_property
    def static(self) -> bool:
        """Whether the term depends on loop counters alone."""
        return self.operator not in ("load", "argument") and all(arg.static for arg in self.args)


@dataclass(eq=False)
class Function:
    """A routine as a function. Its terms are in the order of their evaluation."""

    name: str
    arguments: list[Term]
    terms: list[Term]
    result: Term


def number(value: int, condition: bool = False) -> Term:
    """A term for a constant."""
    return Term("number", (), Bounds(value, value), condition)


def signed_word(bits: int) -> Bounds:
    """The bounds of a signed word of that many bits."""
    return Bounds(-(1 << bits - 1), (1 << bits - 1) - 1)


def within(bounds: Bounds, limits: Bounds) -> Bounds:
    """The intersection of two bounds, or `limits` if it is empty, as in code that never runs."""
    low, high = max(bounds.low, limits.low), min(bounds.high, limits.high)
    return Bounds(low, high) if low <= high else Bounds(limits.low, limits.high)


@dataclass
class Terms:
    """Makes the simplest term for each operation.

    Attributes:
        made: Called with each new term.
    """

    made: Callable[[Term], object]

    def new(self, term: Term) -> Term:
        """Register a term, or replace it by a constant if its bounds allow only one value."""
        if term.bounds.low == term.bounds.high:
            return number(term.bounds.low, term.condition)
        self.made(term)
        return term

    def compute(self, operator: str, bits: int, *args: Term) -> Term:
        """The term for an operation whose result fits in `bits` bits."""
        if operator in RELATIONS:
            return self._comparison(operator, *args)
        if args[0].condition:
            return self._logic(operator, *args)
        if operator == "shl_wrap":
            return self._wrapping_shift(bits, *args)
        if operator in ("shl", "shr") and not 0 <= args[1].bounds.low <= args[1].bounds.high < bits:
            count = self.compute("max", bits, args[1], number(0))
            args = args[0], self.compute("min", bits, count, number(bits - 1))
        bounds = within(_bounds(operator, *(arg.bounds for arg in args)), signed_word(bits))
        return self._simpler(operator, bits, *args) or self.new(Term(operator, args, bounds))

    def select(self, test: Term, chosen: Term, other: Term) -> Term:
        """The term for `chosen if test else other`."""
        if test.number is not None or chosen is other:
            return chosen if test.number else other
        if chosen.condition and other.number == 0:
            return self._logic("and", test, chosen)
        if chosen.condition and chosen.number == 1:
            return self._logic("or", test, other)
        if None not in (chosen.number, other.number) and (bit := self._bit(test)):
            step, bits = chosen.bounds.low - other.bounds.low, max(chosen.bits, other.bits)
            if abs(step) == 1:  # as when a tie goes to even
                return self.compute("add" if step == 1 else "sub", bits, other, bit)
        bounds = chosen.bounds.union(other.bounds)
        return self.new(Term("select", (test, chosen, other), bounds, chosen.condition))

    def _bit(self, test: Term) -> Term | None:
        """If the test asks whether one bit is set, return that bit as 1 or 0."""
        match test:
            case Term("!=", (Term("and", (word, mask)) as masked, Term("number", _, Bounds(0, 0)))):
                if (mask.number or 0) > 0 and mask.bounds.low.bit_count() == 1:
                    place, bits = number(mask.bounds.low.bit_length() - 1), masked.bits
                    return self.compute(
                        "and", bits, self.compute("shr", bits, word, place), number(1)
                    )
        return None

    def _logic(self, operator: str, *args: Term) -> Term:
        if operator == "not" and args[0].number is not None:
            return number(1 - args[0].number, True)
        for known, other in (args, args[::-1]) if operator != "not" else ():
            if known.number is not None:
                return known if known.number == (operator == "or") else other
        return self.new(Term(operator, args, Bounds(0, 1), True))

    def _comparison(self, relation: str, a: Term, b: Term) -> Term:
        low, high = a.bounds.low - b.bounds.high, a.bounds.high - b.bounds.low
        possible = {RELATIONS[relation](gap, 0) for gap in (low, high, min(max(0, low), high))}
        if len(possible) == 1:
            return number(int(possible.pop()), True)
        if (relation, a.operator, b.number) == ("!=", "and", 0):
            word, mask = a.args[0], a.args[1].number or 0
            if mask < 0 and not mask % (1 << word.bounds.bits - 1):  # only sign bits are left
                return self._comparison("<", word, b)
        return self.new(Term(relation, (a, b), Bounds(0, 1), True))

    def _wrapping_shift(self, bits: int, word: Term, count: Term) -> Term:
        if _bounds("shl", word.bounds, count.bounds).bits <= bits:
            return self.compute("shl", bits, word, count)
        return self.new(Term("shl_wrap", (word, count), signed_word(bits)))

    def _simpler(self, operator: str, bits: int, a: Term, b: Term | None = None) -> Term | None:
        if b is None:
            if operator == "neg" and a.operator == "neg":
                return a.args[0]
            return a if operator == "abs" and a.bounds.low >= 0 else None
        if operator in ("add", "mul", *_BITWISE) and a.number is not None and b.number is None:
            return self.compute(operator, bits, b, a)
        if operator in _NEUTRAL and b.number == _NEUTRAL[operator]:
            return a
        if operator in ("min", "max"):
            for low, high in ((a, b), (b, a)):
                if low.bounds.high <= high.bounds.low:
                    return low if operator == "min" else high
        match operator, a, b:
            case "sub", _, Term("mul", (Term("div", (top, bottom)), by)) if _same(top, a) and _same(
                bottom, by
            ):
                return self.compute("rem", bits, top, bottom)
            case "sub", _, _ if a is b:
                return number(0)
            case "sub", Term("number", _, Bounds(0, 0)), _:
                return self.compute("neg", bits, b)
            case "add" | "sub", _, Term("neg", (positive,)):
                return self.compute("sub" if operator == "add" else "add", bits, a, positive)
            case "add" | "sub", _, Term("number") if -(1 << bits - 1) < b.bounds.low < 0:
                return self.compute(
                    "sub" if operator == "add" else "add", bits, a, number(-b.bounds.low)
                )
            case "add", _, Term("add", (inner, Term("number") as offset)) if (
                _bounds("add", a.bounds, offset.bounds).bits <= bits
            ):
                return self.compute("add", bits, self.compute("add", bits, a, offset), inner)
            case "add", Term("neg", (positive,)), _:
                return self.compute("sub", bits, b, positive)
            case ("mul", Term("neg", (positive,)), other) | (
                "mul",
                other,
                Term("neg", (positive,)),
            ) if _bounds("mul", positive.bounds, other.bounds).bits <= bits:
                return self.compute("neg", bits, self.compute("mul", bits, positive, other))
        return None


def _same(a: Term, b: Term) -> bool:
    return a is b or a.number == b.number is not None


def _bounds(operator: str, a: Bounds, b: Bounds | None = None) -> Bounds:
    if operator in _MONOTONIC:
        cases = [(x,) for x in a[:2]] if b is None else [(x, y) for x in a[:2] for y in b[:2]]
        corners = [_MONOTONIC[operator](*case) for case in cases]
        return Bounds(min(corners), max(corners))
    if b is None:
        ends = max(a.low, -a.high, 0), a.magnitude
        return Bounds(*(end if operator == "abs" else end.bit_length() for end in ends))
    if operator == "rem":
        return Bounds(min(max(a.low, 1 - b.high), 0), max(min(a.high, b.high - 1), 0))
    if a.low == a.high and b.low == b.high:
        return Bounds(word := _BITWISE[operator](a.low, b.low), word)
    if operator == "and" and max(a.low, b.low) >= 0:
        return Bounds(0, min(bounds.high for bounds in (a, b) if bounds.low >= 0))
    either = signed_word(max(a.bits, b.bits))
    return either._replace(low=0) if min(a.low, b.low) >= 0 else either
