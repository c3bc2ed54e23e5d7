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


def read_intel_hex(source: Source) -> Numbers:
    """Words from the lowest address on. Addresses that count records make each record a word."""
    source.require_no_choice()
    records = sorted(_records(source), key=lambda record: record.address)
    sizes = np.array([len(record.data) for record in records], int)
    addresses = np.array([record.address for record in records], np.int64)
    addresses -= addresses[:1]
    if len(set(sizes)) == 1 and sizes[0] > 1 and (np.diff(addresses) == 1).any():
        words = np.array([int.from_bytes(record.data, "big") for record in records], object)
        numbers = _located(source, records, np.ones_like(sizes), words, addresses)
        return replace(numbers, bits=8 * int(sizes[0]), origin="a word in each record")
    content = np.frombuffer(b"".join(record.data for record in records), np.uint8)
    size = next((n for n in (1, 2, 4) if 8 * n >= source.wire.format.word_length), 8)
    dtype = sample_type(source.options.dtype)[0] if source.options.dtype else np.dtype(f"<u{size}")
    return bytes_as_words(source, _located(source, records, sizes, content, addresses), dtype)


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
            if not row.strip():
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
