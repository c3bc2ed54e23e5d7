"""Python's operators, attributes and subscripts, on each kind of value that a step may hold."""

import ast
import operator
from collections.abc import Callable
from enum import Enum
from functools import partial
from types import BuiltinFunctionType, FunctionType
from typing import Any

from fixedpoint._engine.front.flow import Flow, Range
from fixedpoint._engine.front.surroundings import Surroundings, is_constant, is_data
from fixedpoint._engine.front.symbols import (
    Builder,
    Scaled,
    Symbol,
    common_type,
    derived,
    described,
    require_plain,
)
from fixedpoint._engine.front.views import View
from fixedpoint._engine.program import Kind
from fixedpoint._engine.semantics.values import (
    Complex,
    Family,
    Quotient,
    Root,
    Signals,
    divided,
    power,
)
from floatref import Params

BINARY: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
}
_UNARY: dict[type[ast.AST], Callable[..., Any]] = {
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}
_ORDER: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_MAX_POWER = 16


class Parameters:
    """Stands for the step's `p`. Its integer parameters are read at run time.

    For a part of a chain, `prefix` is what the chain puts before the part's own names.
    """

    NOUN = "the parameters"

    def __init__(self, params: Params, prefix: str = "") -> None:
        self.params, self.prefix = params, prefix


class Conjugate:
    """A number's `conjugate` method."""

    NOUN = "a method"

    def __init__(self, number: Any) -> None:
        self.number = number


_NUMBERS = Symbol, Complex, Quotient, Root, Scaled
_STAND_INS = *_NUMBERS, View, Family, Range, Signals, Parameters, Conjugate


def is_known(value: Any) -> bool:
    """Whether the value is known during translation, and so holds no symbol or signal."""
    if isinstance(value, tuple):
        return all(map(is_known, value))
    return not isinstance(value, (*_STAND_INS, slice))


class Operators:
    """Evaluates operators on known values at once, and emits operations for all others."""

    def __init__(self, builder: Builder, flow: Flow, surroundings: Surroundings) -> None:
        self.builder, self.flow, self.surroundings = builder, flow, surroundings

    def known(self, get: Callable[..., Any], *args: Any, what: str = "a value here") -> Any:
        """Call `get(*args)` on values from outside the step, and remember what it read."""
        return self.surroundings.read(self.builder.line, what, get, *args)

    def binary(self, op: ast.operator, left: Any, right: Any) -> Any:
        """Translate an arithmetic or bitwise operator."""
        apply = BINARY[type(op)]
        if is_constant(left) and is_constant(right):
            return apply(left, right)
        if isinstance(op, ast.Add) and type(left) is type(right) is tuple:
            return left + right
        for side in (left, right):
            require_plain(side, apply.__name__.rstrip("_"))
        left = self.builder.number(left)
        if isinstance(op, ast.Pow):
            if not (isinstance(right, int) and 1 <= right <= _MAX_POWER):
                raise TypeError(
                    f"** takes a literal from 1 to {_MAX_POWER}; for 2 ** n, use << or ldexp"
                )
            return derived(power(left, right), left)
        if isinstance(op, ast.Add | ast.Sub | ast.Mult):
            right = self.builder.number(right)
        elif isinstance(op, ast.Div):
            right = self.builder.real(right)
            if not isinstance(left, Complex) and common_type(left, right) == "integer":
                raise TypeError("divide integers with //, or make one real: ldexp(n, 0) / m")
            return derived(divided(left, right), left, right)
        else:
            left, right = self.builder.integer(left), self.builder.integer(right)
        return derived(apply(left, right), left, right)

    def unary(self, op: ast.unaryop, value: Any) -> Any:
        """Translate `-`, `+` or `~`."""
        if is_constant(value):
            return _UNARY[type(op)](value)
        if isinstance(op, ast.Invert):
            return -1 - self.builder.integer(value)
        number = self.builder.number(value)
        return derived(-number, number) if isinstance(op, ast.USub) else number

    def testable(self, value: Any) -> Any:
        """`value` as a condition takes it: a `bool` if it is known, or else unchanged."""
        if isinstance(value, tuple):
            return bool(value)
        return self.known(bool, value) if is_known(value) else value

    def compare(self, relation: ast.cmpop, left: Any, right: Any) -> Any:
        """Translate one comparison of a chain such as `a < b <= c`."""
        if isinstance(relation, ast.Is | ast.IsNot):
            return _identical(left, right) == isinstance(relation, ast.Is)
        if isinstance(relation, ast.In | ast.NotIn):
            found = self._contains(right, left)
            return found if isinstance(relation, ast.In) else self.flow.negation(found)
        apply = _ORDER[type(relation)]
        if is_known(left) and is_known(right):
            return self.known(apply, left, right)
        if isinstance(relation, ast.Eq | ast.NotEq):
            if _integer_and_text(left, right) or _integer_and_text(right, left):
                return isinstance(relation, ast.NotEq)
            if isinstance(left, Complex) or isinstance(right, Complex):
                a, b = self.builder.number(left), self.builder.number(right)
                both = isinstance(relation, ast.Eq)
                return self.flow.logic(both, apply(a.real, b.real), lambda: apply(a.imag, b.imag))
        return apply(self.builder.real(left), self.builder.real(right))

    def _contains(self, items: Any, item: Any) -> Any:
        if is_data(items) and is_constant(item):
            return self.known(operator.contains, items, item)
        if not isinstance(items, tuple):
            raise TypeError(f"`in` takes a tuple here, not {described(items)}")
        if not items:
            return False
        first = self.compare(ast.Eq(), item, items[0])
        return self.flow.logic(False, first, partial(self._contains, items[1:], item))

    def attribute(self, owner: Any, name: Any) -> Any:
        """`owner.name`."""
        if not isinstance(name, str) or name.startswith("__"):
            raise TypeError(f"the attribute {name} is not part of the kernel language")
        match owner, name:
            case Signals(), _:
                return owner.__getattr__(name)
            case Parameters(), _:
                return self._parameter(owner, name)
            case Symbol() | Complex() | int(), "conjugate":
                return Conjugate(owner)
            case (Symbol() | Complex(), "real" | "imag") | (View(), "ndim"):
                return getattr(owner, name)
        if isinstance(owner, _STAND_INS):
            raise TypeError(f"there is no .{name} of {described(owner)}")
        return self.known(getattr, owner, name, what=name)

    def _parameter(self, p: Parameters, name: str) -> Any:
        full = p.prefix + name
        value = self.surroundings.params[full] = getattr(p.params, name)
        if name not in vars(p.params) and not type(p.params).__module__.startswith("floatref."):
            self.known(getattr, p.params, name, what=name)  # a property may read anything
        if isinstance(value, float):
            raise TypeError(f"{name} is a float; declare a constant signal for it")
        return self.builder.fixed(Kind.PARAM, value, name=full) if type(value) is int else value

    def item(self, owner: Any, key: Any) -> Any:
        """`owner[key]`."""
        if isinstance(owner, View | Family):
            return owner[key]
        if not (isinstance(owner, tuple) or is_data(owner)):
            raise TypeError(f"{described(owner)} cannot be indexed; a table is a constant signal")
        if not is_constant((key.start, key.stop) if isinstance(key, slice) else key):
            raise TypeError(
                f"only a signal has a run-time index, not {described(owner)}; "
                "an integer parameter is a run-time value too"
            )
        return owner[key] if isinstance(owner, tuple) else self.known(operator.getitem, owner, key)


def is_parameter(value: Any) -> bool:
    """Whether the value is a parameter of the type `int`."""
    return isinstance(value, Symbol) and value.op.kind == Kind.PARAM


def _is_unique(value: Any) -> bool:
    return value is None or isinstance(value, type | FunctionType | BuiltinFunctionType)


def _identical(left: Any, right: Any) -> bool:
    if any(map(_is_unique, (left, right))):
        return left is right
    flags = [side for side in (left, right) if isinstance(side, bool | Enum)]
    if flags and all(is_known(side) or is_parameter(side) for side in (left, right)):
        return left is right
    raise TypeError("`is` compares with None; use == here")


def _integer_and_text(number: Any, word: Any) -> bool:
    """Whether a run-time integer, such as a parameter, is compared with `None` or a string."""
    integer = isinstance(number, Symbol) and number.op.type == "integer"
    return integer and (word is None or isinstance(word, str))
