"""Loops, sums and branches over symbols."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fixedpoint._engine.ir import Op, Type
from fixedpoint._engine.symbols import Builder, Symbol, common_type
from fixedpoint._engine.values import Complex


class Range(NamedTuple):
    """A `range` whose ends may be symbols."""

    start: Any
    stop: Any
    direction: int = 1

    @staticmethod
    def of(*args: Any) -> "Range":
        """The range for the arguments of `range`."""
        found = Range(0, *args) if len(args) == 1 else Range(*args)
        if type(found.direction) is not int or abs(found.direction) != 1:
            raise TypeError("a range must step by 1 or -1")
        return found


class Flow:
    """Builds the operations that contain blocks."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder

    def truth(self, value: Any) -> Any:
        """A condition, or a `bool` if the answer is known now."""
        if not isinstance(value, Symbol | Complex):
            return bool(value)
        if isinstance(value, Complex):
            raise TypeError("test the real or the imaginary part of a complex value")
        return value if value.op.type == "condition" else value != 0

    def negation(self, value: Any) -> Any:
        """`not value`."""
        known = isinstance(condition := self.truth(value), bool)
        return not condition if known else self.builder.emit("not", "condition", condition)

    def logic(self, both: bool, first: Any, second: Callable[[], Any]) -> Any:
        """`first and second()` if `both`, else `first or second()`. It short-circuits."""
        if isinstance(first, Symbol) and first.op.type != "condition":
            raise TypeError("`and` and `or` take comparisons")
        if both:
            return self.branch(first, lambda: self.truth(second()), lambda: False)
        return self.branch(first, lambda: True, lambda: self.truth(second()))

    def branch(self, test: Any, chosen: Callable[[], Any], other: Callable[[], Any]) -> Any:
        """`chosen() if test else other()`."""
        if isinstance(condition := self.truth(test), bool):
            return chosen() if condition else other()
        op = self.builder.emit("if", "none", condition).op
        op.blocks, values = [[], []], []
        for block, side in zip(op.blocks, (chosen, other), strict=True):
            with self.builder.inside(block):
                values.append(side())
        return self._result(op, "merge", values)

    def loop(self, span: Any, each: Callable[[Symbol], Any], combine: str = "add") -> Any:
        """Run `each` over a range, and return the sum, `min` or `max` of what it gives."""
        if not isinstance(span, Range):
            raise TypeError("a loop runs over a range")
        ends = self.builder.whole(span.start), self.builder.whole(span.stop)
        op = self.builder.emit("for", "none", *ends, detail=span.direction).op
        op.blocks = [[]]
        with self.builder.inside(op.blocks[0]):
            term = each(self.builder.emit("counter", "whole"))
        if isinstance(term, Complex) and combine != "add":
            raise TypeError(f"{combine} takes real values")
        total = self._result(op, "total", [term])
        for result in op.results:
            result.detail = combine
        return total

    def _result(self, owner: Op, kind: str, values: list[Any]) -> Any:
        """Bring one value out of each of the owner's blocks."""
        if all(value is None for value in values):
            return None
        if any(isinstance(value, Complex) for value in values):
            real = self._result(owner, kind, [value.real for value in values])
            return Complex(real, self._result(owner, kind, [value.imag for value in values]))
        args = []
        for block, value in zip(owner.blocks, values, strict=True):
            with self.builder.inside(block):
                args.append(self.builder.op(value))
        conditions = kind == "merge" and all(arg.type == "condition" for arg in args)
        type: Type = "condition" if conditions else common_type(*values)
        owner.results.append(Op(kind, type, tuple(args)))
        return Symbol(self.builder, owner.results[-1])
