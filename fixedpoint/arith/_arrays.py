"""Arrays of words, and the way between them and real values.

Words are int64, or Python integers in an object array where int64 cannot hold the format.
Complex words have a last axis of 2: real, then imaginary.
"""

import sys
import warnings
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fixedpoint.arith._cast import Cast, Spec
from fixedpoint.arith._format import Format
from fixedpoint.arith._modes import Rounding
from floatref import InputError
from floatref.internals import Array, compiled

Words = Array

_DOUBLES = np.dtype(np.float64), np.dtype(np.complex128)
_FEWEST_FOR_ONE_PASS = 64


def word_dtype(format: Format) -> type[np.int64] | type[object]:
    """The dtype of arrays that hold words of this format."""
    return np.int64 if format.high < 1 << 63 else object


def quantize(values: ArrayLike, cast: Cast | str) -> Words:
    """The words for real or complex values, each rounded exactly.

    >>> quantize([0.25, -1.5], "Q15")
    array([  8192, -32768])
    """
    if isinstance(cast, str):
        spec, cast = Spec.parse(cast), Cast.parse(cast)
        if note := spec.note(cast):
            warnings.warn(note, stacklevel=2)
    if _suits_one_pass(values, cast):
        parts = np.ascontiguousarray(_parts(np.asarray(values)))
        words, scale = np.empty(parts.shape, np.int64), 2.0**cast.format.fraction_bits
        if _round_and_saturate(
            parts.ravel(), scale, float(cast.low), float(cast.high), words.ravel()
        ):
            return words
    return fit(round_to_lsbs(values, cast), cast)


def _suits_one_pass(values: ArrayLike, cast: Cast) -> bool:
    """Whether `_round_and_saturate` applies. A study quantises every trial anew for every design.

    It is not worth loading numba for: that takes longer than the general way on any usual input.
    """
    format = cast.format
    return (
        type(values) is np.ndarray
        and values.dtype in _DOUBLES
        and values.size >= _FEWEST_FOR_ONE_PASS
        and cast.rounding is Rounding.HALF_EVEN
        and cast.overflow.saturates
        and max(format.word_length, abs(format.fraction_bits)) <= 50  # so doubles are exact
        and "numba" in sys.modules
    )


@compiled
def _round_and_saturate(values: Array, scale: float, low: float, high: float, words: Array) -> bool:
    """Fill `words`, rounding ties to even, and say whether all values were finite."""
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < np.inf
        # The sum is exact, and has the word in its low bits.
        shifted = np.rint(min(max(values[i] * scale, low), high)) + 1.5 * 2.0**52
        words[i] = np.float64(shifted).view(np.int64) - 0x4338 * 2**48
    return finite


def _parts(array: Array) -> Array:
    """Complex values with a last axis of 2, and others as they are."""
    if array.dtype.kind != "c":
        return array
    return np.ascontiguousarray(array[..., None]).view(array.real.dtype)


def dequantize(words: ArrayLike, format: Format | str, complex: bool = False) -> Array:
    """The float64 or complex128 values of words; rounded only beyond 53 bits."""
    format = Format.parse(format) if isinstance(format, str) else format
    values = np.array(words, dtype=np.float64, order="C")
    values *= 2.0**-format.fraction_bits
    return values.view(np.complex128)[..., 0] if complex else values


def recast(words: ArrayLike, format: Format, cast: Cast) -> Words:
    """Words of `format` cast to another format, in integers."""
    shift = format.fraction_bits - cast.format.fraction_bits
    array = np.asarray(words, np.int64 if format.word_length + abs(shift) <= 62 else object)
    flat = array.reshape(-1)
    if shift <= 0:
        return fit((flat << -shift).reshape(array.shape), cast)
    below, dropped, half = flat >> shift, flat & (1 << shift) - 1, 1 << shift - 1
    up = _goes_up(cast.rounding, flat < 0, below & 1)
    if cast.rounding.startswith("half"):
        up = np.where(dropped == half, up, dropped > half)
    return fit(np.where(up & (dropped != 0), below + 1, below).reshape(array.shape), cast)


def is_fxp(value: object) -> bool:
    """Whether `value` is an `Fxp`, without importing fxpmath to find out."""
    return "fxpmath" in sys.modules and isinstance(value, sys.modules["fxpmath"].Fxp)


def exact_array(values: ArrayLike) -> Array:
    """Values as an array. NumPy alone rounds a large integer beside a negative one or a float."""
    fxp: Any = values
    if is_fxp(fxp) and fxp.n_word > 53 and not (fxp.scaled or np.iscomplexobj(fxp.val)):
        return np.asarray(np.asarray(fxp.val).astype(object) * Fraction(2) ** -fxp.n_frac)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("the values are not an array: their rows differ in length") from None
    if array.dtype.kind in "fc" and not isinstance(values, np.ndarray | np.generic):
        return np.array(values, dtype=object) if (np.abs(array) >= 2**53).any() else array
    return array


def is_complex(array: Array) -> bool:
    """Whether an `exact_array` has a complex value."""
    if array.dtype == object:
        return any(isinstance(value, complex | np.complexfloating) for value in array.flat)
    return array.dtype.kind == "c"


def round_to_lsbs(values: ArrayLike, cast: Cast) -> Words:
    """Values in whole LSBs, before overflow is handled."""
    if is_complex(array := _parts(exact_array(values))):
        parts = [(value.real, value.imag) for value in array.flat]
        array = np.array(parts, dtype=object).reshape(*array.shape, 2)
    if array.dtype.kind in "iu" and _within(array, 2**53):
        array = array.astype(np.float64)
    if array.dtype.kind == "f" and array.itemsize <= 8:
        with np.errstate(over="ignore", under="ignore"):  # otherwise, this scaling is exact
            scaled = np.multiply(array, 2.0**cast.format.fraction_bits, dtype=np.float64)
        if cast.format.fraction_bits < 0:  # what underflowed to 0 must keep its sign for ceil
            scaled = np.where(scaled == 0, np.sign(array) / 4, scaled)
        if _within(scaled, 2**62):
            return np.asarray(_round_floats(scaled, cast.rounding), dtype=np.int64)
    try:
        rounded = [cast.round(_exact(value)) for value in array.flat]
    except (ValueError, OverflowError, AttributeError):
        raise InputError("only finite numbers can be quantised") from None
    return np.array(rounded, dtype=object).reshape(array.shape)


def fit(rounded: Words, cast: Cast) -> Words:
    """Saturate or wrap whole numbers of LSBs into words."""
    if rounded.dtype == object or cast.format.word_length > 62:
        words = [cast.fit(int(number)) for number in rounded.flat]
        return np.array(words, dtype=word_dtype(cast.format)).reshape(rounded.shape)
    if cast.overflow.saturates:
        return np.asarray(rounded.clip(cast.low, cast.high))
    base = np.where(rounded < 0, cast.low, cast.wrap_base)
    return np.asarray((rounded - base & cast.high - cast.wrap_base) + base)


def _within(array: Array, limit: int) -> bool:
    return bool(-limit < array.min(initial=0).item() and array.max(initial=0).item() < limit)


def _exact(value: Any) -> Any:
    return Fraction(int(value)) if isinstance(value, np.integer | np.bool_) else value


def _round_floats(scaled: NDArray[np.float64], rounding: Rounding) -> Array:
    directed = {Rounding.FLOOR: np.floor, Rounding.CEIL: np.ceil, Rounding.TO_ZERO: np.trunc}
    if rounding in directed:
        return directed[rounding](scaled)
    nearest = np.rint(scaled)
    if rounding is Rounding.HALF_EVEN:
        return nearest
    below = np.floor(scaled)
    up = _goes_up(rounding, scaled < 0, below % 2)
    return np.where(np.abs(scaled - nearest) == 0.5, below + up, nearest)


def _goes_up(rounding: Rounding, negative: Array, odd: Array) -> Array:
    choices = np.array([[rounding.goes_up(n, o) for o in (False, True)] for n in (False, True)])
    return np.asarray(choices[negative.astype(int), odd.astype(int)])
