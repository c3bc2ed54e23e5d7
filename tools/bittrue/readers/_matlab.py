"""MATLAB files. Those of versions 5 to 7 are read here.

SciPy cannot list a file that holds an object, gives complex int32 as complex64, and may crash on a
wrong tag.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from bittrue.readers._arrays import chosen, decoding
from bittrue.readers._names import find
from bittrue.readers._numbers import Numbers
from bittrue.readers._source import MAX_NUMBERS, Source
from floatref.internals import Array

_MATRIX, _COMPRESSED, _TEXTS = 14, 15, {16, 17, 18}
_STORED = dict(
    zip(
        (1, 2, 3, 4, 5, 6, 7, 9, 12, 13),
        ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"],
        strict=True,
    )
)
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_STRUCTURE, _OBJECT, _COMPLEX = 2, 17, 0x800
_CLASS_NAMES = ("double", "single", "logical", "int", "uint")

_Elements = list[tuple[int, memoryview]]


class _Variable(NamedTuple):
    """A variable, or a field named `s.x`. `size` is 0 unless it is a full array of numbers."""

    name: str
    size: int
    load: Callable[[], Array | None]


def read_mat(source: Source) -> Numbers:
    """Read the signal's variables, or fields of a structure, from a MATLAB file."""
    with source.open() as file, decoding(source, "MATLAB"):
        start = file.read(128)
        if start.startswith(b"MATLAB 7.3"):
            return _read_hdf5(source, file)
        if 0 in start[:4]:
            return _choose(source, lambda: _version_4(file))
        return _choose(source, partial(_version_5, source, file))


def _choose(source: Source, variables: Callable[[], Iterator[_Variable]]) -> Numbers:
    """Choose and load the signal's variable. A variable wins over a field of the same name."""
    sizes = {variable.name: variable.size for variable in variables()}
    outer = [name for name in sizes if "." not in name]
    names = outer if find(source, outer) else list(sizes)

    def load(name: str) -> Array | None:
        source.require_room(sizes[name])
        return next(variable for variable in variables() if variable.name == name).load()

    return chosen(source, names, [sizes[name] > (len(outer) > 1) for name in names], load)


def _version_4(file: BinaryIO) -> Iterator[_Variable]:
    from scipy.io import matlab  # slow to load

    def load(name: str) -> Any:
        file.seek(0)
        return matlab.loadmat(file, variable_names=[name])[name]

    file.seek(0)
    for name, shape, kind in matlab.whosmat(file):
        yield _Variable(name, math.prod(shape) * (kind == "double"), partial(load, name))


def _version_5(source: Source, file: BinaryIO) -> Iterator[_Variable]:
    file.seek(126)
    order = {b"IM": "<", b"MI": ">"}.get(file.read(2))
    if order is None:
        raise ValueError("it lacks the header")
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        if len(content := file.read(size)) < size:
            raise ValueError("it ends within a variable")
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            kind, size = struct.unpack(f"{order}II", inflater.decompress(content, 8))
            source.require_room(min(size // 8, MAX_NUMBERS + 1))
            content = inflater.decompress(inflater.unconsumed_tail, size + 1)[:size]
            if not inflater.eof:
                raise ValueError("a compressed variable does not end where it should")
        if kind != _MATRIX:
            raise ValueError(f"a variable has the type {kind}")
        yield from _matrix(list(_elements(memoryview(content), order)), order, "")


def _matrix(elements: _Elements, order: str, name: str) -> Iterator[_Variable]:
    """A matrix as a variable, then its fields if it is a structure. A nameless one is skipped."""
    if not elements:
        return
    flags, _ = struct.unpack(f"{order}II", elements[0][1])
    kind = flags & 0xFF
    if not (name := name or bytes(elements[1 if kind == _OBJECT else 2][1]).decode()):
        return
    shape = [] if kind == _OBJECT else np.frombuffer(elements[1][1], f"{order}i4").tolist()
    if kind in _CLASSES:
        if len(elements) != 4 + bool(flags & _COMPLEX):
            raise ValueError("an array lacks a part")
        load = partial(_array, elements[3:], order, _CLASSES[kind], shape)
        yield _Variable(name, math.prod(shape), load)
        return
    yield _Variable(name, 0, lambda: None)
    if kind == _STRUCTURE and math.prod(shape) == 1:
        (length,), keys = struct.unpack(f"{order}i", elements[3][1]), bytes(elements[4][1])
        for n, (_, content) in enumerate(elements[5:]):
            key = keys[n * length :][:length].split(b"\0")[0].decode()
            yield from _matrix(list(_elements(content, order)), order, f"{name}.{key}")


def _array(parts: _Elements, order: str, dtype: str, shape: list[int]) -> Array:
    """Build an array from its real and imaginary parts, which may be stored in smaller types."""
    arrays = [np.frombuffer(content, order + _STORED[kind]) for kind, content in parts]
    if min(shape, default=-1) < 0:
        raise ValueError("an array has no shape")
    real, *imag = (array.astype(dtype).reshape(shape, order="F") for array in arrays)
    return _complex(real, *imag) if imag else real


def _complex(real: Array, imag: Array) -> Array:
    joined = np.empty(real.shape, np.complex64 if real.dtype == np.float32 else np.complex128)
    joined.real, joined.imag = real, imag
    return joined


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        start, following = at + 8, at + 8 + size + -size % 8
        if kind >> 16:  # a small element has its type, its size and its data in eight bytes
            kind, size, start, following = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if kind not in {*_STORED, *_TEXTS, _MATRIX} or start + size > min(following, len(content)):
            raise ValueError(f"an element has the type {kind} and {size:,} bytes")
        yield kind, content[start : start + size]
        at = following


def _read_hdf5(source: Source, file: BinaryIO) -> Numbers:
    """Read version 7.3 (HDF5), whose axes are reversed. Links to other files are ignored."""
    try:
        import h5py  # an extra
    except ImportError:
        raise source.error(
            "it is a MATLAB 7.3 file; run pip install h5py (the hdf5 extra), or save it with -v7"
        ) from None

    def load(dataset: Any) -> Array:
        array = np.asarray(dataset[()]).T
        return _complex(array["real"], array["imag"]) if array.dtype.names else array

    def variables(group: Any, prefix: str = "") -> Iterator[_Variable]:
        for key in group:
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item = group[key]
            kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
            full = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
            if full and kind.startswith(_CLASS_NAMES) and not item.attrs.get("MATLAB_empty"):
                yield _Variable(prefix + key, item.size, partial(load, item))
                continue
            yield _Variable(prefix + key, 0, lambda: None)
            if kind == "struct" and isinstance(item, h5py.Group):
                yield from variables(item, f"{prefix}{key}.")

    with h5py.File(file, "r") as root:
        return _choose(source, partial(variables, root))
