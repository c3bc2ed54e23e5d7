"""What a step function may call, besides `min`, `max`, `abs`, `len`, `range` and `sum`.

All arithmetic is exact. Bits are lost only where a value is assigned to a signal.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from fixedpoint._engine.exact import Real
from fixedpoint._engine.symbols import Scaled, Symbol
from fixedpoint._engine.translate import PRIMITIVES
from fixedpoint._engine.values import Complex, Root, Signals

__all__ = [
    "Complex",
    "Signals",
    "Value",
    "Vector",
    "abs2",
    "clip",
    "conj",
    "copy",
    "count",
    "dot",
    "energy",
    "exponent",
    "index",
    "ldexp",
    "push",
    "scope",
    "sign",
    "sqrt",
    "stored",
    "through",
    "vdot",
]

#: An exact real or complex number, or a whole number.
Value = Any
#: A signal with a shape, or a row, column or slice of one.
Vector = Any

F = TypeVar("F", bound=Callable[..., Any])


def _primitive(function: F) -> F:
    PRIMITIVES.add(function)
    return function


@_primitive
def sqrt(value: Value) -> Value:
    """The correctly rounded root, 0 for a negative value. Assign it straight to a signal."""
    return Root(value)


@_primitive
def exponent(value: Value) -> Value:
    """The whole number e with 2^(e-1) <= |value| < 2^e, or 0 for 0."""
    return (value if isinstance(value, Symbol) else Real.of(value)).exponent()


@_primitive
def index(value: Value) -> Value:
    """The floor of a real value, as a whole number that can index a signal."""
    return value if isinstance(value, int) else value.floor()


@_primitive
def ldexp(value: Value, power: Value) -> Value:
    """`value * 2**power`. Unless `power` is a literal, assign the result straight to a signal."""
    if isinstance(value, Complex):
        return Complex(ldexp(value.real, power), ldexp(value.imag, power))
    if not isinstance(value, int):
        return value.ldexp(power)
    if isinstance(power, Symbol):
        return Scaled(value, power.floor())
    return Real(value).ldexp(power) if value else 0


@_primitive
def count(s: Signals, guard: str) -> None:
    """Note that a guard has acted."""
    s._count(guard)


@_primitive
def scope(s: Signals, prefix: str) -> Signals:
    """The signals named `prefix_NAME`, as `NAME`; a shared step can so be used twice."""
    return Signals(s._registers, s._count, f"{s._prefix}{prefix}_")


@_primitive
def _delay(line: Vector, places: Value) -> None:
    line.delay(places)


def conj(value: Value) -> Value:
    """The complex conjugate; a real value stays as it is."""
    return value.conjugate()


def abs2(value: Value) -> Value:
    """The squared magnitude."""
    if isinstance(value, Complex):
        return value.real * value.real + value.imag * value.imag
    return value * value


def sign(value: Value) -> Value:
    """+1 for a real value from 0 up, and -1 below."""
    return 1 if value >= 0 else -1


def clip(value: Value, low: Value, high: Value) -> Value:
    """`min(max(value, low), high)`, for each part of a complex value."""
    if isinstance(value, Complex):
        return Complex(clip(value.real, low, high), clip(value.imag, low, high))
    return min(max(value, low), high)


def stored(target: Vector, i: Value, value: Value) -> Value:
    """Assign `target[i]`, and give what it then holds."""
    target[i] = value
    return target[i]


def through(s: Signals, name: str, value: Value) -> Value:
    """Like `stored`, for a signal without a shape, such as one multiplier's products."""
    setattr(s, name, value)
    return getattr(s, name)


def dot(a: Vector, b: Vector, products: Vector) -> Value:
    """The exact sum of `a[i] * b[i]`, each product passing through `products[i]`."""
    return sum(stored(products, i, a[i] * b[i]) for i in range(len(a)))


def vdot(a: Vector, b: Vector, products: Vector) -> Value:
    """Like `dot`, with `a` conjugated."""
    return sum(stored(products, i, conj(a[i]) * b[i]) for i in range(len(a)))


def energy(a: Vector, squares: Vector) -> Value:
    """The exact sum of `abs2(a[i])`, each passing through `squares[i]`."""
    return sum(stored(squares, i, abs2(a[i])) for i in range(len(a)))


def copy(target: Vector, source: Vector) -> None:
    """Assign each element of `source` to `target`."""
    for i in range(len(source)):
        target[i] = source[i]


def push(line: Vector, samples: Vector) -> None:
    """Shift `samples`, oldest first, into a delay line that has its newest sample at 0."""
    stride = len(samples)
    _delay(line, stride)
    for i in range(min(stride, len(line))):
        line[i] = samples[stride - 1 - i]
