"""The set's own word files: one zero-padded hexadecimal word per line, and nothing else."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fixedpoint import Format
from fixedpoint.internals import Words, word_dtype
from floatref import InputError
from floatref.internals import shorten

_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)
_VALUES = np.full(256, 16, np.uint8)
_VALUES[_DIGITS] = np.arange(16)


def _digits(format: Format) -> int:
    return (format.word_length + 3) // 4


def encode(words: Words, format: Format) -> bytes:
    """The lines of a `.hex` file for these words, in row-major order."""
    if format.word_length > 62:
        return "".join(f"{format.hex(word)}\n" for word in words.flat).encode()
    masked, digits = words.reshape(-1) & (1 << format.word_length) - 1, _digits(format)
    size = 1 << (digits - 1 >> 1).bit_length()  # bytes of the narrowest type that holds a word
    text = masked.astype(f">u{size}").tobytes().hex("\n", size) + "\n" * bool(words.size)
    lines = np.frombuffer(text.encode(), np.uint8).reshape(-1, 2 * size + 1)
    return lines[:, -digits - 1 :].tobytes()


def read_blocks(path: Path, format: Format, total: int, size: int) -> Iterator[Words]:
    """Read a `.hex` file of `total` words, as flat blocks of `size` words."""
    width = _digits(format) + 1
    with path.open("rb") as file:
        for first in range(0, total, size):
            count = min(size, total - first)
            content = file.read(count * width)
            words = _decode(content, format) if len(content) == count * width else None
            if words is None:
                raise _read_error(path, content, format, first, total)
            yield words
        if file.read(1):
            raise InputError(f"{path}: more than the {total:,} words that the manifest lists")


def _decode(content: bytes, format: Format) -> Words | None:
    lines = np.frombuffer(content, np.uint8).reshape(-1, _digits(format) + 1)
    digits, bits = _VALUES[lines[:, :-1]], format.word_length
    top = 1 << (bits - 1) % 4 + 1
    if (lines[:, -1] != ord("\n")).any() or (digits > 15).any() or (digits[:, 0] >= top).any():
        return None
    words = np.zeros(len(lines), np.int64 if bits <= 62 else object)
    for column in digits.T:
        words = words << 4 | column.astype(words.dtype)
    if format.signed:
        words -= words >> bits - 1 << bits
    return words.astype(word_dtype(format), copy=False)


def _read_error(path: Path, content: bytes, format: Format, first: int, total: int) -> InputError:
    lines = content.splitlines(keepends=True)
    for number, line in enumerate(lines, first + 1):
        if len(line) != _digits(format) + 1 or _decode(line, format) is None:
            text = shorten(line.decode(errors="replace").removesuffix("\n"), 40)
            return InputError(
                f'{path} line {number}: "{text}" is not a word of {format.describe()}'
            )
    return InputError(f"{path}: {first + len(lines):,} words, but the manifest lists {total:,}")
