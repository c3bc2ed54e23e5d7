"""What a step function may call, besides `min`, `max`, `abs`, `len`, `range` and `sum`.

All arithmetic is exact. Bits are lost only where a value is assigned to a signal.
"""

from fixedpoint._engine.semantics.primitives import (
    Value,
    Vector,
    abs2,
    clip,
    count,
    exponent,
    index,
    ldexp,
    scope,
    sqrt,
    unrolled,
)
from fixedpoint._engine.semantics.primitives import delay as _delay
from fixedpoint._engine.semantics.values import Complex, Signals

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
    "unrolled",
    "vdot",
]


def conj(value: Value) -> Value:
    """The complex conjugate; a real value stays as it is."""
    return value.conjugate()


def sign(value: Value) -> Value:
    """The sign of a real value: +1 if it is 0 or more, and otherwise -1."""
    return 1 if value >= 0 else -1


def stored(target: Vector, i: Value, value: Value) -> Value:
    """Assign `target[i]`, and return its value after the cast."""
    target[i] = value
    return target[i]


def through(s: Signals, name: str, value: Value) -> Value:
    """Assign the scalar signal `name`, and return its value after the cast."""
    setattr(s, name, value)
    return getattr(s, name)


def dot(a: Vector, b: Vector, products: Vector) -> Value:
    """The exact sum of `a[i] * b[i]`, each product being cast into `products[i]` first."""
    return sum(stored(products, i, a[i] * b[i]) for i in range(len(a)))


def vdot(a: Vector, b: Vector, products: Vector) -> Value:
    """The exact sum of `conj(a[i]) * b[i]`, each product being cast into `products[i]` first."""
    return sum(stored(products, i, conj(a[i]) * b[i]) for i in range(len(a)))


def energy(a: Vector, squares: Vector) -> Value:
    """The exact sum of `abs2(a[i])`, each square being cast into `squares[i]` first."""
    return sum(stored(squares, i, abs2(a[i])) for i in range(len(a)))


def copy(target: Vector, source: Vector) -> None:
    """Assign each element of `source` to `target`."""
    for i in range(len(source)):
        target[i] = source[i]


def push(line: Vector, samples: Vector) -> None:
    """Shift `samples`, oldest first, into a delay line that has its newest sample at 0."""
    _delay(line, samples)
    stride = len(samples)
    for i in range(min(stride, len(line))):
        line[i] = samples[stride - 1 - i]
