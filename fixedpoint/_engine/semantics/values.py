"""Complex numbers, pending quotients and roots, and `s`, for translation and for Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import count
from numbers import Number
from operator import mul, truediv
from typing import Any

from floatref.internals import unknown


@dataclass(slots=True, eq=False)
class Complex:
    """An exact complex number: two reals."""

    real: Any
    imag: Any

    def conjugate(self) -> "Complex":
        """The complex conjugate."""
        return Complex(self.real, -self.imag)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __pos__(self) -> "Complex":
        return self

    def __eq__(self, other: Any) -> bool:
        return bool(self.real == other.real and self.imag == other.imag)

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __pow__(self, exponent: int) -> Any:
        return power(self, exponent)

    def __add__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real + other.real, self.imag + other.imag)
        return Complex(self.real + other, self.imag)

    def __sub__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real - other.real, self.imag - other.imag)
        return Complex(self.real - other, self.imag)

    def __rsub__(self, other: Any) -> "Complex":
        return Complex(other - self.real, -self.imag)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            a, b, c, d = self.real, self.imag, other.real, other.imag
            return Complex(a * c - b * d, a * d + b * c)
        return Complex(self.real * other, self.imag * other)

    __radd__ = __add__
    __rmul__ = __mul__


@dataclass(frozen=True, slots=True, eq=False)
class Quotient:
    """A division, carried out when it is assigned, to the precision of that signal."""

    numerator: Any
    denominator: Any


@dataclass(frozen=True, slots=True, eq=False)
class Root:
    """A square root, taken when it is assigned, to the precision of that signal."""

    square: Any


class IntegerQuotient(float):
    """Python's own quotient of two integers, which is exact where it is assigned."""

    exact: Quotient


def divided(numerator: Any, denominator: Any) -> Any:
    """The result of `/` in a step, for a real denominator."""
    if isinstance(numerator, int) and isinstance(denominator, int):
        quotient = IntegerQuotient(numerator / denominator if denominator else "nan")
        quotient.exact = Quotient(numerator, denominator)
        return quotient
    if isinstance(numerator, Number) and isinstance(denominator, Number):
        return truediv(numerator, denominator)
    if isinstance(numerator, Complex):
        return Complex(Quotient(numerator.real, denominator), Quotient(numerator.imag, denominator))
    return Quotient(numerator, denominator)


def power(value: Any, exponent: int) -> Any:
    """The product of one or more equal factors."""
    return reduce(mul, [value] * exponent)


class FromEnd(int):
    """An index that is a negative literal, and so counts from the end."""


class Signals:
    """A kernel's signals by name. Assigning to one, or to an element of one, casts the value."""

    def __init__(
        self, registers: Mapping[str, Any], count: Callable[[str], None], prefix: str = ""
    ) -> None:
        vars(self).update(_registers=registers, _count=count, _prefix=prefix)

    def _register(self, name: str) -> Any:
        try:
            return self._registers[self._prefix + name]
        except KeyError:
            raise unknown("signal", self._prefix + name, self._registers) from None

    def __getattr__(self, name: str) -> Any:
        if (full := self._prefix + name) not in self._registers and f"{full}_0" in self._registers:
            length = next(n for n in count() if f"{full}_{n}" not in self._registers)
            return vars(self).setdefault(name, Family(self, name, length))
        register = self._register(name)
        return vars(self).setdefault(name, register) if register.ndim else register[()]

    def __setattr__(self, name: str, value: Any) -> None:
        self._register(name)[()] = value


class Family:
    """The signals `NAME_0`, `NAME_1` and so on, as `s.NAME[k]`. Each has a format of its own."""

    NOUN = "a family of signals; index it"

    def __init__(self, signals: Signals, name: str, length: int) -> None:
        self._signals, self._name, self._length = signals, name, length

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, stage: Any) -> Any:
        return self._signals.__getattr__(self._member(stage))

    def __setitem__(self, stage: Any, value: Any) -> None:
        setattr(self._signals, self._member(stage), value)

    def _member(self, stage: Any) -> str:
        if not isinstance(stage, int):
            raise TypeError(
                f"each {self._name}[k] is a signal of its own, so k must be known beforehand; "
                "write `for k in unrolled(n)`"
            )
        place = int(stage) + self._length * isinstance(stage, FromEnd)
        if not 0 <= place < self._length:
            raise IndexError(f"there is no signal {self._name}_{stage}")
        return f"{self._name}_{place}"


def parts_to_store(name: str, complex: bool, value: Any) -> tuple[Any, ...]:
    """The one or two reals that assigning `value` to a signal writes."""
    if not isinstance(value, Complex):
        return (value, 0) if complex else (value,)
    if not complex:
        raise TypeError(f"{name} is real, but is assigned a complex value; take .real")
    return value.real, value.imag
