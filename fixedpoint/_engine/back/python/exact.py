"""The Python-integer path: the step function runs as written, on exact numbers of any width."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fixedpoint._engine.back.python.copies import line_of
from fixedpoint._engine.call import Call
from fixedpoint._engine.semantics.real import Real
from fixedpoint._engine.semantics.values import (
    Complex,
    FromEnd,
    IntegerQuotient,
    Quotient,
    Root,
    Signals,
    parts_to_store,
)
from fixedpoint._engine.signal import Activity, Wire, merge_activity
from fixedpoint.arith._arrays import Words
from fixedpoint.arith._format import MAX_BITS


class _OutOfRange(Exception):
    """An index is out of range. The argument is the signal's name."""


class _Caster:
    """Applies a signal's cast to any value that a step may assign."""

    def __init__(self, wire: Wire, activity: dict[str, Activity] | None) -> None:
        self.wire, self.activity = wire, activity
        self.point, self.low, self.high = wire.format.fraction_bits, wire.cast.low, wire.cast.high

    def __call__(self, value: Any) -> Real:
        numerator, denominator = self._in_lsbs(value)
        cast = self.wire.cast
        rounded = numerator if denominator == 1 else cast.rounding.divide(numerator, denominator)
        word = rounded if self.low <= rounded <= self.high else cast.fit(rounded)
        if self.activity is not None:
            tie = 2 * (numerator % denominator) == denominator
            events = rounded > word, rounded < word, tie and numerator > 0, tie and numerator < 0
            seen = Activity(1, word, word, *map(int, events))
            merge_activity(self.activity, {self.wire.name: seen})
        return Real(word, self.point)

    def _in_lsbs(self, value: Any) -> tuple[int, int]:
        cast = self.wire.cast
        if isinstance(value, IntegerQuotient):
            value = value.exact
        if isinstance(value, Root):
            return cast.root_in_quarters(Real.of(value.square).fraction()), 4
        if isinstance(value, Quotient):
            top, bottom = Real.of(value.numerator), Real.of(value.denominator)
            if not bottom:
                return cast.divide(top.word, 0), 1
            return cast.in_lsbs(top.word, bottom.word, top.point - bottom.point)
        real = Real.of(value)
        # A longer shift than these changes nothing, and might not fit in memory.
        if (shift := self.point - real.point) >= 0:
            return real.word << min(shift, MAX_BITS + 1), 1
        return real.word, 1 << min(-shift, real.word.bit_length() + 2)


class _Register:
    """The values of a signal, or a view of some of them."""

    __slots__ = ("cast", "ndim", "values")

    def __init__(self, values: Words, cast: _Caster) -> None:
        self.values, self.cast, self.ndim = values, cast, values.ndim

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Any:
        item = self.values[self._checked(key)]
        return _Register(item, self.cast) if type(item) is np.ndarray else item

    def __setitem__(self, key: Any, value: Any) -> None:
        cast = self.cast
        parts = parts_to_store(cast.wire.name, cast.wire.complex, value)
        stored = Complex(cast(parts[0]), cast(parts[1])) if cast.wire.complex else cast(parts[0])
        self.values[self._checked(key)] = stored

    def row(self, index: int) -> "_Register":
        """One row as a view, even if it is a single element."""
        return _Register(self.values[index, ...], self.cast)

    def delay(self, places: int) -> None:
        """Shift the delay line by `places` words. The first `places` words keep their values."""
        self.values[places:] = self.values[: max(len(self.values) - places, 0)].copy()

    def _checked(self, key: Any) -> Any:
        if type(key) is int and 0 <= key < len(self.values):
            return key
        keys = key if type(key) is tuple else (key,)
        for index, length in zip(keys, self.values.shape):  # noqa: B905
            if type(index) is slice or (type(index) is int and 0 <= index < length):
                continue
            if not -length * (type(index) is FromEnd) <= index < length:
                raise _OutOfRange(self.cast.wire.name)
            if type(index) is bool:  # NumPy would take it for a mask
                return self._checked(tuple(int(k) if type(k) is bool else k for k in keys))
        return key

    def load(self, words: Words) -> None:
        """Set the signal to the words of one step."""
        reals = [Real(word, self.cast.point) for word in np.ravel(words).tolist()]
        values = list(map(Complex, reals[::2], reals[1::2])) if self.cast.wire.complex else reals
        self.values.flat[:] = values

    def words(self) -> Words:
        """The words that the signal holds."""
        if self.cast.wire.complex:
            words = [(value.real.word, value.imag.word) for value in self.values.flat]
        else:
            words = [value.word for value in self.values.flat]
        return np.array(words, dtype=object).reshape(self.cast.wire.word_shape)


def run(step: Callable[[Signals], None], wires: Mapping[str, Wire], call: Call) -> None:
    """Run the steps of a call on Python integers."""
    registers = {
        name: _Register(np.empty(wire.shape, object), _Caster(wire, call.activity))
        for name, wire in wires.items()
    }
    signals = Signals(registers, lambda name: call.guards.update([name]))
    for name, words in call.memory.items():
        registers[name].load(words)
    for n in range(call.steps):
        for name, wire in wires.items():
            if wire.role == "input":
                registers[name].load(call.inputs[name][n])
            elif name not in call.memory:
                zero = Real(0, wire.format.fraction_bits)
                registers[name].values.fill(Complex(zero, zero) if wire.complex else zero)
        try:
            step(signals)
        except _OutOfRange as error:
            raise line_of(error.__traceback__).index_error(*error.args) from None
        for name, stream in call.results.items():
            stream[n, ...] = registers[name].words()
    for name, words in call.memory.items():
        if wires[name].role == "state":
            words[...] = registers[name].words()
