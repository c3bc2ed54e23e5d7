"""An array that is passed in Python in place of a file: a NumPy array, a list or an `Fxp`."""

import hashlib
import numbers
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from bittrue.readers._numbers import Numbers, element_of
from bittrue.readers._source import FileOrArray, Source, array_name
from fixedpoint import Format
from fixedpoint.arith import from_fxp
from floatref import InputError
from floatref.internals import Array, shorten

_FLOAT_BITS = 53


def is_file(given: FileOrArray) -> bool:
    """Whether an input is the name of a file, and not an array."""
    return isinstance(given, str | os.PathLike)


def input_name(signal: str, given: FileOrArray) -> str:
    """What messages call a signal's input: the file as the user named it, or `array x`."""
    return str(given) if is_file(given) else array_name(signal)


def input_record(signal: str, given: FileOrArray) -> str:
    """What a manifest records of an input: a file's name, or an array's type, shape and SHA-256."""
    if is_file(given):
        return Path(str(given)).name
    array, format = _converted(array_name(signal), given)
    if array.dtype == object:
        content = repr(array.ravel().tolist()).encode()
    else:
        content = array.astype(array.dtype.newbyteorder("<")).tobytes()
    kind = format or ("integers" if array.dtype == object else array.dtype.name)
    return f"array of {kind}, shape {array.shape}, sha256 {hashlib.sha256(content).hexdigest()}"


def read_python_array(source: Source) -> Numbers:
    """A copy of the array's numbers, so that the caller's array is never changed."""
    array, format = _converted(source.place(), source.array)
    source.require_room(array.size)
    read = Numbers(array, element_of(source.place(), array.shape))
    if format is None:
        return read
    wire, paired = source.wire, array.ndim > max(np.ndim(source.array.val), 1)
    if not source.wants_words and format.word_length <= _FLOAT_BITS:
        return replace(read, paired=paired, full_scale=2.0**format.fraction_bits)
    if format != wire.format:
        raise source.error(
            f"the Fxp is {format.describe()}, but {wire.name} is {wire.format.describe()}; "
            "resize it to that format, or pass its integers (.val)"
        )
    if wire.complex and not paired:
        raise source.error(f"the Fxp is real, but {wire.name} is complex; pass a complex Fxp")
    return replace(read, paired=paired, words=True)


def _converted(name: str, given: object) -> tuple[Array, Format | None]:
    """A new array with at least one axis. Of an `Fxp`, its words and their format."""
    if hasattr(given, "n_frac") and hasattr(given, "val"):
        words, format = from_fxp(given)
        return words.reshape(1, *words.shape) if not np.ndim(given.val) else words, format
    if np.ma.is_masked(given):
        raise InputError(f"{name}: some of its elements are masked; fill or remove them")
    try:
        # As objects, the integers of a list stay exact at any length.
        array = np.array(given, object if isinstance(given, list | tuple) else None, ndmin=1)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: it is not an array of numbers ({shorten(error)})") from None
    if array.dtype == object:
        return _of_objects(name, array), None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name}: it holds {array.dtype.name}; pass a plain array of numbers")
    dtype = np.int64 if array.dtype.kind == "b" else array.dtype.newbyteorder("=")
    return np.asarray(array, dtype, order="C"), None


def _of_objects(name: str, array: Array) -> Array:
    """Python's numbers as exact integers if all are integers, and otherwise as floats."""
    kinds = set(map(type, array.flat))
    if all(issubclass(kind, numbers.Integral | np.bool_) for kind in kinds):
        integers = np.array([int(item) for item in array.flat], object).reshape(array.shape)
        fits = integers.min(initial=0) >= -(1 << 63) and integers.max(initial=0) < 1 << 63
        return integers.astype(np.int64) if fits else integers
    for index, item in enumerate(array.flat):
        if not isinstance(item, numbers.Number):
            place = element_of(name, array.shape)(index)
            if isinstance(item, list | tuple | np.ndarray):
                raise InputError(f"{place}: the rows differ in length")
            raise InputError(
                f"{place}: {shorten(repr(item))} is not a number; "
                "pass a file's name, a NumPy array, a list of numbers or an Fxp"
            )
    imaginary = any(issubclass(kind, complex | np.complexfloating) for kind in kinds)
    try:
        return array.astype(np.complex128 if imaginary else np.float64)
    except OverflowError:
        raise InputError(f"{name}: one of its numbers is too large for a float") from None
