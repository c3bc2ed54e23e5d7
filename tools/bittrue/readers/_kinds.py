"""Choosing the reader for a file, by its first bytes and its extension."""

import json
import logging
import re
from collections.abc import Callable
from dataclasses import replace

from bittrue.readers import (
    _arrays,
    _fst,
    _intel_hex,
    _listings,
    _logs,
    _matlab,
    _memories,
    _modelsim,
    _octave,
    _python_arrays,
    _samples,
    _table,
    _vcd,
    _wav,
)
from bittrue.readers._numbers import Numbers
from bittrue.readers._signatures import refuse_unreadable, zip_members
from bittrue.readers._source import Source
from bittrue.readers._text import TEXT_SUFFIXES, read_blocks

Reader = Callable[[Source], Numbers]

_log = logging.getLogger("bittrue")
_ANNOUNCED_BYTES = 1 << 25
_START_BYTES = 1024
_BY_SIGNATURE: dict[bytes, Reader] = {
    rb"\x93NUMPY": _arrays.read_npy,
    rb"MATLAB (5\.0|7\.3) MAT-file": _matlab.read_mat,
    _wav.SIGNATURE: _wav.read_wav,
    rb"\0{7}\x01\x49|\xfe\0\0.{6}\0\0.{6}\x1f\x8b|GHDLwave\n": _fst.read_fst_or_ghw,
    rb"\s*\$(date|version|timescale|comment|scope)\s.*\$end": _vcd.read_vcd,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".npy": _arrays.read_npy,
    ".npz": _arrays.read_npz,
    ".mat": _matlab.read_mat,
    ".wav": _wav.read_wav,
    ".coe": _memories.read_coe,
    ".vcd": _vcd.read_vcd,
    **dict.fromkeys([".fst", ".ghw"], _fst.read_fst_or_ghw),
    **dict.fromkeys([".sigmf", ".sigmf-meta", ".sigmf-data"], _samples.read_sigmf),
    **dict.fromkeys(_samples.TYPE_OF_SUFFIX, _samples.read_headerless),
    **dict.fromkeys(_listings.SUFFIXES, _listings.read_listing),
}
_WITH_OWN_RADIX = {
    _fst.read_fst_or_ghw,
    _listings.read_listing,
    _memories.read_coe,
    _memories.read_dat,
    _memories.read_mif,
    _octave.read_octave_text,
    _vcd.read_vcd,
}


def read_numbers(source: Source) -> Numbers:
    """The signal's numbers, from an array or a file of any kind."""
    if source.array is not None:
        return _python_arrays.read_python_array(source)
    with source.open() as file:
        start, size = file.read(_START_BYTES), file.seek(0, 2)
    reader = _reader(source, start)
    if size > _ANNOUNCED_BYTES:
        _log.info(f"reading {source.path} ({size / 1e6:,.0f} MB)")
    return reader(replace(source, states_radix=reader in _WITH_OWN_RADIX))


def _reader(source: Source, start: bytes) -> Reader:
    """The first bytes decide before the extension does, and both before `--dtype`."""
    if _samples.is_sigmf(source, start):
        return _samples.read_sigmf
    for signature, reader in _BY_SIGNATURE.items():
        if re.match(signature, start, re.DOTALL):
            return reader
    members = zip_members(source, start)
    if members and all(name.endswith(".npy") for name in members):
        return _arrays.read_npz
    if source.suffix == ".npz" and start.startswith(b"PK"):
        return _arrays.read_npz
    refuse_unreadable(source, start)
    if re.match(rb"# (Created by Octave|name: )", start) and source.suffix == ".mat":
        return _octave.read_octave_text
    if re.fullmatch(rb"[0-9eE.+\s-]+", start[:128]) and source.suffix == ".mat":  # save -ascii
        return _table.read_table
    if re.match(rb":[0-9A-Fa-f]{10}", start):
        return _intel_hex.read_intel_hex
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    if source.options.dtype and source.suffix not in TEXT_SUFFIXES and not _is_plain_text(start):
        return _samples.read_headerless
    if re.match(rb"\x80[\x02-\x05]", start):
        raise source.error(
            "it may be a pickle, which could run code; save the array with numpy.save or, "
            "if it holds headerless samples, give their type, as in --dtype ci16_le"
        )
    return _text_reader(source)


def _is_plain_text(start: bytes) -> bool:
    """Whether the bytes are lines of numbers, as in a listing of bytes, and not binary samples."""
    text = start.decode(json.detect_encoding(start), "ignore")
    printable = all(character.isprintable() or character in "\t\r\n" for character in text)
    return printable and len(re.findall(r"[0-9a-fA-F][\s,;]", text)) > max(len(text) // 40, 1)


def _text_reader(source: Source) -> Reader:
    head = next((block.text for block in read_blocks(source, source.options.skip_lines)), "")
    head = head[:20_000]
    if _intel_hex.is_intel_hex(head):
        return _intel_hex.read_intel_hex
    if _memories.DAT_HEADER.match(head) and source.suffix == ".dat":
        return _memories.read_dat
    if source.suffix == ".mif" and "=" in head:
        return _memories.read_mif
    if _octave.is_octave_text(head):
        return _octave.read_octave_text
    if _modelsim.is_list(head):
        return _modelsim.read_list
    if _listings.is_printed_array(head):
        return _listings.read_listing
    return _logs.read_log if _logs.is_log(head) else _table.read_table
