"""The primitive functions of the kernel language, as they run on Python integers."""

from typing import Any

from fixedpoint._engine.semantics.real import Real
from fixedpoint._engine.semantics.values import Complex, Root, Signals

#: An exact real or complex number, or an integer.
Value = Any
#: A signal with a shape, or a row, column or slice of one.
Vector = Any


def sqrt(value: Value) -> Value:
    """The correctly rounded root, 0 for a negative value. Assign it straight to a signal."""
    return Root(value)


def exponent(value: Value) -> Value:
    """The integer e with 2^(e-1) <= |value| < 2^e, or 0 for 0."""
    real = Real.of(value)
    return real.word.bit_length() - real.point if real.word else 0


def index(value: Value) -> Value:
    """The floor of a real value, as an integer that can index a signal."""
    real = Real.of(value)
    return real.word >> real.point if real.point >= 0 else real.word << -real.point


def ldexp(value: Value, power: Value) -> Value:
    """`value * 2**index(power)`. Unless `power` is a literal, assign it straight to a signal."""
    if isinstance(value, Complex):
        return Complex(ldexp(value.real, power), ldexp(value.imag, power))
    real = Real.of(value)
    return Real(real.word, real.point - index(power))


def abs2(value: Value) -> Value:
    """The squared magnitude."""
    if isinstance(value, Complex):
        return value.real * value.real + value.imag * value.imag
    return value * value


def clip(value: Value, low: Value, high: Value) -> Value:
    """`min(max(value, low), high)`, for each part of a complex value."""
    if isinstance(value, Complex):
        return Complex(clip(value.real, low, high), clip(value.imag, low, high))
    return min(max(value, low), high)


def count(s: Signals, guard: str) -> None:
    """Count one occasion on which a guard has acted."""
    s._count(guard)


def scope(s: Signals, prefix: str) -> Signals:
    """A view of the signals named `prefix_NAME` as `NAME`, so that one helper serves two groups."""
    return Signals(s._registers, s._count, f"{s._prefix}{prefix}_")


def unrolled(*ends: int) -> range:
    """A `range` whose loop is unrolled, so that its counter is a literal in each iteration."""
    return range(*ends)


def delay(line: Vector, samples: Vector) -> None:
    """Shift a delay line to make room for the samples. Its first words keep their values."""
    line.delay(len(samples))
