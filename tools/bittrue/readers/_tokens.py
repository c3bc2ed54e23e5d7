"""Fast parsing of clean ASCII text: its cells are found and parsed as arrays of bytes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bittrue.readers._numbers import Cells
from bittrue.readers._options import RADIXES
from bittrue.readers._text import Block
from floatref.internals import Array

_SPACE, _NEWLINE = b" \n"
_PRINTABLE = bytes(range(32, 127)).replace(b'"', b"") + b"\t\n"
_LONGEST = 130
_MOST_DIGITS = {"hex": 16, "dec": 18, "bin": 64, "oct": 21}
_BLANK, _UNKNOWN, _MINUS, _OTHER = 16, 32, 64, 128  # flags above a digit's four bits


class Tokens(Sequence[str]):
    """Cells as the rows of a matrix of bytes, aligned right. They become strings only if asked."""

    def __init__(self, matrix: NDArray[np.uint8]) -> None:
        self.matrix = matrix

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, index: Any) -> Any:
        part = self.matrix[index]
        return Tokens(part) if part.ndim == 2 else part.tobytes().decode().lstrip()

    def __iter__(self) -> Iterator[str]:
        return iter(joined(self).split())


def joined(texts: Sequence[str]) -> str:
    """The cells with a newline between them, and perhaps spaces around them."""
    if not isinstance(texts, Tokens):
        return "\n".join(texts)
    ends = np.full((len(texts), 1), _NEWLINE, np.uint8)
    return np.hstack([texts.matrix, ends]).tobytes()[:-1].decode()


def clean_cells(
    block: Block, delimiter: str, width: int | None = None, indices: Sequence[int] = ()
) -> Cells | None:
    """The cells in columns `indices` of rows of `width` cells or, with no width, all cells.

    None if the text is not plain ASCII, or has a quote, an empty cell or a row of another width.
    """
    content = block.text.encode(errors="surrogatepass")
    if content.translate(None, _PRINTABLE):
        return None
    text = np.frombuffer(content, np.uint8)
    between = text == ord(delimiter)
    edges = np.flatnonzero(np.diff((text > _SPACE) & ~between, prepend=False))
    starts, ends = edges[::2], edges[1::2]
    if not starts.size:
        return None
    lines = np.cumsum(text == _NEWLINE, dtype=np.int32)[starts]
    firsts = np.flatnonzero(np.diff(lines, prepend=-1))
    counts = np.diff(firsts, append=starts.size)
    if width is not None and (counts != width).any():
        return None
    if delimiter != " ":  # require one delimiter between cells, and none before the first
        passed = np.cumsum(between, dtype=np.int32)
        row_starts = np.append(0, np.flatnonzero(text == _NEWLINE))[lines[firsts]]
        before = np.where(lines[firsts] > 0, passed[row_starts], 0)
        if (passed[starts] - np.arange(starts.size) != np.repeat(before - firsts, counts)).any():
            return None
    if width is not None:
        starts, ends = (
            edge.reshape(-1, width)[:, list(indices)].ravel() for edge in (starts, ends)
        )
        lines = lines[firsts]
    lengths = ends - starts
    if (longest := int(lengths.max())) > _LONGEST:
        return None
    padded = np.concatenate([np.full(longest, _SPACE, np.uint8), text])
    matrix = np.lib.stride_tricks.sliding_window_view(padded, longest)[ends]
    if lengths.min() < longest:
        matrix[np.arange(longest, 0, -1, dtype=np.uint8) > lengths.astype(np.uint8)[:, None]] = (
            _SPACE
        )
    first, per_line = block.line + int(lines[0]), len(starts) // len(lines)
    if (np.diff(lines) == 1).all():
        return Cells(Tokens(matrix), range(first, first + len(lines)), per_line)
    return Cells(Tokens(matrix), lines.astype(np.uint32) + block.line, per_line)


def parse_words(tokens: Tokens, radix: str) -> tuple[Array, NDArray[np.bool_]] | None:
    """The integers and a mask of unknown ones; None unless all are plain digits in 64 bits."""
    base, length = RADIXES[radix], tokens.matrix.shape[1]
    if length > _MOST_DIGITS[radix]:
        return None
    table = np.full(256, _OTHER, np.uint8)
    for digit in range(base):
        table[list(f"{digit:x}{digit:X}".encode())] = digit
    table[_SPACE] = _BLANK
    if radix == "dec":
        table[ord("-")] = _MINUS
    else:
        table[list(b"xXzZ")] = _UNKNOWN
    columns = table[np.ascontiguousarray(tokens.matrix.T)]
    seen = np.bitwise_or.reduce(columns, axis=0)
    stray_minus = ((columns[1:] == _MINUS) & (columns[:-1] != _BLANK)).any()
    if (seen & _OTHER).any() or stray_minus or (columns[-1] == _MINUS).any():
        return None
    words = np.zeros(len(tokens), np.uint64)
    for column in columns:
        words *= np.uint64(base)
        words += column & 15
    unknown = seen & _UNKNOWN != 0
    words[unknown] = 0
    if words.max(initial=0) >= 1 << 63:
        return words, unknown
    signed = words.view(np.int64)
    return np.where(seen & _MINUS, -signed, signed), unknown
