"""Conversion to and from `fxpmath.Fxp`, word for word."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint.arith._arrays import Words, word_dtype
from fixedpoint.arith._cast import Cast
from fixedpoint.arith._format import Format
from fixedpoint.arith._modes import Rounding
from floatref import InputError

_COMPLEX_BITS = 53  # fxpmath keeps complex words in complex128
_ROUNDING_NAMES = {
    Rounding.FLOOR: "floor",
    Rounding.CEIL: "ceil",
    Rounding.TO_ZERO: "trunc",
    Rounding.HALF_UP: "nearest_posinf",
    Rounding.HALF_DOWN: "nearest_neginf",
    Rounding.HALF_TO_ZERO: "nearest_zero",
    Rounding.HALF_AWAY: "nearest_away",
    Rounding.HALF_EVEN: "around",
}


def to_fxp(words: ArrayLike, cast: Cast | str, complex: bool = False) -> Any:
    """An `Fxp` that holds these words. Modes that fxpmath lacks become its nearest ones."""
    from fxpmath import Fxp  # slow to load

    cast = Cast.parse(cast) if isinstance(cast, str) else cast
    format = cast.format
    raw = np.asarray(words, dtype=word_dtype(format))
    if complex:
        _require_complex_fits(format)
        raw = raw[..., 0] + 1j * raw[..., 1]
    fxp = Fxp(
        raw,
        signed=format.signed,
        n_word=format.word_length,
        n_frac=format.fraction_bits,
        rounding=_ROUNDING_NAMES.get(cast.rounding, "around"),
        overflow="saturate" if cast.overflow.saturates else "wrap",
        raw=True,
    )
    if raw.dtype == object:  # fxpmath takes a mix of small and 64-bit words through float
        fxp.val = raw.copy()
    return fxp


def from_fxp(fxp: Any) -> tuple[Words, Format]:
    """The words of an `Fxp`, and their format."""
    if fxp.scaled:
        raise InputError("an Fxp with a scale or a bias has no Q format")
    format = Format(fxp.n_word - fxp.n_frac, fxp.n_frac, bool(fxp.signed))
    raw = np.asarray(fxp.val)
    if np.iscomplexobj(raw):
        _require_complex_fits(format)
        raw = np.stack([raw.real, raw.imag], axis=-1)
    if raw.dtype == object:
        if any(isinstance(word, float) and abs(word) > 2**53 for word in raw.flat):
            raise InputError("fxpmath has rounded these words to 53 bits; pass them as integers")
        raw = np.array([int(word) for word in raw.flat], object).reshape(raw.shape)
    return raw.astype(word_dtype(format)), format


def _require_complex_fits(format: Format) -> None:
    if format.word_length > _COMPLEX_BITS:
        raise InputError(
            f"fxpmath holds complex words of up to {_COMPLEX_BITS} bits, not {format.describe()}; "
            "use integer arrays with a last axis of 2"
        )
