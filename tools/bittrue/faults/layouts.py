"""Ways to put a step's words in the wrong places."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fixedpoint import Cast, Format
from fixedpoint.arith import Overflow
from fixedpoint.internals import Wire, Words, fit


class Layout(NamedTuple):
    """A way to get each step's words wrong. `text` has {} for the signal's name."""

    kind: str
    text: str
    apply: Callable[[Words], Words]


def wrapped(words: Words, format: Format) -> Words:
    """Mask any integers to the format's word length, and read them as words of that format."""
    return fit(words, Cast(format, overflow=Overflow.WRAP))


def widened(words: Words, format: Format, more: int) -> Words:
    """The words in an array that has room for `more` bits."""
    return words if format.word_length + more <= 62 else words.astype(object)


def port_layouts(wire: Wire) -> Iterator[Layout]:
    """The wrong layouts of a port or a table. Each takes words with an extra first axis."""
    format = wire.format

    def negated(words: Words, signs: list[int]) -> Words:
        return fit(widened(words, format, 1) * np.array(signs), Cast(format))

    if wire.complex:
        yield Layout("iq", "I and Q of {} are swapped", lambda w: w[..., ::-1])
        if format.signed:
            yield Layout("iq", "{} is conjugated", lambda w: negated(w, [1, -1]))
    if format.signed:
        yield Layout("sign", "{} is negated", lambda w: negated(w, [-1]))
    axes = tuple(axis for axis, length in enumerate(wire.shape, 1) if length > 1)
    if axes:
        yield Layout("order", "the elements of {} are in reverse order", lambda w: np.flip(w, axes))
    for axis in axes:
        along = f" along axis {axis - 1}" if len(axes) > 1 else ""
        if along:
            yield Layout("order", f"{{}} is reversed{along}", _reorder(axis, _backwards))
        if (length := wire.shape[axis - 1]) > 2 and length.bit_count() == 1:
            yield Layout(
                "order", f"{{}} is in bit-reversed order{along}", _reorder(axis, _digit_reversed)
            )
            for bits in (b for b in (2, 3) if length > 1 << b and length.bit_length() % b == 1):
                text = f"{{}} is in radix-{1 << bits} digit-reversed order{along}"
                yield Layout("order", text, _reorder(axis, partial(_digit_reversed, digit=bits)))
        if length > 2:
            text = f"the halves of {{}} are swapped{along}, as by fftshift"
            yield Layout("order", text, _reorder(axis, _halves_swapped))
    if len(axes) > 1:
        order = [0, *range(len(wire.shape), 0, -1), *[len(wire.shape) + 1] * wire.complex]
        yield Layout("order", "{} is column-major", lambda w: w.transpose(order).reshape(w.shape))
    if axes and wire.complex:
        text = "each step of {} has all its real parts first"
        yield Layout("iq", text, lambda w: np.moveaxis(w, -1, 1).reshape(w.shape))
    if wire.role != "constant":
        yield from _bus_layouts(format)


def _bus_layouts(format: Format) -> Iterator[Layout]:
    """The wrong ways to put a word on a bus. Each is also the wrong way to take it off."""
    bits = format.word_length

    def offset(words: Words) -> Words:
        return wrapped(widened(words, format, 1) + (1 << bits - 1), format)

    def mirrored(unit: int, words: Words) -> Words:
        words, total = widened(words, format, unit), 0 * words
        for place in range(0, bits, unit):
            total = total + ((words >> place & (1 << unit) - 1) << bits - unit - place)
        return wrapped(np.asarray(total), format)

    if format.signed:
        yield Layout("sign", "{} is in offset binary", offset)
    yield Layout("order", "the bits of {} are in reverse order", partial(mirrored, 1))
    if bits > 8 and bits % 8 == 0:
        yield Layout("order", "the bytes of {} are swapped", partial(mirrored, 8))


def _reorder(axis: int, places: Callable[[int], list[int]]) -> Callable[[Words], Words]:
    return lambda words: words.take(places(words.shape[axis]), axis)


def _backwards(length: int) -> list[int]:
    return list(range(length))[::-1]


def _digit_reversed(length: int, digit: int = 1) -> list[int]:
    digits = (length.bit_length() - 1) // digit
    return list(np.arange(length).reshape([1 << digit] * digits).T.ravel())


def _halves_swapped(length: int) -> list[int]:
    return list(np.roll(np.arange(length), length // 2))


def element_name(wire: Wire, shape: tuple[int, ...], word: int) -> str:
    """A word of one step as an index, such as `w[3].im`. `shape` is that of the step's words."""
    index = [int(i) for i in np.unravel_index(word, shape)] if math.prod(shape) else []
    part = (".re", ".im")[index.pop()] if wire.complex and index else ""
    return f"{wire.name}{index or ''}{part}"
