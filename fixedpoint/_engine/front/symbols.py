"""Symbols, which stand for run-time numbers. Computing with one appends to a program."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from fixedpoint._engine.program import (
    INTEGER_OPERATIONS,
    Kind,
    Line,
    Op,
    Type,
    walk,
)
from fixedpoint._engine.semantics.values import Complex, Quotient, Root

_ARITHMETIC = [
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "lshift",
    "rshift",
    "neg",
    "pos",
    "abs",
    "bool",
]
_ARITHMETIC += ["lt", "le", "gt", "ge", "eq", "ne"]


class Builder:
    """Collects operations into nested blocks.

    Attributes:
        line: The source line of the next operations.
        source: What the statement on that line computes, as text.
        equations: The source text of the assignments to each signal.
    """

    def __init__(self, line: Line) -> None:
        self.block: list[Op] = []
        self.line, self.source = line, ""
        self.equations: dict[str, list[str]] = defaultdict(list)
        self._numbers: dict[Op, int] = {}
        self._checked: set[tuple[Op, Op]] = set()
        self._spare: set[Op] = set()
        self._sparing = False

    def make(self, kind: Kind, type: Type, args: tuple[Op, ...], **fields: Any) -> Op:
        """An operation that is in no block yet."""
        op = Op(kind, type, self.line, args, **fields)
        if self._sparing:
            self._spare.add(op)
        return op

    def emit(self, kind: Kind, type: Type, *args: "Symbol | int", **fields: Any) -> "Symbol":
        """Append an operation to the open block."""
        op = self.make(kind, type, tuple(map(self.op, args)), **fields)
        self.block.append(op)
        return Symbol(self, op)

    def fixed(self, kind: Kind, value: int, **fields: Any) -> "Symbol":
        """Emit a size or a parameter. Code reads it at run time, but `settled` knows its value."""
        self._numbers[(symbol := self.emit(kind, "integer", **fields)).op] = value
        return symbol

    def settled(self, op: Op) -> int | None:
        """The value of an integer that depends only on sizes, parameters and literals, or None."""
        if op.kind not in INTEGER_OPERATIONS or op.type != "integer":
            return op.number if op.kind == Kind.CONST else self._numbers.get(op)
        args = list(map(self.settled, op.args))
        return None if None in args else INTEGER_OPERATIONS[op.kind](*args)

    def op(self, value: "Symbol | int") -> Op:
        """The operation that gives a symbol or a literal."""
        if isinstance(value, Symbol):
            return value.op
        type: Type = "condition" if isinstance(value, bool) else "integer"
        return self.emit(Kind.CONST, type, number=int(value)).op

    def real(self, value: Any) -> "Symbol | int":
        """`value` as a real or integer. A condition is 1 or 0, as in Python."""
        if isinstance(value, int):
            require_plain(value, *_ARITHMETIC)
            return int(value)
        if not isinstance(value, Symbol):
            raise TypeError(_not_real(value))
        if value.op.type != "condition":
            return value
        choice = self.emit(Kind.IF, "none", value).op
        choice.blocks = [[self.make(Kind.CONST, "integer", (), number=bit)] for bit in (1, 0)]
        choice.results = [
            self.make(Kind.MERGE, "integer", tuple(side[0] for side in choice.blocks))
        ]
        return Symbol(self, choice.results[0])

    def number(self, value: Any) -> "Symbol | int | Complex":
        """`value` as a real or complex number. Anything else is refused."""
        if not isinstance(value, Complex):
            return self.real(value)
        self.real(value.real), self.real(value.imag)
        return value

    def integer(self, value: Any) -> "Symbol | int":
        """`value`, which must be an integer."""
        if common_type(number := self.real(value)) != "integer":
            raise TypeError("an integer is needed here; index() makes one from a signal")
        return number

    def arithmetic(self, kind: Kind, *args: Any) -> "Symbol":
        """An operation on real numbers, whose result is integer if all of them are."""
        numbers = list(map(self.real, args))
        return self.emit(kind, common_type(*numbers), *numbers)

    def check(self, signal: str, index: "Symbol | int", length: "Symbol") -> "Symbol":
        """Emit a range check of the index, unless it has been checked already, and return it."""
        if (pair := (self.op(index), length.op)) not in self._checked:
            self._checked.add(pair)
            self.block.append(self.make(Kind.CHECK, "none", pair, name=signal))
        return Symbol(self, pair[0])

    @contextmanager
    def inside(self, block: list[Op]) -> Iterator[None]:
        """Append operations to `block` within this context."""
        outer = self.block, self._checked
        self.block, self._checked = block, set(self._checked)
        yield
        self.block, self._checked = outer

    @contextmanager
    def sparing(self) -> Iterator[None]:
        """Within this context, make operations that `finish` drops if nothing uses them."""
        self._sparing = True
        yield
        self._sparing = False

    def finish(self) -> list[Op]:
        """Drop the spare operations that nothing uses, and return the outermost block."""
        ops = list(walk(self.block))
        for op in reversed(ops):
            if op not in self._spare:
                self._spare.difference_update(op.args)
        for block in [self.block, *(inner for op in ops for inner in (*op.blocks, op.results))]:
            block[:] = [op for op in block if op not in self._spare]
        return self.block


def require_plain(value: Any, *operators: str) -> None:
    """Refuse an integer whose class gives one of these operators a meaning of its own."""
    if isinstance(value, int) and type(value) not in (int, bool):
        for method in (f"__{side}{name}__" for name in operators for side in ("", "r")):
            if getattr(type(value), method, None) is not getattr(int, method, None):
                raise TypeError(f"{described(value)} has its own {method}; take int() of it")


def _not_real(value: Any) -> str:
    if isinstance(value, Quotient | Root | Scaled):
        return "assign a quotient, a root or a variable ldexp straight to a signal"
    if isinstance(value, Complex):
        return "a real value is needed here; take .real, .imag or abs2() of a complex one"
    if isinstance(value, float):
        return (
            "a datapath has signals and integers, not a float; "
            "declare a constant signal, or write a power of two as ldexp(1, n)"
        )
    return f"a datapath has signals and integers, not {described(value)}"


def described(value: Any) -> str:
    """The noun for a value in an error message."""
    return "None" if value is None else getattr(type(value), "NOUN", f"a {type(value).__name__}")


def common_type(*numbers: "Symbol | int") -> Type:
    """`integer` if all the numbers are, and otherwise `real`."""
    return (
        "real" if any(isinstance(n, Symbol) and n.op.type == "real" for n in numbers) else "integer"
    )


def _operator(kind: Kind, swap: bool = False, integer: bool = False) -> Callable[..., Any]:
    def apply(self: "Symbol", other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        args = (other, self) if swap else (self, other)
        return self.builder.arithmetic(
            kind, *(map(self.builder.integer, args) if integer else args)
        )

    return apply


def _comparison(relation: str) -> Callable[..., Any]:
    def apply(self: "Symbol", other: Any) -> Any:
        sides = map(self.builder.real, (self, other))
        return self.builder.emit(Kind.COMPARE, "condition", *sides, operator=relation)

    return apply


class Symbol:
    """A real number, integer or condition that is known only at run time."""

    NOUN = "a run-time value"
    imag = 0

    def __init__(self, builder: Builder, op: Op) -> None:
        self.builder, self.op = builder, op

    @property
    def real(self) -> "Symbol | int":
        """The number itself."""
        return self.builder.real(self)

    def __neg__(self) -> "Symbol":
        return self.builder.arithmetic(Kind.NEG, self)

    def __bool__(self) -> bool:
        raise TypeError("this value is known only at run time")

    __add__, __radd__ = _operator(Kind.ADD), _operator(Kind.ADD, swap=True)
    __sub__, __rsub__ = _operator(Kind.SUB), _operator(Kind.SUB, swap=True)
    __mul__, __rmul__ = _operator(Kind.MUL), _operator(Kind.MUL, swap=True)
    __floordiv__, __rfloordiv__ = (_operator(Kind.FLOORDIV, swap, True) for swap in (False, True))
    __mod__, __rmod__ = (_operator(Kind.MOD, swap, True) for swap in (False, True))
    __lshift__, __rlshift__ = (_operator(Kind.LSHIFT, swap, True) for swap in (False, True))
    __rshift__, __rrshift__ = (_operator(Kind.RSHIFT, swap, True) for swap in (False, True))
    __and__ = __rand__ = _operator(Kind.AND, integer=True)
    __or__ = __ror__ = _operator(Kind.OR, integer=True)
    __xor__ = __rxor__ = _operator(Kind.XOR, integer=True)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")
    __hash__ = None  # type: ignore[assignment]


@dataclass(frozen=True, eq=False)
class Scaled:
    """`value * 2**exponent`, shifted when it is assigned, so that no wider word is needed."""

    value: Symbol | int
    exponent: Symbol


@dataclass(slots=True, eq=False)
class MaybeComplex(Complex):
    """A choice between a complex and a real value, or a complex sum, which is 0 if it is empty.

    Arithmetic cannot tell a real value from one whose imaginary part is 0, but `clip` and
    `isinstance` can.

    Attributes:
        terms: Above 0 where Python has a complex value, and 0 where it has a real one.
    """

    terms: Symbol


def complex_terms(value: Any) -> Symbol | int:
    """`MaybeComplex.terms`, for any number."""
    return value.terms if isinstance(value, MaybeComplex) else int(isinstance(value, Complex))


def derived(result: Any, *operands: Any) -> Any:
    """The result of arithmetic, which is complex only where one of its operands is."""
    doubtful = [each.terms for each in operands if isinstance(each, MaybeComplex)]
    if not doubtful or any(type(each) is Complex for each in operands):
        return result
    with doubtful[0].builder.sparing():
        return MaybeComplex(result.real, result.imag, sum(doubtful[1:], doubtful[0]))
