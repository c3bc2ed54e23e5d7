"""Intel HEX: the bytes of a processor's memory, or the words of one in Quartus."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bittrue.readers._addresses import placed
from bittrue.readers._fields import bytes_as_words
from bittrue.readers._numbers import Numbers
from bittrue.readers._options import sample_type
from bittrue.readers._source import Source
from bittrue.readers._text import read_blocks
from floatref.internals import Array, shorten

RECORD = re.compile(r"\s*:((?:[0-9A-Fa-f]{2}){5,})\s*")
_DATA, _END = 0, 1
_BASE_SHIFTS = {2: 4, 4: 16}


class _Record(NamedTuple):
    line: int
    address: int
    data: bytes


def is_intel_hex(head: str) -> bool:
    """Whether the first line of a text that is not a comment is a record."""
    rows = (row for row in head.split("\n") if not _is_blank_or_comment(row))
    return bool(RECORD.fullmatch(next(rows, "")))


def read_intel_hex(source: Source) -> Numbers:
    """The words from the lowest address on. The addresses may count bytes or words."""
    source.require_no_choice()
    records = sorted(_records(source), key=lambda record: record.address)
    sizes = np.array([len(record.data) for record in records], int)
    addresses = np.array([record.address for record in records], np.int64)
    addresses -= addresses[:1]
    unit = _bytes_per_address(sizes, addresses)
    content = b"".join(record.data for record in records)
    if unit > 1 and ((sizes == unit).all() or not source.options.dtype):
        words = [int.from_bytes(content[n : n + unit], "big") for n in range(0, len(content), unit)]
        numbers = _located(source, records, sizes // unit, np.array(words, object), addresses)
        origin = f"{unit} bytes at each address, the highest first"
        return replace(numbers, bits=8 * unit, origin=origin)
    numbers = _located(source, records, sizes, np.frombuffer(content, np.uint8), addresses * unit)
    size = next((n for n in (1, 2, 4) if 8 * n >= source.wire.format.word_length), 8)
    dtype = sample_type(source.options.dtype)[0] if source.options.dtype else np.dtype(f"<u{size}")
    return bytes_as_words(source, numbers, dtype)


def _bytes_per_address(sizes: Array, addresses: Array) -> int:
    """The size of a word if the addresses count words, which shows as overlap; otherwise 1."""
    steps = np.diff(addresses)
    unit = int((sizes[:-1][steps > 0] // steps[steps > 0]).max(initial=1))
    adjoining = np.count_nonzero(sizes[:-1] == unit * steps)
    return unit if not (sizes % unit).any() and adjoining > np.sum(sizes[:-1] == steps) else 1


def _is_blank_or_comment(row: str) -> bool:
    return not row.strip() or row.lstrip().startswith((";", "#", "//", "--"))


def _located(
    source: Source, records: list[_Record], sizes: Array, flat: Array, addresses: Array
) -> Numbers:
    starts = np.cumsum(sizes) - sizes

    def where(index: int) -> str:
        if index >= flat.size:
            return f"the end of {source.path}"
        return source.place(records[int(np.searchsorted(starts, index, "right")) - 1].line)

    numbers = Numbers(flat, where, np.zeros(flat.size, bool), words=True, patterns=True)
    return placed(source, numbers, np.stack([starts, addresses], axis=-1), overwrite=False)


def _records(source: Source) -> Iterator[_Record]:
    base, ended = 0, False
    for first, text in read_blocks(source, source.options.skip_lines):
        for line, row in enumerate(text.split("\n"), first):
            if _is_blank_or_comment(row):
                continue
            content = bytes.fromhex(match[1]) if (match := RECORD.fullmatch(row)) else b"\0"
            if ended or len(content) != content[0] + 5 or content[3] > 5:
                problem = "follows the end record" if ended else "is not a record of Intel HEX"
                raise source.error(f'"{shorten(row.strip())}" {problem}', line)
            if sum(content) % 256:
                raise source.error("the record's checksum is wrong", line)
            kind, data, ended = content[3], content[4:-1], content[3] == _END
            if kind == _DATA and data:
                yield _Record(line, base + int.from_bytes(content[1:3], "big"), data)
            elif kind in _BASE_SHIFTS:
                base = int.from_bytes(data[:2], "big") << _BASE_SHIFTS[kind]
    if not (ended or source.dump):
        raise source.error("it has no end record; is the file cut short?")
