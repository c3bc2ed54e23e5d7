"""Converting a file's numbers into the words of a format."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bittrue.readers._numbers import Numbers
from bittrue.readers._source import Source
from fixedpoint import Format
from fixedpoint.internals import Words, word_dtype
from floatref import InputError
from floatref.internals import Array


class Fitted(NamedTuple):
    """A flat array of words, and a mask of the numbers that did not fit the word length."""

    words: Words
    oversized: NDArray[np.bool_]


def as_integers(source: Source, numbers: Numbers) -> Numbers:
    """Convert floats to exact integers, NaN to unknown, and complex to a last axis of 2."""
    array, where, paired = numbers.array, numbers.where, numbers.paired
    if array.dtype.kind not in "fc":
        return numbers
    if array.dtype.kind == "c":
        array, paired = np.stack([array.real, array.imag], axis=-1), True

        def where(index: int) -> str:
            return numbers.where(index // 2)

    unknown = np.isnan(array)
    array = np.where(unknown, 0, array)
    exact = 2.0 ** (min(np.finfo(array.dtype).nmant, 52) + 1)
    for index in np.flatnonzero((array != np.rint(array)) | (np.abs(array) >= exact))[:1].tolist():
        value = array.flat[index]
        if abs(value) >= exact:
            raise InputError(f"{where(index)}: {array.dtype} cannot hold the word {value} exactly")
        raise InputError(f"{where(index)}: {value} is not a word; {source.advice_on_fractions()}")
    words = array.astype(np.int64)
    return replace(
        numbers,
        array=words,
        where=where,
        unknown=unknown.ravel(),
        paired=paired,
        spans=numbers.spans * (words.shape == numbers.array.shape),
    )


def fit_patterns(integers: Array, format: Format, reuse: bool = False) -> Fitted:
    """Convert integers to words. They may be signed, unsigned or sign-extended, but not mixed.

    In a file that shows -1, the 65535 is a device's failure to wrap, not another -1.
    With `reuse`, the words may take the place of `integers` in memory.
    """
    bits, numbers = format.word_length, integers.reshape(-1)
    half = 1 << bits - 1
    if bits > 62:
        numbers = numbers.astype(object)
    elif numbers.dtype not in (np.uint64, object):
        numbers = numbers.astype(np.int64, copy=False)
    negative = (numbers < 0) & (numbers >= -half)
    if format.signed and not negative.any():
        negative = _sign_extended(numbers, bits)
    upper = (numbers >= half) & (numbers < 2 * half)
    usual, foreign = (negative, upper) if format.signed else (upper, negative)
    fits = ((numbers >= 0) & (numbers < half)) | (usual if usual.any() else foreign)
    words = numbers if reuse and numbers.flags.writeable else numbers.copy()
    words &= 2 * half - 1
    if bits <= 62:
        words = words.astype(np.int64, copy=False)
    if format.signed:
        words ^= half
        words -= half
    return Fitted(words.astype(word_dtype(format), copy=False), ~fits)


def _sign_extended(numbers: Array, bits: int) -> NDArray[np.bool_]:
    """A mask of the negative words that are sign-extended to the file's commonest width."""
    best, top = np.zeros(numbers.shape, bool), int(numbers.max(initial=0)).bit_length()
    for size in sorted({-(-bits // 4) * 4, *range(8, 129, 8)}):
        if bits < size <= top:
            found = (numbers >= (1 << size) - (1 << bits - 1)) & (numbers <= (1 << size) - 1)
            best = found if found.sum() > best.sum() else best
    return best
