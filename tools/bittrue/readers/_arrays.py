"""NumPy files, and choosing among named arrays. Nothing is unpickled."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from bittrue.readers._names import choose
from bittrue.readers._numbers import Numbers, element_of
from bittrue.readers._source import Source
from floatref import InputError
from floatref.internals import Array, shorten


@contextmanager
def decoding(source: Source, kind: str) -> Iterator[None]:
    """Report any error or warning of a decoding library as a damaged file of this `kind`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            yield
    except InputError:
        raise
    except Exception as error:
        cause = shorten(error, 100) or type(error).__name__
        raise source.error(f"it is not a whole {kind} file ({cause})") from None


def read_npy(source: Source) -> Numbers:
    """Read a `.npy` file: its array, or the chosen columns or fields of it."""
    with source.open() as file, decoding(source, ".npy"):
        array = _read_array(source, file)
    if names := array.dtype.names:
        return chosen(source, names, [True] * len(names), lambda name: array[name])
    if source.choice and array.ndim == 2:
        width = min(array.shape[1], 1 << 20)
        choice = choose(source, [""] * width, [True] * width, "column")
        array = _numeric(source, "the array", array[:, choice.indices])
        where = element_of(f"{source.path}:{','.join(source.choice)}", array.shape)
        return Numbers(array, where, paired=choice.paired)
    source.require_no_choice()
    where = element_of(source.place(), array.shape)
    return Numbers(_numeric(source, "the array", array), where, numbered=True)


def read_npz(source: Source) -> Numbers:
    """Read the chosen arrays of a `.npz` archive."""
    with source.open() as file, decoding(source, ".npz"), zipfile.ZipFile(file) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]

        def load(name: str) -> Array:
            with archive.open(f"{name}.npy") as member:
                return _read_array(source, member)

        return chosen(source, names, [True] * len(names), load)


def _read_array(source: Source, file: IO[bytes]) -> Array:
    first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise source.error("it holds pickled objects, which could run code; save plain numbers")
    source.require_room(math.prod(shape) * -(-dtype.itemsize // 8))
    file.seek(0)
    array: Array = np.lib.format.read_array(file, allow_pickle=False)
    if file.read(1):
        raise source.error("more data follow its first array; save all the numbers as one array")
    return array


def chosen(
    source: Source, names: Sequence[str], usable: list[bool], load: Callable[[str], Any]
) -> Numbers:
    """Load the signal's variable. Several variables are stacked along a new last axis."""
    choice = choose(source, names, usable, "variable")
    picked = [names[n] for n in choice.indices]
    arrays = [_numeric(source, shorten(name), load(name)) for name in picked]
    origin = f"{'variables' if len(picked) > 1 else 'variable'} {shorten(', '.join(picked))}"
    if len(arrays) == 1:
        where = element_of(f"{source.path}:{shorten(picked[0])}", arrays[0].shape)
        return Numbers(arrays[0], where, origin=origin)
    arrays = [a.ravel() if a.size == max(a.shape, default=1) else a for a in arrays]
    for name, array in zip(picked, arrays, strict=True):
        if array.shape != arrays[0].shape or array.dtype.kind == "c":
            raise source.error(
                f"{shorten(name)} must be real and shaped like {shorten(picked[0])}, "
                f"{arrays[0].shape}, but is {array.dtype} {array.shape}"
            )
    places = [element_of(f"{source.path}:{shorten(name)}", arrays[0].shape) for name in picked]
    return Numbers(
        np.stack(arrays, axis=-1),
        lambda index: places[index % len(places)](index // len(places)),
        paired=choice.paired,
        origin=origin,
    )


def _numeric(source: Source, name: str, array: Any) -> Array:
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc":
        hint = "; save a fi object as storedInteger(x)" if source.suffix == ".mat" else ""
        raise source.error(f"{name} is not a full array of numbers{hint}")
    if array.dtype.kind == "b":
        return array.astype(np.int64)
    return np.asarray(array, array.dtype.newbyteorder("="))
