"""WAV files, also as recorders leave them: streamed, with padded samples, or with wrong sizes."""

import re
import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from bittrue.readers._arrays import decoding
from bittrue.readers._numbers import Numbers
from bittrue.readers._samples import of_channels
from bittrue.readers._source import Source
from floatref.internals import Array

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
SIGNATURE = rb"(RIF[FX]|RF64|BW64)....WAVE"
_LONGEST_TAGS = 1 << 16


class _Format(NamedTuple):
    order: str
    kind: int
    channels: int
    size: int
    valid_bits: int


def read_wav(source: Source) -> Numbers:
    """Read PCM or float samples. For a complex signal, left and right are I and Q."""
    with source.open() as file, decoding(source, "WAV"):
        format, size = _header(source, file)
        source.require_room(size // format.size)
        if size % (format.size * format.channels):
            raise ValueError("it ends within a sample")
        samples, bits = _samples(file.read(size), format), 8 * format.size
    if format.kind == _PCM and format.size > 1 and (spare := bits - format.valid_bits) > 0:
        if (samples & (1 << spare) - 1).any():
            source.warn(f"its header says {format.valid_bits} valid bits, but all {bits} are used")
        else:
            samples, bits = samples >> spare, format.valid_bits
    names = ["left", "right"] if format.channels == 2 else [""] * format.channels
    return of_channels(source, samples.reshape(-1, format.channels), bits, names)


def _header(source: Source, file: BinaryIO) -> tuple[_Format, int]:
    """The sample format and the size of the samples in bytes. The file is left at them."""
    end, start = file.seek(0, 2), file.seek(0)
    if not re.fullmatch(SIGNATURE, magic := file.read(12), re.DOTALL):
        raise ValueError("it does not start with RIFF")
    order, format, long_size = ">" if magic.startswith(b"RIFX") else "<", None, None
    while True:
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        start = file.tell()
        if name == b"data" and format:
            size = long_size if size == 0xFFFFFFFF and long_size else size
            size = _true_size(source, file, size, end - start, format.size * format.channels)
            file.seek(start)
            return format, size
        if name == b"fmt ":
            format = _format(file.read(min(size, 40)), order)
        elif name == b"ds64":
            long_size = struct.unpack("<8xQ", file.read(16))[0]
        file.seek(start + size + size % 2)


def _format(content: bytes, order: str) -> _Format:
    kind, channels, frame, bits = struct.unpack_from(f"{order}HH8xHH", content)
    if kind == _EXTENSIBLE:
        valid, kind = struct.unpack_from(f"{order}H4xI", content, 18)
        bits = valid or bits
    size, rest = divmod(frame, channels)
    if rest or size not in {_PCM: range(1, 9), _FLOAT: (4, 8)}.get(kind, ()) or not bits:
        raise ValueError(f"its samples are neither PCM nor float: format {kind}, {bits} bits")
    return _Format(order, kind, channels, size, bits)


def _true_size(source: Source, file: BinaryIO, stated: int, left: int, frame: int) -> int:
    """The bytes of samples, given the size field, the bytes `left` and the bytes of a frame."""
    if stated > left and not _is_placeholder(stated):
        raise ValueError(f"its size field says {stated:,} bytes, but {left:,} follow")
    file.seek(min(stated + stated % 2, left), 1)
    rest = left - stated - stated % 2
    if stated <= left and (rest <= 0 or _is_chunk(file.read(8), rest)):
        return stated
    if _is_placeholder(stated):
        source.note("its size field was never filled in, so the samples are read to the end")
        left -= _closing_tags(file, left)
        return left - 1 if left % frame == 1 and frame % 2 else left  # an odd size is padded
    source.warn(f"{rest:,} bytes follow the {stated:,} that its size field gives, and are not read")
    return stated


def _is_placeholder(size: int) -> bool:
    """Whether a program that streams would write this size: 0, or about the largest integer."""
    return size == 0 or any(abs(size - (1 << bits)) <= 1 << 17 for bits in (31, 32, 63, 64))


def _closing_tags(file: BinaryIO, left: int) -> int:
    """The bytes of a LIST chunk that ends the file, or 0 if there is none."""
    file.seek(-min(left, _LONGEST_TAGS), 2)
    tail = file.read()
    for chunk in re.finditer(rb"LIST(....)INFO", tail, re.DOTALL):
        if chunk.start() + 8 + int.from_bytes(chunk[1], "little") == len(tail):
            return len(tail) - chunk.start()
    return 0


def _is_chunk(start: bytes, room: int) -> bool:
    sizes = (int.from_bytes(start[4:], order) for order in ("little", "big"))
    return bool(re.match(rb"[A-Za-z_][\w ]{3}....", start, re.DOTALL)) and min(sizes) <= room - 8


def _samples(content: bytes, format: _Format) -> Array:
    if format.kind == _FLOAT or format.size in (1, 2, 4, 8):
        letter = "f" if format.kind == _FLOAT else "i" if format.size > 1 else "u"
        return np.frombuffer(content, f"{format.order}{letter}{format.size}")
    size = 4 if format.size < 4 else 8
    rows = np.frombuffer(content, np.uint8).reshape(-1, format.size)
    padded = np.zeros((len(rows), size), np.uint8)
    padded[:, size - format.size :] = rows if format.order == "<" else rows[:, ::-1]
    return np.asarray(padded.view(f"<i{size}")[:, 0] >> 8 * (size - format.size))
