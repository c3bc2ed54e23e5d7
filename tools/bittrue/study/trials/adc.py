"""The converter in front of a design. Every design of a study quantises every trial anew."""

import numpy as np

from fixedpoint.arith import Overflow, Rounding
from fixedpoint.internals import Wire
from floatref.internals import Array, compiled

_MOST_BITS = 50  # of a word or a scale, for both to be exact in a double


def converted(wire: Wire, values: Array) -> Array:
    """`wire.quantize(values)`, in one pass over the values where the cast is the usual one."""
    cast, format = wire.cast, wire.format
    if (
        cast.rounding is Rounding.HALF_EVEN
        and cast.overflow is not Overflow.WRAP
        and max(format.word_length, abs(format.fraction_bits)) <= _MOST_BITS
        and type(values) is np.ndarray
        and values.dtype == (np.complex128 if wire.complex else np.float64)
    ):
        words = np.empty(values.shape + (2,) * wire.complex, np.int64)
        parts, scale = values.ravel().view(np.float64), 2.0**format.fraction_bits
        if _round(parts, scale, float(cast.low), float(cast.high), words.reshape(-1)):
            return words
    return wire.quantize(values)


@compiled
def _round(values: Array, scale: float, low: float, high: float, words: Array) -> bool:
    """Says whether all values were finite."""
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < np.inf
        # The sum is exact, and has the word in its low bits.
        shifted = np.rint(min(max(values[i] * scale, low), high)) + 1.5 * 2.0**52
        words[i] = np.float64(shifted).view(np.int64) - 0x4338 * 2**48
    return finite
