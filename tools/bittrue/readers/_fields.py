"""Extracting a signal's words from wider numbers: bytes, bit ranges, lanes and sign bits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bittrue.readers._fitting import as_integers, fit_patterns
from bittrue.readers._numbers import Numbers
from bittrue.readers._options import sample_type
from bittrue.readers._source import Source, Span
from floatref.internals import Array

_LANES = (8, 16, 24, 32, 48, 64)
_WIDEST_TRIED = 128


class _Field(NamedTuple):
    column: int
    low: int
    bits: int


def unpacked(source: Source, numbers: Numbers) -> Numbers:
    """The signal's words, extracted from the bytes, bit ranges or lanes that carry them."""
    if not (source.wants_words or numbers.words):
        if source.options.lanes or any(s not in (None, *numbers.spans) for s in source.slices):
            raise source.error("a bit range and --lanes apply only to integer words; give --raw")
        return numbers
    numbers = _joined_bytes(source, as_integers(source, numbers))
    if not numbers.array.size:
        return numbers
    fields = _sliced(source, numbers)
    if fields:
        numbers = _cut(source, numbers, fields)
    if lane := source.options.lanes or _lane_from_width(source, numbers):
        return _in_lanes(source, numbers, lane)
    return _with_signs(source, numbers)


def packings(source: Source, numbers: Numbers) -> Iterator[Source]:
    """The request with each other `--dtype`, `--lanes` or bit range that could fit."""
    options, bits = source.options, source.wire.format.word_length
    width = max(_widths(as_integers(source, numbers)))
    if _holds_bytes(source, numbers) and not options.dtype:
        types = (f"ri{size}_{order}e" for size in (16, 32, 64) if size >= bits for order in "lb")
        yield from (source.with_options(dtype=name) for name in types)
    if width > bits and not options.lanes:
        lanes = (lane for lane in sorted({bits, *_LANES, width}) if bits <= lane <= width)
        yield from (source.with_options(lanes=lane) for lane in lanes)
    span = numbers.spans[0] if numbers.spans and numbers.spans[0] else Span(width - 1, 0)
    if len(set(numbers.spans)) < 2 and not any(source.slices) and span.left > span.right:
        for low in range(span.right, min(span.right + _WIDEST_TRIED, span.left + 2 - bits)):
            yield replace(source, slices=(Span(low + bits - 1, low),))


def _holds_bytes(source: Source, numbers: Numbers) -> bool:
    return numbers.bits == 8 < source.wire.format.word_length and numbers.radix is not None


def _joined_bytes(source: Source, numbers: Numbers) -> Numbers:
    """Join a listing of bytes into words of `--dtype`. Other numbers are left as they are."""
    if not (source.options.dtype and _holds_bytes(source, numbers)):
        return numbers
    return bytes_as_words(source, numbers, sample_type(source.options.dtype)[0])


def bytes_as_words(source: Source, numbers: Numbers, dtype: np.dtype[np.generic]) -> Numbers:
    """Join a flat array of bytes into words with the size and byte order of `dtype`."""
    size, flat = dtype.itemsize, numbers.array.ravel()
    if (
        dtype.kind == "f"
        or flat.size % size
        or flat.min(initial=0) < 0
        or flat.max(initial=0) > 255
    ):
        raise source.error(f"its {flat.size:,} numbers are not the bytes of {8 * size}-bit words")
    words = np.frombuffer(flat.astype(np.uint8).tobytes(), dtype).astype(dtype.newbyteorder("="))
    unknown = (
        None
        if numbers.unknown is None
        else np.asarray(numbers.unknown.reshape(-1, size).any(axis=1))
    )
    order = "highest" if dtype.str.startswith(">") else "lowest"
    return replace(
        numbers,
        array=words,
        where=lambda index: numbers.where(index * size),
        unknown=unknown,
        patterns=True,
        bits=8 * size,
        spans=(),
        origin=f"{size} bytes to a word, the {order} first",
    )


def _widths(numbers: Numbers) -> list[int]:
    """Each column's width in bits: from its heading, digits or type, or its largest number."""
    array = numbers.array
    used = max(int(array.max(initial=0)).bit_length(), (~int(array.min(initial=0))).bit_length())
    typed = 8 * array.itemsize if array.dtype.kind in "iu" and array.itemsize < 8 else None
    shown = numbers.bits or typed or -(-max(used + (array.min(initial=0) < 0), 1) // 8) * 8
    return [span.bits if span else int(shown) for span in numbers.spans or (None,)]


def _sliced(source: Source, numbers: Numbers) -> list[_Field]:
    """The bit fields that `FILE:NAME[19:4]` asks for; none if it asks for whole columns."""
    spans = numbers.spans or (None,)
    slices = source.slices * len(spans) if len(source.slices) == 1 else source.slices
    if not any(slices) or slices == spans:
        return []
    if len(slices) != len(spans):
        raise source.error("give one bit range for all the chosen columns, or one for each column")
    fields = []
    for column, (wanted, stated, bits) in enumerate(
        zip(slices, spans, _widths(numbers), strict=True)
    ):
        known = stated or numbers.bits
        span = stated or Span((bits if known or not wanted else max(wanted) + 1) - 1, 0)
        wanted = wanted or span
        high, low = map(span.position, wanted)
        if not 0 <= low <= high < span.bits:
            raise source.error(f"the bits {wanted} are not a part of {span}")
        fields.append(_Field(column, low, high + 1 - low))
    return fields


def _cut(source: Source, numbers: Numbers, fields: list[_Field]) -> Numbers:
    """Extract each bit field into a column of unsigned numbers."""
    width = len(numbers.spans) or 1
    source.require_room(numbers.array.size // width * len(fields))
    wide = max(field.low + field.bits for field in fields) > 62 or numbers.array.dtype == object

    def taken(flat: Array) -> Array:
        rows = flat.astype(object if wide else np.int64).reshape(-1, width)
        return np.stack([rows[:, n] >> low & (1 << bits) - 1 for n, low, bits in fields], axis=-1)

    unknown, columns = numbers.unknown, [field.column for field in fields]
    if unknown is not None and unknown.any() and numbers.bitwise:
        known, unsure = numbers.bitwise()
        array, unknown = taken(known), (taken(unsure) != 0).ravel()
    else:
        array = taken(numbers.array)
        unknown = None if unknown is None else unknown.reshape(-1, width)[:, columns].ravel()
    if unknown is not None:
        array.reshape(-1)[unknown] = 0
    same_shape = len(fields) == width
    return replace(
        numbers,
        array=array.reshape(numbers.array.shape) if same_shape else array,
        where=lambda n: numbers.where(n // len(fields) * width + columns[n % len(fields)]),
        unknown=unknown,
        patterns=True,
        bits=None,
        spans=tuple(Span(field.bits - 1, 0) for field in fields),
        bitwise=_carried(numbers.bitwise, taken),
    )


def _carried(
    bitwise: Callable[[], tuple[Array, Array]] | None, taken: Callable[[Array], Array]
) -> Callable[[], tuple[Array, Array]] | None:
    def cut() -> tuple[Array, Array]:
        assert bitwise
        known, unsure = bitwise()
        return taken(known), taken(unsure)

    return cut if bitwise else None


def _lane_from_width(source: Source, numbers: Numbers) -> int | None:
    """The lane width, if the file states that a bus is as wide as a step, or as I and Q."""
    wire, bits = source.wire, source.wire.format.word_length
    if len(numbers.spans) != 1 or not (span := numbers.spans[0]) or wire.size < 2:
        return None
    if span.bits == bits * wire.size:
        return bits
    for count in (wire.size, *[2] * wire.complex):
        if span.bits in (count * bits, count * math.ceil(bits / 8) * 8):
            singly = _with_signs(source, numbers).array  # a wide integer may hold just one word
            fits = not fit_patterns(singly, wire.format).oversized.any()
            return None if fits and (singly < 0).any() else span.bits // count
    return None


def _in_lanes(source: Source, numbers: Numbers, lane: int) -> Numbers:
    """Split each number into lanes, word 0 lowest. I and Q on two buses alternate by lane."""
    widths = _widths(numbers)
    stated = all(numbers.spans or [None])
    count = max(widths) // lane if numbers.bits and max(widths) % lane < 4 else 0
    count = count if count and not stated else -(-max(widths) // lane)
    if source.wire.complex and not (stated or numbers.bits or numbers.paired):
        count += count % 2
    bits = min(lane, min(widths) - (count - 1) * lane) if stated else lane
    if bits < 1:
        raise source.error("buses of unequal widths cannot be cut into the same lanes")
    fields = [_Field(n, low * lane, bits) for n in range(len(widths)) for low in range(count)]
    if numbers.paired:
        fields.sort(key=lambda field: (field.column // 2, field.low))
    words = _with_signs(source, _cut(source, numbers, fields))
    origin = ", ".join(filter(None, [numbers.origin, f"in lanes of {lane} bits"]))
    return replace(words, array=words.array.reshape(-1), spans=(), origin=origin)


def _with_signs(source: Source, numbers: Numbers) -> Numbers:
    """Take the top bit of each column of stated width as its sign, if the signal is signed."""
    array = numbers.array
    if not (source.wire.format.signed and any(numbers.spans)) or array.min() < 0:
        return numbers
    widest = max(span.bits for span in numbers.spans if span)
    rows = array.astype(
        object if widest > 62 or array.itemsize > 7 + (array.dtype.kind == "i") else np.int64
    )
    rows = rows.reshape(-1, len(numbers.spans))
    for n, span in enumerate(numbers.spans):
        if span and span.bits > 1:
            rows[rows[:, n] >> span.bits - 1 == 1, n] -= 1 << span.bits
    return replace(numbers, array=rows.reshape(array.shape), bits=None)
