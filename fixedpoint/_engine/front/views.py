"""Views, which stand for signals and for their rows, columns and slices during translation."""

from dataclasses import dataclass
from typing import Any

from fixedpoint._engine.front.symbols import Builder, Scaled, Symbol
from fixedpoint._engine.program import Kind
from fixedpoint._engine.semantics.values import Complex, FromEnd, Quotient, Root, parts_to_store
from fixedpoint._engine.signal import Signal


@dataclass(frozen=True, eq=False)
class Span:
    """An axis of a view that is still to be indexed. It lies within the signal's own axis."""

    start: Symbol | None
    length: Symbol


class View:
    """A signal, or a row, column or slice of one."""

    NOUN = "a whole array; index it"

    def __init__(self, builder: Builder, signal: Signal, axes: list[Span | Symbol]) -> None:
        self.builder, self.signal, self.axes = builder, signal, axes
        self.spans = [axis for axis in axes if isinstance(axis, Span)]
        self.indices = [axis for axis in axes if isinstance(axis, Symbol)]
        self.ndim = len(self.spans)

    def __getitem__(self, key: Any) -> Any:
        view = self._narrowed(key)
        if view.ndim:
            return view
        parts = [
            self.builder.emit(Kind.LOAD, "real", *view.indices, name=self.signal.name, part=part)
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
            self.builder.equations[name].append(self.builder.source)
            self.builder.emit(Kind.STORE, "none", stored, *view.indices, name=name, part=part)

    def row(self, index: Symbol | int) -> "View":
        """One row as a view, even if it is a single element."""
        return self._narrowed(index)

    def delay(self, places: Symbol) -> None:
        """Shift the delay line by `places` words. The first `places` words keep their values."""
        name, line = self.signal.name, self.spans[0]
        if self.signal.role in ("input", "constant") or self.axes[1:] or line.start is not None:
            raise TypeError("a delay line is a computed signal with one axis, from its word 0 on")
        for part in range(1 + self.signal.complex):
            self.builder.emit(Kind.DELAY, "none", line.length, places, name=name, part=part)

    def _evaluated(self, value: Any) -> Symbol | int:
        match value:
            case Quotient(numerator, denominator):
                kind, args = Kind.QUOTIENT, [numerator, denominator]
            case Root(square):
                kind, args = Kind.ROOT, [square]
            case Scaled(number, exponent):
                kind, args = Kind.SCALE, [number, exponent]
            case _:
                return self.builder.real(value)
        return self.builder.emit(kind, "real", *args, name=self.signal.name)

    def _narrowed(self, key: Any) -> "View":
        keys = list(key) if isinstance(key, tuple) else [key]
        if len(keys) > self.ndim:
            raise TypeError(f"too many indices for {self.signal.name}")
        axes = [
            self._indexed(axis, keys.pop(0)) if keys and isinstance(axis, Span) else axis
            for axis in self.axes
        ]
        return View(self.builder, self.signal, axes)

    def _indexed(self, span: Span, key: Any) -> Span | Symbol:
        def shifted(place: Symbol) -> Symbol:
            return place if span.start is None else span.start + place

        if not isinstance(key, slice):
            index = span.length + key if isinstance(key, FromEnd) else self.builder.integer(key)
            return shifted(self.builder.check(self.signal.name, index, span.length))
        if key.step is not None:
            raise TypeError("a slice has no step")
        stop = span.length if key.stop is None else self._end(key.stop, span.length)
        if key.start is None:
            return Span(span.start, stop)
        start = self._end(key.start, span.length)
        return Span(shifted(start), self.builder.arithmetic(Kind.MAX, stop - start, 0))

    def _end(self, given: Any, length: Symbol) -> Symbol:
        """An end of a slice: counted back if it is negative, and kept within the axis.

        It has no branch, so that the width analysis knows it as exactly as it knows `given`.
        """
        end, compute = self.builder.integer(given), self.builder.arithmetic
        negative = compute(Kind.MIN, compute(Kind.MAX, -end, 0), 1)
        return compute(Kind.MIN, compute(Kind.MAX, end + negative * length, 0), length)
