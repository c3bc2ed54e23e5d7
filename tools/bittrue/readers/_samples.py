"""Recordings from radios and sound cards: WAV, SigMF and bare samples."""

import hashlib
import json
import logging
import struct
import tarfile
import warnings
from dataclasses import replace
from typing import IO, Annotated

import msgspec
import numpy as np

from bittrue.readers._arrays import decoding
from bittrue.readers._names import Choice, choose, undecided
from bittrue.readers._numbers import Numbers, element_of
from bittrue.readers._options import SAMPLE_TYPE
from bittrue.readers._source import Source
from floatref.internals import Array, shorten

#: The extensions by which GNU Radio, UHD and rtl-sdr state a type.
TYPE_OF_SUFFIX = {
    **dict.fromkeys([".cfile", ".cf32", ".fc32"], "cf32_le"),
    **dict.fromkeys([".cf64", ".fc64"], "cf64_le"),
    **dict.fromkeys([".cs16", ".sc16", ".ci16"], "ci16_le"),
    **dict.fromkeys([".cs8", ".sc8", ".ci8"], "ci8"),
    ".cu8": "cu8",
    ".f32": "rf32_le",
    ".s16": "ri16_le",
}

_log = logging.getLogger("bittrue")
_MAX_METADATA_BYTES = 1 << 26
_Size = Annotated[int, msgspec.Meta(ge=0)]


class _Capture(msgspec.Struct, rename=lambda name: f"core:{name}"):
    header_bytes: _Size = 0


class _Global(msgspec.Struct, rename=lambda name: f"core:{name}"):
    datatype: str
    num_channels: Annotated[int, msgspec.Meta(ge=1, le=1 << 16)] = 1
    trailing_bytes: _Size = 0
    sha512: str | None = None


class _Metadata(msgspec.Struct):
    whole: _Global = msgspec.field(name="global")
    captures: list[_Capture] = []


def read_bare(source: Source) -> Numbers:
    """Samples with no header, of the type that the option or the extension states."""
    source.require_no_choice()
    with source.open() as file:
        return _read_samples(source, file, source.options.dtype or TYPE_OF_SUFFIX[source.suffix], 1)


def read_sigmf(source: Source) -> Numbers:
    """A recording, named by either of its two files, or an archive that holds one."""
    if source.suffix != ".sigmf":
        meta, data = (
            replace(source, path=source.path.with_suffix(f".sigmf-{end}"))
            for end in ("meta", "data")
        )
        if source.options.dtype and not meta.path.exists():
            return read_bare(source)
        with meta.open() as description, data.open() as samples:
            return _read_recording(data, _read_metadata(meta, description), samples)
    with (
        source.open() as file,
        decoding(source, "SigMF"),
        tarfile.open(fileobj=file, mode="r:") as archive,
    ):
        members = {member.name: member for member in archive if member.isfile()}
        stems = [name.removesuffix("meta") for name in members if name.endswith(".sigmf-meta")]
        if len(stems) != 1 or f"{stems[0]}data" not in members:
            raise source.error("it does not hold exactly one recording; unpack it, and name one")
        first, second = (archive.extractfile(members[stems[0] + end]) for end in ("meta", "data"))
        assert first
        assert second
        return _read_recording(source, _read_metadata(source, first), second)


def _read_metadata(source: Source, file: IO[bytes]) -> _Metadata:
    content = file.read(_MAX_METADATA_BYTES)
    try:
        text = content.decode(json.detect_encoding(content), errors="replace")
        metadata = msgspec.json.decode(text, type=_Metadata)
    except (msgspec.DecodeError, RecursionError) as error:
        raise source.error(f"it is not SigMF metadata: {shorten(error, 150)}") from None
    if not SAMPLE_TYPE.fullmatch(metadata.whole.datatype):
        raise source.error(f'"{shorten(metadata.whole.datatype)}" is not a SigMF datatype')
    if metadata.whole.trailing_bytes or any(part.header_bytes for part in metadata.captures):
        raise source.error("the dataset has headers among its samples; convert it to a plain one")
    return metadata


def _read_recording(source: Source, metadata: _Metadata, file: IO[bytes]) -> Numbers:
    stated = metadata.whole
    if stated.sha512:
        digest = hashlib.sha512()
        while piece := file.read(1 << 20):
            digest.update(piece)
        if digest.hexdigest() != stated.sha512.lower():
            raise source.error("the samples do not have the metadata's core:sha512")
    return _read_samples(source, file, stated.datatype, stated.num_channels)


def _read_samples(source: Source, file: IO[bytes], name: str, channels: int) -> Numbers:
    match = SAMPLE_TYPE.fullmatch(name)
    assert match
    kind, parts = match[2] or match[3], (2,) * (match[1] == "c")
    dtype = np.dtype(f"{'>' if match[4] == 'b' else '<'}{kind[0]}{int(kind[1:]) // 8}")
    size, frame = file.seek(0, 2), dtype.itemsize * channels * (2 if parts else 1)
    if size % frame:
        raise source.error(f"its {size:,} bytes are not whole {name} samples of {frame} bytes")
    source.require_room(size // dtype.itemsize)
    file.seek(0)
    samples = np.frombuffer(file.read(size), dtype).reshape(-1, channels, *parts)
    return _channels(source, samples, 8 * dtype.itemsize, [""] * channels)


def read_wav(source: Source) -> Numbers:
    """PCM or float. For a complex signal, the left and right channels are I and Q."""
    from scipy.io import wavfile  # slow to load

    with source.open() as file, decoding(source, "WAV"):
        warnings.filterwarnings("ignore", "Chunk .* not understood")
        bits = _wav_bits(file)
        source.require_room(file.seek(0, 2) * 8 // max(bits, 8))
        file.seek(0)
        samples = wavfile.read(file)[1]
    if samples.dtype.kind == "i":  # SciPy puts 24 bits at the top of 32
        samples = samples >> max(8 * samples.itemsize - bits, 0)
    samples = samples[:, None] if samples.ndim == 1 else samples
    names = ["left", "right"] if samples.shape[1] == 2 else [""] * samples.shape[1]
    return _channels(
        source, samples, 8 if samples.dtype == np.uint8 else min(bits, 8 * samples.itemsize), names
    )


def _wav_bits(file: IO[bytes]) -> int:
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
    while True:
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"fmt ":
            return max(int(struct.unpack(f"{order}14xH", file.read(16))[0]), 1)
        file.seek(size + size % 2, 1)


def _channels(source: Source, samples: Array, bits: int, names: list[str]) -> Numbers:
    """The signal's part of an array of (samples, channels), with a last axis of 2 if complex."""
    wire, complex = source.wire, samples.ndim == 3
    if source.choice:
        choice = choose(source, names, [True] * len(names), "channel")
        samples = samples[:, choice.indices]
    elif len(names) == 1 or len(names) * (1 + complex) == wire.size:
        choice = Choice(list(range(len(names))), wire.complex and len(names) == 2)
    else:
        raise undecided(source, f"it has {len(names)} channels", 1)
    samples = samples[:, 0] if samples.shape[1] == 1 else samples
    scale = None if samples.dtype.kind == "f" else 1 << bits - 1
    if scale and samples.dtype.kind == "u" and (wire.format.signed or not source.wants_words):
        samples = samples.astype(np.int64) - scale
    if scale and not source.wants_words:
        _log.info(
            f"{source.path}: reading {bits}-bit integers as fractions of full scale; "
            "--raw reads them as words"
        )
    where, paired = element_of(source.place(), samples.shape), complex or choice.paired
    samples = np.asarray(samples, samples.dtype.newbyteorder("="))
    return Numbers(samples, where, paired=paired, full_scale=scale)
