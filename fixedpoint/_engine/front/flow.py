"""Loops, sums and branches over symbols."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fixedpoint._engine.front.surroundings import is_constant
from fixedpoint._engine.front.symbols import (
    Builder,
    MaybeComplex,
    Symbol,
    common_type,
    complex_terms,
)
from fixedpoint._engine.program import Kind, Op, Type
from fixedpoint._engine.semantics.values import Complex


@dataclass(frozen=True, eq=False)
class Range:
    """A `range` whose ends may be symbols."""

    NOUN = "a range"

    start: Symbol | int
    stop: Symbol | int
    step: int

    def length(self) -> Any:
        """The length of the range. For an empty range, the result may be negative."""
        span = self.stop - self.start if self.step > 0 else self.start - self.stop
        return span if abs(self.step) == 1 else (span + abs(self.step) - 1) // abs(self.step)


def _is_condition(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, Symbol) and value.op.type == "condition")


class Flow:
    """Builds the operations that contain blocks."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder

    def truth(self, value: Any) -> Symbol | bool:
        """The truth of a value: a run-time condition, or a `bool` if it is already known."""
        if is_constant(value):
            return bool(value)
        if isinstance(value, Complex):
            parts: Symbol | bool = self.logic(
                False, self.truth(value.real), lambda: self.truth(value.imag)
            )
            return parts
        found: Symbol | bool = value if _is_condition(value) else self.builder.real(value) != 0
        return found

    def negation(self, value: Any) -> Symbol | bool:
        """`not value`."""
        if isinstance(condition := self.truth(value), bool):
            return not condition
        return self.builder.emit(Kind.NOT, "condition", condition)

    def logic(self, both: bool, first: Any, second: Callable[[], Any]) -> Any:
        """`first and second()` if `both`, else `first or second()`. It short-circuits."""
        kept = not both if _is_condition(first) else first
        if both:
            return self.branch(first, second, lambda: kept)
        return self.branch(first, lambda: kept, second)

    def branch(self, test: Any, chosen: Callable[[], Any], other: Callable[[], Any]) -> Any:
        """`chosen() if test else other()`."""
        if isinstance(condition := self.truth(test), bool):
            return chosen() if condition else other()
        op = self.builder.emit(Kind.IF, "none", condition).op
        op.blocks, values = [[], []], []
        for block, side in zip(op.blocks, (chosen, other), strict=True):
            with self.builder.inside(block):
                values.append(side())
        self.builder.line = op.line
        return self._merged(op, *values)

    def loop(self, span: Any, each: Callable[[Symbol], Any], combine: str | None = None) -> Any:
        """Run `each` over a range, and `combine` what it gives by `add`, `min` or `max`."""
        if not isinstance(span, Range):
            raise TypeError("a loop runs over a range; for a signal v, write range(len(v))")
        plain = abs(span.step) == 1
        ends = (span.start, span.stop) if plain else (0, span.length())
        op = self.builder.emit(Kind.FOR, "none", *ends, number=span.step if plain else 1).op
        op.blocks = [[]]
        with self.builder.inside(op.blocks[0]):
            counter = self.builder.emit(Kind.COUNTER, "integer")
            term = each(counter if plain else span.start + span.step * counter)
        self.builder.line = op.line
        if combine is None:
            return None
        if combine != "add" or not isinstance(term, Complex):
            return self._result(op, Kind.TOTAL, [term], combine)
        real, imag = (
            self._result(op, Kind.TOTAL, [part], "add") for part in (term.real, term.imag)
        )
        with self.builder.sparing():
            if isinstance(term, MaybeComplex):
                return MaybeComplex(real, imag, self._result(op, Kind.TOTAL, [term.terms], "add"))
            return MaybeComplex(real, imag, self.builder.arithmetic(Kind.MAX, span.length(), 0))

    def _merged(self, op: Op, first: Any, second: Any) -> Any:
        if first is None and second is None:
            return None
        if isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
            return tuple(self._merged(op, *pair) for pair in zip(first, second, strict=True))
        if not (isinstance(first, Complex) or isinstance(second, Complex)):
            return self._result(op, Kind.MERGE, [first, second])
        sides = [v if isinstance(v, Complex) else Complex(v, 0) for v in (first, second)]
        real = self._result(op, Kind.MERGE, [side.real for side in sides])
        imag = self._result(op, Kind.MERGE, [side.imag for side in sides])
        if type(first) is type(second) is Complex:
            return Complex(real, imag)
        with self.builder.sparing():
            terms = self._result(op, Kind.MERGE, [complex_terms(first), complex_terms(second)])
        return MaybeComplex(real, imag, terms)

    def _result(self, owner: Op, kind: Kind, values: list[Any], operator: str = "") -> Symbol:
        """Make the total or merge that carries a value out of a loop's or a branch's blocks."""
        conditions, args = kind == Kind.MERGE and all(map(_is_condition, values)), []
        for block, value in zip(owner.blocks, values, strict=True):
            with self.builder.inside(block):
                args.append(self.builder.op(value if conditions else self.builder.real(value)))
        symbols = (Symbol(self.builder, arg) for arg in args)
        type: Type = "condition" if conditions else common_type(*symbols)
        owner.results.append(self.builder.make(kind, type, tuple(args), operator=operator))
        return Symbol(self.builder, owner.results[-1])
