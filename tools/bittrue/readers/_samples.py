"""Recordings from radios: SigMF, and binary samples with no header."""

import hashlib
import json
import re
import tarfile
from dataclasses import replace
from typing import IO, Annotated

import msgspec
import numpy as np

from bittrue.readers._arrays import decoding
from bittrue.readers._names import Choice, ask_to_choose, choose
from bittrue.readers._numbers import Numbers, element_of
from bittrue.readers._options import SAMPLE_TYPE, sample_type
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

_MAX_METADATA_BYTES = 1 << 26
_Size = Annotated[int, msgspec.Meta(ge=0)]


class _Capture(msgspec.Struct, rename=lambda name: f"core:{name}"):
    sample_start: _Size = 0
    header_bytes: _Size = 0
    global_index: _Size | None = None


class _Global(msgspec.Struct, rename=lambda name: f"core:{name}"):
    datatype: str
    num_channels: Annotated[int, msgspec.Meta(ge=1, le=1 << 16)] = 1
    offset: _Size = 0
    trailing_bytes: _Size = 0
    sha512: str | None = None
    dataset: str | None = None


class _Metadata(msgspec.Struct):
    whole: _Global = msgspec.field(name="global")
    captures: list[_Capture] = []


def read_headerless(source: Source) -> Numbers:
    """Read samples with no header, of the type that `--dtype` or the extension gives."""
    source.require_no_choice()
    with source.open() as file:
        name = source.options.dtype or TYPE_OF_SUFFIX[source.suffix]
        return _read_samples(source, file, _Metadata(_Global(name)))


def is_sigmf(source: Source, start: bytes) -> bool:
    """Whether the file is a SigMF archive, or samples that have SigMF metadata beside them."""
    if source.suffix == ".sigmf":
        return start[257:262] == b"ustar"
    return source.suffix == ".sigmf-data" and source.path.with_suffix(".sigmf-meta").exists()


def read_sigmf(source: Source) -> Numbers:
    """Read a SigMF recording, given either of its two files or an archive."""
    if source.suffix != ".sigmf":
        meta, data = (
            replace(source, path=source.path.with_suffix(f".sigmf-{end}"))
            for end in ("meta", "data")
        )
        if source.options.dtype and not meta.path.exists():
            return read_headerless(source)
        with meta.open() as description:
            metadata = _read_metadata(meta, description)
        if name := metadata.whole.dataset:
            if re.search(r"[/\\\0]|^\.\.?$", name) or (source == data and name != data.path.name):
                raise meta.error(
                    f'core:dataset is "{shorten(name)}", which is not this file, or not beside it'
                )
            data = replace(data, path=data.path.with_name(name))
        with data.open() as samples:
            return _read_recording(data, metadata, samples)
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
        metadata = msgspec.json.decode(text, type=_Metadata, strict=False)
    except (msgspec.DecodeError, RecursionError) as error:
        raise source.error(f"it is not SigMF metadata: {shorten(error, 150)}") from None
    if not SAMPLE_TYPE.fullmatch(metadata.whole.datatype):
        raise source.error(f'"{shorten(metadata.whole.datatype)}" is not a SigMF datatype')
    return metadata


def _read_recording(source: Source, metadata: _Metadata, file: IO[bytes]) -> Numbers:
    stated = metadata.whole
    if stated.sha512:
        digest = hashlib.sha512()
        while piece := file.read(1 << 20):
            digest.update(piece)
        if digest.hexdigest() != stated.sha512.lower():
            raise source.error("the samples do not have the metadata's core:sha512")
    drifts = {
        c.global_index - c.sample_start for c in metadata.captures if c.global_index is not None
    }
    if len(drifts) > 1:
        source.warn("core:global_index shows that samples are missing between its captures")
    numbers = _read_samples(source, file, metadata)
    return replace(numbers, origin=f"{stated.datatype} {numbers.origin}".strip())


def _read_samples(source: Source, file: IO[bytes], metadata: _Metadata) -> Numbers:
    name, channels = metadata.whole.datatype, metadata.whole.num_channels
    dtype, complex = sample_type(name)
    frame, end = dtype.itemsize * channels * (1 + complex), file.seek(0, 2)
    source.require_room(end // dtype.itemsize)
    file.seek(0)
    # Indices count from core:offset. An index below it shows a writer that counts from 0.
    pieces, done = [], metadata.whole.offset
    if any(capture.sample_start < done for capture in metadata.captures):
        done = 0
    for capture in (capture for capture in metadata.captures if capture.header_bytes):
        wanted = (capture.sample_start - done) * frame
        if wanted < 0 or file.tell() + wanted + capture.header_bytes > end:
            raise source.error("core:header_bytes and core:sample_start do not fit its samples")
        pieces.append(file.read(wanted))
        done, _ = capture.sample_start, file.seek(capture.header_bytes, 1)
    if (size := end - metadata.whole.trailing_bytes - file.tell()) < 0 or size % frame:
        raise source.error(f"its {size:,} bytes are not whole {name} samples of {frame} bytes")
    samples = np.frombuffer(b"".join([*pieces, file.read(size)]), dtype)
    samples = samples.reshape(-1, channels, *[2] * complex)
    return of_channels(source, samples, 8 * dtype.itemsize, [""] * channels)


def of_channels(source: Source, samples: Array, bits: int, names: list[str]) -> Numbers:
    """Take the signal's channels from (samples, channels), or (samples, channels, I/Q)."""
    wire, complex = source.wire, samples.ndim == 3
    if source.choice:
        choice = choose(source, names, [True] * len(names), "channel")
        samples = samples[:, choice.indices]
    elif len(names) == 1 or len(names) * (1 + complex) == wire.size:
        choice = Choice(list(range(len(names))), wire.complex and len(names) == 2)
    else:
        needed = wire.size // (1 + complex)
        last = needed if needed <= len(names) else 1
        raise ask_to_choose(source, f"it has {len(names)} channels", 1, max(last, 1))
    origin = f"channel {', '.join(str(n + 1) for n in choice.indices)}" if len(names) > 1 else ""
    samples = samples[:, 0] if samples.shape[1] == 1 else samples
    scale = None if samples.dtype.kind == "f" else 1 << bits - 1
    if scale and samples.dtype.kind == "u" and (wire.format.signed or not source.wants_words):
        samples = samples.astype(np.int64) - scale
    if scale and not source.wants_words:
        source.note(
            f"reading {bits}-bit integers as fractions of full scale; --raw reads them as words"
        )
    where, paired = element_of(source.place(), samples.shape), complex or choice.paired
    samples = np.asarray(samples, samples.dtype.newbyteorder("="))
    return Numbers(samples, where, paired=paired, full_scale=scale, origin=origin)
