"""Telling what kind of file it is, by its first bytes and its extension."""

import logging
import re
from collections.abc import Callable

from bittrue.readers import (
    _arrays,
    _intel_hex,
    _listings,
    _logs,
    _matlab,
    _memories,
    _modelsim,
    _octave,
    _samples,
    _table,
    _wav,
    _waveform,
)
from bittrue.readers._numbers import Numbers
from bittrue.readers._source import Source
from bittrue.readers._text import read_blocks

Reader = Callable[[Source], Numbers]

_log = logging.getLogger("bittrue")
_ANNOUNCED_BYTES = 1 << 25
_BY_MAGIC: dict[bytes, Reader] = {
    b"\x93NUMPY": _arrays.read_npy,
    b"MATLAB 5.0 MAT-file": _matlab.read_mat,
    b"MATLAB 7.3 MAT-file": _matlab.read_mat,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".npy": _arrays.read_npy,
    ".npz": _arrays.read_npz,
    ".mat": _matlab.read_mat,
    ".wav": _wav.read_wav,
    ".coe": _memories.read_coe,
    ".vcd": _waveform.read_vcd,
    **dict.fromkeys([".sigmf", ".sigmf-meta", ".sigmf-data"], _samples.read_sigmf),
    **dict.fromkeys(_samples.TYPE_OF_SUFFIX, _samples.read_bare),
    **dict.fromkeys(_listings.SUFFIXES, _listings.read_listing),
}
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".log", ".hex", ".mem", ".memh", ".memb", ".mif", ".lst"}
_UNREAD = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or an archive; save it as CSV, or unpack it",
    rb"\x1f\x8b|BZh.1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed; unpack it",
    rb"\x89HDF": "HDF5; save the array as .npy or .mat",
    rb"\x80[\x02-\x05]": "a pickle, which could run code; save the array with numpy.save",
}


def read_numbers(source: Source) -> Numbers:
    """The signal's numbers, from a file of any kind."""
    with source.open() as file:
        start, size = file.read(128), file.seek(0, 2)
    reader = _reader(source, start)
    if size > _ANNOUNCED_BYTES:
        _log.info(f"reading {source.path} ({size / 1e6:,.0f} MB)")
    return reader(source)


def _reader(source: Source, start: bytes) -> Reader:
    for magic, reader in _BY_MAGIC.items():
        if start.startswith(magic):
            return reader
    if re.match(rb"# (Created by Octave|name: )", start) and source.suffix == ".mat":
        return _octave.read_octave_text
    if re.fullmatch(rb"[0-9eE.+\s-]+", start) and source.suffix == ".mat":  # save -ascii
        return _table.read_table
    if re.match(rb":[0-9A-Fa-f]{10}", start):
        return _intel_hex.read_intel_hex
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    if source.options.dtype and source.suffix not in _TEXT_SUFFIXES:
        return _samples.read_bare
    for magic, description in _UNREAD.items():
        if re.match(magic, start):
            raise source.error(f"it is {description}")
    head = next((block.text for block in read_blocks(source, source.options.skip_lines)), "")
    head = head[:20_000]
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
