"""The Python-integer path: the step function runs as written, on exact numbers of any width."""

from collections import Counter
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import total_ordering
from typing import Any

import numpy as np

from fixedpoint._engine.values import Complex, Quotient, Root, Signals, parts_to_store
from fixedpoint._signal import Activity, Wire, merge_activity
from fixedpoint.arith._arrays import Words
from floatref._errors import InputError


@total_ordering
class Real:
    """The exact number `word * 2**-point`."""

    __slots__ = ("point", "word")
    imag = 0

    def __init__(self, word: int, point: int = 0) -> None:
        self.word, self.point = word, point

    @staticmethod
    def of(value: Any) -> "Real":
        """A `Real` for a `Real` or a whole number."""
        return value if isinstance(value, Real) else Real(value.__index__())

    @property
    def real(self) -> "Real":
        """The number itself."""
        return self

    def conjugate(self) -> "Real":
        """The number itself."""
        return self

    def fraction(self) -> Fraction:
        """The same number as a `Fraction`."""
        return self.word * Fraction(2) ** -self.point

    def floor(self) -> int:
        """The largest whole number that is not above this one."""
        return self.word >> self.point if self.point >= 0 else self.word << -self.point

    def exponent(self) -> int:
        """See `language.exponent`."""
        return self.word.bit_length() - self.point if self.word else 0

    def ldexp(self, exponent: Any) -> "Real":
        """See `language.ldexp`."""
        return Real(self.word, self.point - Real.of(exponent).floor())

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        other = Real.of(other)
        shift = self.point - other.point
        if shift >= 0:
            return Real(self.word + (other.word << shift), self.point)
        return Real((self.word << -shift) + other.word, other.point)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        other = Real.of(other)
        return Real(self.word * other.word, self.point + other.point)

    def __neg__(self) -> "Real":
        return Real(-self.word, self.point)

    def __abs__(self) -> "Real":
        return Real(abs(self.word), self.point)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Quotient:
        return Quotient(self, other)

    def __rtruediv__(self, other: Any) -> Quotient:
        return Quotient(other, self)

    def __bool__(self) -> bool:
        return self.word != 0

    def __eq__(self, other: object) -> bool:
        return not self - other

    def __lt__(self, other: Any) -> bool:
        return bool((self - other).word < 0)

    def __repr__(self) -> str:
        return f"Real({self.fraction()})"

    __radd__ = __add__
    __rmul__ = __mul__
    __hash__ = None  # type: ignore[assignment]


class _Register:
    """The values of a signal, or a view of some of them."""

    def __init__(self, values: Any, wire: Wire, activity: dict[str, Activity] | None) -> None:
        self.values, self.wire, self.activity = values, wire, activity
        self.ndim = values.ndim

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Any:
        item = self.values[self._checked(key)]
        return _Register(item, self.wire, self.activity) if isinstance(item, np.ndarray) else item

    def __setitem__(self, key: Any, value: Any) -> None:
        parts = [self._cast(p) for p in parts_to_store(self.wire.name, self.wire.complex, value)]
        self.values[self._checked(key)] = Complex(*parts) if self.wire.complex else parts[0]

    def delay(self, places: int) -> None:
        """Move each word `places` up. The first ones stay as they are."""
        self.values[places:] = self.values[: max(len(self.values) - places, 0)].copy()

    def _checked(self, key: Any) -> Any:
        for index, length in zip(key if type(key) is tuple else (key,), self.values.shape):  # noqa: B905
            if type(index) is int and not 0 <= index < length:
                raise index_error(self.wire.name)
        return key

    def _cast(self, value: Any) -> Real:
        cast = self.wire.cast
        if isinstance(value, Root):
            numerator, denominator = cast.root_in_quarters(Real.of(value.square).fraction()), 4
        elif not isinstance(value, Quotient):
            value = Real.of(value)
            numerator, denominator = cast.in_lsbs(value.word, 1, value.point)
        elif value.denominator == 0:
            numerator, denominator = cast.divide(Real.of(value.numerator).word, 0), 1
        else:
            top, bottom = Real.of(value.numerator), Real.of(value.denominator)
            numerator, denominator = cast.in_lsbs(top.word, bottom.word, top.point - bottom.point)
        rounded = cast.rounding.divide(numerator, denominator)
        word = cast.fit(rounded)
        if self.activity is not None:
            tie = 2 * (numerator % denominator) == denominator
            events = rounded > word, rounded < word, tie and numerator > 0, tie and numerator < 0
            seen = Activity(1, word, word, *map(int, events))
            merge_activity(self.activity, {self.wire.name: seen})
        return Real(word, cast.format.fraction_bits)

    def load(self, words: Words) -> None:
        """Take one step's words."""
        reals = [Real(word, self.wire.format.fraction_bits) for word in np.ravel(words).tolist()]
        values = list(map(Complex, reals[::2], reals[1::2])) if self.wire.complex else reals
        self.values.flat = values

    def words(self) -> Words:
        """The words that the signal holds."""
        if self.wire.complex:
            words = [(value.real.word, value.imag.word) for value in self.values.flat]
        else:
            words = [value.word for value in self.values.flat]
        return np.array(words, dtype=object).reshape(self.wire.word_shape)


def index_error(name: str) -> InputError:
    """The error for an index outside a signal."""
    return InputError(f"the step function indexes {name} out of range")


def run(
    step: Callable[[Signals], None],
    wires: Mapping[str, Wire],
    steps: int,
    memory: Mapping[str, Words],
    streams: Mapping[str, Words],
    activity: dict[str, Activity] | None,
) -> Counter[str]:
    """Run `steps` steps, and return the guards' counts.

    `memory` holds the constants and the state, which is updated in place. `streams` holds the
    inputs, and arrays to fill with the outputs and any other signal to trace.
    """
    guards: Counter[str] = Counter()
    registers = {
        name: _Register(np.empty(wire.shape, object), wire, activity)
        for name, wire in wires.items()
    }
    signals = Signals(registers, lambda name: guards.update([name]))
    for name, words in memory.items():
        registers[name].load(words)
    for n in range(steps):
        for name, wire in wires.items():
            if wire.role == "input":
                registers[name].load(streams[name][n])
            elif name not in memory:
                zero = Real(0, wire.format.fraction_bits)
                registers[name].values.fill(Complex(zero, zero) if wire.complex else zero)
        step(signals)
        for name, stream in streams.items():
            if wires[name].role != "input":
                stream[n, ...] = registers[name].words()
    for name, words in memory.items():
        if wires[name].role == "state":
            words[...] = registers[name].words()
    return guards
