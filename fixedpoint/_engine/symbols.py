"""Stand-ins for numbers and signals. Using one appends operations to a program."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from fixedpoint._engine.ir import Op, Type
from fixedpoint._engine.values import Complex, Quotient, Root, parts_to_store
from fixedpoint._signal import Signal


class Builder:
    """Collects operations into nested blocks."""

    def __init__(self) -> None:
        self.block: list[Op] = []

    def emit(self, kind: str, type: Type, *args: Any, detail: Any = None) -> "Symbol":
        """Append an operation to the open block."""
        op = Op(kind, type, tuple(self.op(arg) for arg in args), detail)
        self.block.append(op)
        return Symbol(self, op)

    def op(self, value: Any) -> Op:
        """The operation that gives a symbol or a literal."""
        if isinstance(value, Symbol):
            return value.op
        if isinstance(value, int):
            kind: Type = "condition" if isinstance(value, bool) else "whole"
            return self.emit("const", kind, detail=int(value)).op
        if isinstance(value, Quotient | Root | Scaled):
            raise TypeError("assign a quotient, a root or a variable ldexp straight to a signal")
        raise TypeError(f"a datapath has signals and whole numbers, not a {type(value).__name__}")

    def arithmetic(self, kind: str, *args: Any) -> "Symbol":
        """An operation on numbers, whose result is whole if all of them are."""
        return self.emit(kind, common_type(*args), *args)

    def whole(self, value: Any) -> Any:
        """`value`, which must be a whole number."""
        if common_type(value) != "whole":
            raise TypeError("a whole number is needed here; index() makes one from a signal")
        return value

    @contextmanager
    def inside(self, block: list[Op]) -> Iterator[None]:
        """Append to `block` for a while."""
        outer, self.block = self.block, block
        yield
        self.block = outer


def common_type(*numbers: Any) -> Type:
    """`whole` if all the numbers are, and otherwise `real`."""
    types = {number.op.type if isinstance(number, Symbol) else "whole" for number in numbers}
    if "condition" in types:
        raise TypeError("a condition is not a number; write `1 if condition else 0`")
    return "real" if "real" in types else "whole"


def _operator(kind: str, swap: bool = False, whole: bool = False) -> Callable[..., Any]:
    def apply(self: "Symbol", other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        args = (other, self) if swap else (self, other)
        return self.builder.arithmetic(kind, *(map(self.builder.whole, args) if whole else args))

    return apply


def _comparison(relation: str) -> Callable[..., Any]:
    def apply(self: "Symbol", other: Any) -> Any:
        common_type(self, other)
        return self.builder.emit("compare", "condition", self, other, detail=relation)

    return apply


class Symbol:
    """A real number, whole number or condition that is known only at run time."""

    imag = 0

    def __init__(self, builder: Builder, op: Op) -> None:
        self.builder, self.op = builder, op

    @property
    def real(self) -> "Symbol":
        """The number itself."""
        return self

    def conjugate(self) -> "Symbol":
        """The number itself."""
        return self

    def floor(self) -> "Symbol":
        """See `language.index`."""
        return self if self.op.type == "whole" else self.builder.emit("floor", "whole", self)

    def exponent(self) -> "Symbol":
        """See `language.exponent`."""
        return self.builder.emit("exponent", "whole", self)

    def ldexp(self, exponent: Any) -> Any:
        """See `language.ldexp`."""
        if isinstance(exponent, int):
            return self.builder.emit("rescale", "real", self, detail=exponent)
        return Scaled(self, exponent.floor())

    def __neg__(self) -> "Symbol":
        return self.builder.arithmetic("neg", self)

    def __abs__(self) -> "Symbol":
        return self.builder.arithmetic("abs", self)

    def __truediv__(self, other: Any) -> Quotient:
        if common_type(self, other) == "whole":
            raise TypeError("divide whole numbers with //")
        return Quotient(self, other)

    def __rtruediv__(self, other: Any) -> Quotient:
        return Quotient(other, (self / other).numerator)

    def __bool__(self) -> bool:
        raise TypeError("this value is known only at run time")

    __add__, __radd__ = _operator("add"), _operator("add", swap=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swap=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swap=True)
    __floordiv__, __rfloordiv__ = (_operator("floordiv", swap, True) for swap in (False, True))
    __mod__, __rmod__ = (_operator("mod", swap, True) for swap in (False, True))
    __lshift__, __rlshift__ = (_operator("lshift", swap, True) for swap in (False, True))
    __rshift__, __rrshift__ = (_operator("rshift", swap, True) for swap in (False, True))
    __and__ = __rand__ = _operator("and", whole=True)
    __or__ = __ror__ = _operator("or", whole=True)
    __xor__ = __rxor__ = _operator("xor", whole=True)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")
    __hash__ = None  # type: ignore[assignment]


@dataclass(frozen=True)
class Scaled:
    """`value * 2**exponent`, shifted when it is assigned, so that no wider word is needed."""

    value: Any
    exponent: Symbol


@dataclass(frozen=True)
class Span:
    """An axis of a view that is still to be indexed."""

    start: Any
    length: Any


class View:
    """A signal, or a row, column or slice of one."""

    def __init__(self, builder: Builder, signal: Signal, axes: list[Any]) -> None:
        self.builder, self.signal, self.axes = builder, signal, axes
        self.spans = [axis for axis in axes if isinstance(axis, Span)]
        self.ndim = len(self.spans)

    def __getitem__(self, key: Any) -> Any:
        view = self._narrowed(key)
        if view.ndim:
            return view
        parts = [
            self.builder.emit("load", "real", *view.axes, detail=(self.signal.name, part))
            for part in range(1 + self.signal.complex)
        ]
        return Complex(*parts) if self.signal.complex else parts[0]

    def __setitem__(self, key: Any, value: Any) -> None:
        name, view = self.signal.name, self._narrowed(key)
        if view.ndim:
            raise TypeError(f"assign to {name} one element at a time")
        if self.signal.role in ("input", "constant"):
            raise TypeError(f"{name} is declared as {self.signal.role}, and cannot be assigned")
        for part, real in enumerate(parts_to_store(name, self.signal.complex, value)):
            stored = self._evaluated(real)
            self.builder.emit("store", "none", stored, *view.axes, detail=(name, part))

    def delay(self, places: Any) -> None:
        """Move each word `places` up. The first ones stay as they are."""
        name, (*row, last) = self.signal.name, self.axes
        if self.signal.role in ("input", "constant") or row or last.start is not None:
            raise TypeError(f"a delay line is a whole signal with one axis, which {name} is not")
        for part in range(1 + self.signal.complex):
            self.builder.emit("delay", "none", last.length, places, detail=(name, part))

    def __iter__(self) -> Any:
        raise TypeError(f"loop over range(len({self.signal.name})) instead")

    def _evaluated(self, value: Any) -> Any:
        match value:
            case Quotient(numerator, denominator):
                kind, args = "quotient", [numerator, denominator]
            case Root(square):
                kind, args = "root", [square]
            case Scaled(number, exponent):
                kind, args = "scale", [number, exponent]
            case _:
                common_type(value)
                return value
        return self.builder.emit(kind, "real", *args, detail=self.signal.name)

    def _narrowed(self, key: Any) -> "View":
        keys = list(key) if isinstance(key, tuple) else [key]
        if len(keys) > self.ndim:
            raise TypeError(f"too many indices for {self.signal.name}")
        axes = [
            self._indexed(axis, keys.pop(0)) if keys and isinstance(axis, Span) else axis
            for axis in self.axes
        ]
        return View(self.builder, self.signal, axes)

    def _indexed(self, span: Span, key: Any) -> Any:
        if not isinstance(key, slice):
            self.builder.whole(key)
            return key if span.start is None else span.start + key
        stop = span.length if key.stop is None else self.builder.whole(key.stop)
        if key.start is None:
            return Span(span.start, stop)
        return Span(self._indexed(span, key.start), stop - key.start)
