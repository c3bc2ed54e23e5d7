"""The translations of the built-in and primitive functions that a step may call."""

import ast
import inspect
import math
import operator
from collections.abc import Callable, Hashable
from functools import cache, reduce
from types import BuiltinMethodType, MethodType
from typing import Any

from fixedpoint._engine.front.flow import Range
from fixedpoint._engine.front.operators import Operators, Parameters, is_known, is_parameter
from fixedpoint._engine.front.surroundings import is_constant
from fixedpoint._engine.front.symbols import (
    MaybeComplex,
    Scaled,
    Symbol,
    common_type,
    derived,
    described,
)
from fixedpoint._engine.front.views import View
from fixedpoint._engine.program import Kind
from fixedpoint._engine.semantics import parts, primitives
from fixedpoint._engine.semantics.values import Complex, Family, Quotient, Root, Signals
from floatref import Params

_MAX_SHIFT, _MAX_UNROLLED = 4096, 256
_PURE = abs, all, any, divmod, float, int, len, max, min, pow, round, str, sum, tuple
_LISTED: dict[object, Callable[..., Any]] = {}
_signature = cache(inspect.signature)


def _translates(function: object) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return lambda translation: _LISTED.setdefault(function, translation)


def is_listed(function: Callable[..., Any]) -> bool:
    """Whether this module has a translation of the function."""
    return isinstance(function, Hashable) and function in _LISTED


def is_pure(function: Callable[..., Any]) -> bool:
    """Whether the function has no side effect, so that it may be called during translation."""
    match function:
        case (
            MethodType(__self__=Params())
            | BuiltinMethodType(__self__=str() | int() | tuple())
            | BuiltinMethodType(__self__=dict() | list(), __name__="get" | "index" | "count")
        ):
            return True
    return getattr(function, "__self__", None) is math or any(function is pure for pure in _PURE)


def call_listed(
    on: Operators, function: Callable[..., Any], args: list[Any], keywords: dict[str, Any]
) -> Any:
    """Translate a call of a function for which `is_listed` is true."""
    translation = _LISTED[function]
    try:
        _signature(translation).bind(on, *args, **keywords)
    except TypeError as error:
        raise TypeError(f"{function.__name__}() in a step: {error}") from None
    return translation(on, *args, **keywords)


@_translates(range)
def _range(on: Operators, first: Any, /, *more: Any) -> Range:
    start, stop, step = (first, *more, 1)[:3] if more else (0, first, 1)
    if more[2:] or not (isinstance(step, int) and step):
        raise TypeError("the step of a range is a literal other than 0")
    return Range(on.builder.integer(start), on.builder.integer(stop), int(step))


_translates(operator.add)(lambda on, a, b, /: on.binary(ast.Add(), a, b))
_translates(operator.sub)(lambda on, a, b, /: on.binary(ast.Sub(), a, b))
_translates(operator.mul)(lambda on, a, b, /: on.binary(ast.Mult(), a, b))
_translates(slice)(lambda on, /, *ends: slice(*ends))
_translates(super)(lambda on, kind, owner, /: super(kind, owner))


@_translates(primitives.unrolled)
def _unrolled(on: Operators, /, *ends: Any) -> range:
    numbers = [on.builder.settled(on.builder.op(on.builder.integer(end))) for end in ends]
    if len(known := [number for number in numbers if number is not None]) < len(ends):
        raise TypeError("unrolled() takes literals, sizes and parameters; for others use range()")
    if (span := range(*known))[_MAX_UNROLLED:]:
        raise TypeError(f"an unrolled loop has at most {_MAX_UNROLLED} iterations; use range()")
    return span


@_translates(len)
def _len(on: Operators, items: Any, /) -> Any:
    if isinstance(items, View):
        return items.spans[0].length
    if not isinstance(items, tuple | Family):
        raise TypeError(f"len() takes a signal with a shape, not {described(items)}")
    return len(items)


def _extreme(on: Operators, kind: Kind, *args: Any) -> Any:
    items = args[0] if len(args) == 1 else args
    if not (isinstance(items, tuple) and items):
        raise TypeError(f"{kind}() takes several values, or `... for i in range(...)`")
    if is_constant(items):
        return min(items) if kind == Kind.MIN else max(items)
    return reduce(lambda a, b: on.builder.arithmetic(kind, a, b), map(on.builder.real, items))


_translates(min)(lambda on, /, *args: _extreme(on, Kind.MIN, *args))
_translates(max)(lambda on, /, *args: _extreme(on, Kind.MAX, *args))


@_translates(sum)
def _sum(on: Operators, items: Any, /) -> Any:
    if not isinstance(items, tuple):
        raise TypeError("sum() takes `... for i in range(...)`")
    numbers = list(map(on.builder.number, items))
    return derived(sum(numbers), *numbers)


@_translates(abs)
def _abs(on: Operators, value: Any, /) -> Any:
    return on.builder.arithmetic(Kind.ABS, value)


@_translates(int)
def _int(on: Operators, value: Any, /) -> Any:
    return on.builder.integer(value)


@_translates(bool)
def _bool(on: Operators, value: Any, /) -> Any:
    return on.flow.truth(on.testable(value))


@_translates(isinstance)
def _isinstance(on: Operators, value: Any, kind: Any, /) -> bool:
    if kind is Complex and isinstance(value, MaybeComplex):
        on.builder.emit(Kind.COMPLEX, "none", value.terms)
    elif is_parameter(value):
        return isinstance(0, kind)
    elif not (kind in (Complex, tuple, str) or isinstance(value, tuple) or is_known(value)):
        raise TypeError("in a step, isinstance() can only ask whether a value is Complex")
    return isinstance(value, kind)


@_translates(hasattr)
def _hasattr(on: Operators, owner: Any, name: Any, /) -> bool:
    if name in ("ndim", "real", "imag") and isinstance(owner, View | Symbol | Complex):
        return bool(isinstance(owner, View) == (name == "ndim"))
    if isinstance(owner, Parameters):
        on.surroundings.asked[owner.prefix + name] = hasattr(owner.params, name)
        owner = owner.params
    elif not is_known(owner):
        raise TypeError(f'a step cannot ask {described(owner)} whether it has "{name}"')
    return bool(on.known(hasattr, owner, name, what=name))


@_translates(getattr)
def _getattr(on: Operators, owner: Any, name: Any, /, *default: Any) -> Any:
    if default and not _hasattr(on, owner, name):
        (value,) = default
        return value
    return on.attribute(owner, name)


@_translates(setattr)
def _setattr(on: Operators, s: Any, name: Any, value: Any, /) -> None:
    setattr(_signals(s, name), name, value)


def _signals(s: Any, name: Any) -> Signals:
    if not isinstance(s, Signals):
        raise TypeError(f"the step's signals are needed here, not {described(s)}")
    if not isinstance(name, str):
        raise TypeError(f"a name is needed here, not {described(name)}")
    return s


@_translates(Complex)
def _complex(on: Operators, real: Any, imag: Any) -> Complex:
    pending = Quotient, Root, Scaled
    return Complex(*(v if isinstance(v, pending) else on.builder.real(v) for v in (real, imag)))


@_translates(primitives.sqrt)
def _sqrt(on: Operators, value: Any) -> Root:
    return Root(on.builder.real(value))


@_translates(primitives.exponent)
def _exponent(on: Operators, value: Any) -> Any:
    if isinstance(number := on.builder.real(value), int):
        return primitives.exponent(number)
    return on.builder.emit(Kind.EXPONENT, "integer", number)


@_translates(primitives.index)
def _index(on: Operators, value: Any) -> Any:
    number = on.builder.real(value)
    return (
        number
        if common_type(number) == "integer"
        else on.builder.emit(Kind.FLOOR, "integer", number)
    )


@_translates(primitives.ldexp)
def _ldexp(on: Operators, value: Any, power: Any) -> Any:
    if isinstance(value, Complex):
        parts = (_ldexp(on, part, power) for part in (value.real, value.imag))
        return derived(Complex(*parts), value)
    value, power = on.builder.real(value), _index(on, power)
    if isinstance(power, Symbol):
        return Scaled(value, power)
    if abs(power) > _MAX_SHIFT:
        raise TypeError(f"a literal power of two runs from -{_MAX_SHIFT} to {_MAX_SHIFT}")
    return on.builder.emit(Kind.RESCALE, "real", value, number=power)


@_translates(primitives.abs2)
def _abs2(on: Operators, value: Any) -> Any:
    return primitives.abs2(on.builder.number(value))


@_translates(primitives.clip)
def _clip(on: Operators, value: Any, low: Any, high: Any) -> Any:
    def clipped(part: Any) -> Any:
        return _extreme(on, Kind.MIN, _extreme(on, Kind.MAX, part, low), high)

    if not isinstance(value, Complex):
        return clipped(value)
    real = clipped(value.real)
    if not isinstance(value, MaybeComplex):
        return Complex(real, clipped(value.imag))
    imag = on.flow.branch(value.terms, lambda: clipped(value.imag), lambda: 0)
    return MaybeComplex(real, imag, value.terms)


@_translates(primitives.count)
def _count(on: Operators, s: Any, guard: Any) -> None:
    primitives.count(_signals(s, guard), guard)


@_translates(primitives.scope)
def _scope(on: Operators, s: Any, prefix: Any) -> Signals:
    return primitives.scope(_signals(s, prefix), prefix)


@_translates(primitives.delay)
def _delay(on: Operators, line: Any, samples: Any) -> None:
    if not (isinstance(line, View) and isinstance(samples, View)):
        raise TypeError("push() takes a delay line and a signal of samples, each with a shape")
    if samples.signal is line.signal:
        raise TypeError("push() cannot take samples from the line that it shifts; copy them first")
    line.delay(samples.spans[0].length)


_translates(parts.move)(lambda on, /, *args: parts.move(*args))
_translates(parts.part_signals)(lambda on, /, *args: parts.part_signals(*args))


@_translates(parts.part_params)
def _part_params(on: Operators, p: Parameters, part: str) -> Parameters:
    return Parameters(parts.part_params(p.params, part), f"{p.prefix}{part}.")
