"""MATLAB level 5 files of integer words.

SciPy's writer takes a whole array and stamps the file with the time, so it is not used.
"""

import struct

import numpy as np

from bittrue.handoff.arrays import StoredArray
from bittrue.handoff.names import identifier
from floatref import InputError

_HEADER = b"MATLAB 5.0 MAT-file, written by bittrue".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
_CLASS_AND_TYPE = {"i": (14, 12), "u": (15, 13)}  # of int64 and of uint64
_MAX_WORDS = 2**28 - 2**7  # a variable and its tags stay under 2 GiB
_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor "
    "persistent return spmd switch try while"
)


def write_mat(array: StoredArray) -> None:
    """Write `SIGNAL.mat`."""
    if array.size > _MAX_WORDS:
        raise InputError(
            f"--as mat holds at most {_MAX_WORDS:,} words of a signal, but {array.stem} has "
            f"{array.size:,}; export fewer steps, or use npy"
        )
    dtype, path = array.dtype, array.path("mat")
    preamble = _preamble(array, *_CLASS_AND_TYPE[dtype.kind])
    with path.open("wb") as file:
        file.write(preamble)
        file.truncate(len(preamble) + 8 * array.size)
    shape, done = array.shape if array.stepped else (1, *array.shape), 0
    for words in array.blocks():  # each block gets a new mapping, so memory use does not grow
        columns = np.memmap(path, dtype, "r+", len(preamble), shape, order="F")
        columns[done : done + len(words)] = words.reshape(-1, *shape[1:])
        done += len(words)


def variable_name(signal: str) -> str:
    """A signal's name as a valid MATLAB variable name."""
    name = identifier(signal)[:63]
    return f"{name}_" if name in _KEYWORDS.split() else name


def _preamble(array: StoredArray, matlab_class: int, data_type: int) -> bytes:
    size = 8 * array.size
    dimensions = (*array.shape, 1, 1)[: max(len(array.shape), 2)]
    tags = (
        _element(_UINT32, struct.pack("<II", matlab_class, 0))
        + _element(_INT32, struct.pack(f"<{len(dimensions)}i", *dimensions))
        + _element(_INT8, variable_name(array.stem).encode())
        + struct.pack("<II", data_type, size)
    )
    return _HEADER + struct.pack("<II", _MATRIX, len(tags) + size) + tags


def _element(data_type: int, content: bytes) -> bytes:
    return struct.pack("<II", data_type, len(content)) + content + bytes(-len(content) % 8)
