"""Checking a MATLAB file's tags: a wrong one can crash SciPy's compiled reader."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from bittrue.readers._source import MAX_NUMBERS, Source

_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _COMPLEX = {1, 2, 3, 16, 17}, 5, 0x800


def require_sound(source: Source, file: BinaryIO) -> None:
    """Raise `ValueError` unless every element has a known type, and every array all its parts."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        if len(content := file.read(size)) < size:
            raise ValueError("it ends within a variable")
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            kind, size = struct.unpack(f"{order}II", inflater.decompress(content, 8))
            source.require_room(min(size // 8, MAX_NUMBERS + 1))
            content = inflater.decompress(inflater.unconsumed_tail, size + 1)[:size]
        if kind != _MATRIX:
            raise ValueError(f"a variable has the type {kind}")
        _check_matrix(memoryview(content), order)


def _check_matrix(content: memoryview, order: str) -> None:
    if not (elements := list(_elements(content, order))):
        return
    flags, _ = struct.unpack(f"{order}II", elements[0][1])
    nested = [part for kind, part in elements if kind == _MATRIX]
    if flags & 0xFF not in _CONTAINERS:
        parts = 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
        if nested or len(elements) != parts or len(elements[1][1]) < 8:
            raise ValueError("an array lacks a part")
    for part in nested:
        _check_matrix(part, order)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        start, following = at + 8, at + 8 + size + -size % 8
        if kind >> 16:  # a small element has its type, its size and its data in eight bytes
            kind, size, start, following = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if kind not in {*_PLAIN, _MATRIX} or start + size > min(following, len(content)):
            raise ValueError(f"an element has the type {kind} and {size:,} bytes")
        yield kind, content[start : start + size]
        at = following
