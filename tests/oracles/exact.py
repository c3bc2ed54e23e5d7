"""Fixed-point arithmetic in `Fraction`, for transcribing datapath tables.

Nothing under `tests/oracles` imports the product. From a case it reads only the parameters, the
words, and each signal's format and modes.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

HALF = Fraction(1, 2)


def round_to_integer(value, mode):
    down, up = math.floor(value), math.ceil(value)
    toward_zero, away = sorted((down, up), key=abs)
    even, odd = sorted((down, up), key=lambda n: n % 2)
    if mode in ("floor", "ceil", "to-zero"):
        return {"floor": down, "ceil": up, "to-zero": toward_zero}[mode]
    if value - down != HALF:
        return min((down, up), key=lambda n: abs(value - n))
    ties = {"up": up, "down": down, "to-zero": toward_zero, "away": away, "even": even, "odd": odd}
    return ties[mode.removeprefix("half-")]


def limits(bits, signed, overflow):
    if not signed:
        return 0, 2**bits - 1
    top = 2 ** (bits - 1) - 1
    return (-top if overflow == "saturate-symmetric" else -top - 1), top


def to_word(value, bits, fraction_bits, signed, rounding, overflow):
    word = round_to_integer(value * Fraction(2) ** fraction_bits, rounding)
    low, high = limits(bits, signed, overflow)
    if overflow == "keep-sign" and signed:
        return word % 2 ** (bits - 1) + (low if word < 0 else 0)
    if overflow.startswith("saturate"):
        return sorted((low, word, high))[1]
    word %= 2**bits
    return word - 2**bits if word > high else word


def exponent(value):
    """e with 2^(e-1) <= |value| < 2^e, and 0 for 0."""
    e = 0
    while value and abs(value) >= Fraction(2) ** e:
        e += 1
    while value and abs(value) < Fraction(2) ** (e - 1):
        e -= 1
    return e


def sgn(value):
    return 1 if value >= 0 else -1


@dataclass(frozen=True)
class Z:
    """A complex number with exact parts. A `Fraction` has `.real`, `.imag` and `.conjugate` too."""

    real: Fraction
    imag: Fraction

    def conjugate(self):
        return type(self)(self.real, -self.imag)

    def __add__(self, o):
        return type(self)(self.real + o.real, self.imag + o.imag)

    def __mul__(self, o):
        real = self.real * o.real - self.imag * o.imag
        return type(self)(real, self.real * o.imag + self.imag * o.real)

    def __neg__(self):
        return self * -1

    def __sub__(self, o):
        return self + -o

    def __rsub__(self, o):
        return -self + o

    __radd__, __rmul__ = __add__, __mul__


def norm(value):
    return value.real**2 + value.imag**2


class Table:
    """The casts of one case, and a log of the words that a transcription produces."""

    def __init__(self, case):
        self.p = case.design.params
        self.steps = case.steps
        self._case, self._wires = case, case.design.signals
        self.names, self._log = set(self._wires), defaultdict(list)

    def _cast_of(self, name):
        cast = self._wires[name].cast
        f = cast.format
        return f.word_length, f.fraction_bits, f.signed, str(cast.rounding), str(cast.overflow)

    def lsb(self, name):
        return Fraction(2) ** -self._cast_of(name)[1]

    def __call__(self, name, value):
        """`value` cast to a signal."""

        def part(real):
            return to_word(Fraction(real), *self._cast_of(name)) * self.lsb(name)

        if self._wires[name].complex:
            return Z(part(value.real), part(value.imag))
        assert value.imag == 0
        return part(value.real)

    def quotient(self, name, numerator, denominator):
        if self._wires[name].complex and isinstance(numerator, Z):
            parts = (self.quotient(name, n, denominator) for n in (numerator.real, numerator.imag))
            return Z(*(part.real for part in parts))
        if denominator:
            return self(name, Fraction(numerator) / denominator)
        bits, _, signed, _, overflow = self._cast_of(name)
        low, high = limits(bits, signed, overflow)
        return self(name, (high if numerator > 0 else low if numerator < 0 else 0) * self.lsb(name))

    def root(self, name, square):
        """By bisection on a grid of half LSBs; an inexact root lies strictly inside a cell."""
        half, low, high = self.lsb(name) / 2, 0, 1
        if square <= 0:
            return self(name, 0)
        while (high * half) ** 2 <= square:
            high *= 2
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if (middle * half) ** 2 <= square else (low, middle)
        return self(name, low * half if (low * half) ** 2 == square else (low + HALF) * half)

    def _values(self, name, words):
        if self._wires[name].complex and np.ndim(words) == 1:
            return Z(*(int(word) * self.lsb(name) for word in words))
        if np.ndim(words) == 0:
            return int(words) * self.lsb(name)
        return [self._values(name, row) for row in words]

    def input(self, name, step):
        return self._values(name, self._case.inputs[name][step])

    def state(self, name, initial):
        """The case's state, or else `initial` (a value or nested lists) cast to the signal."""
        if name in self._case.state:
            return self._values(name, self._case.state[name])
        if isinstance(initial, list):
            return [self.state(name, item) for item in initial]
        return self(name, initial)

    def _words(self, name, value):
        if isinstance(value, list):
            return [self._words(name, item) for item in value]
        parts = [value.real, value.imag] if self._wires[name].complex else [value]
        words = [Fraction(part) / self.lsb(name) for part in parts]
        assert all(word.denominator == 1 for word in words)
        return [int(word) for word in words]

    def record(self, **values):
        """Log signals as they are at the end of a step."""
        for name, value in values.items():
            self._log[name].append(self._words(name, value))

    def words(self):
        return dict(self._log)
