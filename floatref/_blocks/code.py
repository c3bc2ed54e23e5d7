"""A spreading code, and the constraint matrices that follow from it.

A code is text, with + or - for each chip. Matrices have a row for each path, so they are the
transposes of the literature's C and D.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from floatref._model.errors import InputError, shorten
from floatref._model.kernel import Array

MAX_CHIPS = 1024
#: The first of the Gold codes of length 31.
DEFAULT_CODE = "-++++-+-+---+--+++-----++--+-++"

_ROOT_BITS = 256


class Constraint(NamedTuple):
    """The matrices that follow from a code. Every float is the nearest one to the true value.

    Attributes:
        S: `S[l, m]` is chip m - l as +1 or -1, and 0 beyond the code.
        scale: 1 / sqrt(chips), so that C = scale * S.
        D: (C C^T)^-1 C. Subtracting D^T (C w - t) from w makes C w equal t.
    """

    S: Array
    scale: float
    D: Array

    @property
    def C(self) -> Array:
        """The matrix of the code at each delay. Each row has unit norm."""
        return self.scale * self.S


def code_text(code: str | Sequence[float], name: str = "code") -> str:
    """A spreading code as text. If it is given as numbers, they must differ only in sign."""
    if not isinstance(code, str) and len({abs(chip) for chip in code}) == 1 and code[0]:
        code = "".join("+" if chip > 0 else "-" for chip in code)
    if not isinstance(code, str) or set(code) - set("+-"):
        raise InputError(f'write {name} like +--+ or 1,-1,-1,1, not "{shorten(code)}"')
    if not 2 <= len(code) <= MAX_CHIPS:
        raise InputError(f"{name} must have from 2 to {MAX_CHIPS:,} chips, not {len(code):,}")
    return code


def chip_count(spreading: int | None, code: str | None) -> int:
    """The chips per symbol, from whichever of the two is given."""
    if code is not None and spreading not in (None, len(code)):
        raise InputError(f"spreading is {spreading}, but the code has {len(code)} chips")
    return spreading or len(code or DEFAULT_CODE)


def resized(code: str, chips: int) -> str:
    """A code cut, or repeated, to that many chips."""
    return (code * (chips // len(code) + 1))[:chips]


def shifted_chips(code: str, paths: int) -> Array:
    """The code's chips as +1 and -1, with a row for each delay: `Constraint.S`."""
    S = np.zeros((paths, len(code) + paths - 1))
    chips = np.where(np.frombuffer(code.encode(), np.uint8) == ord("+"), 1.0, -1.0)
    for delay in range(paths):
        S[delay, delay : delay + len(code)] = chips
    return S


@lru_cache(maxsize=1024)
def constraint(code: str, paths: int) -> Constraint:
    """The matrices of a code, derived in integers so that every machine gets the same bits."""
    S = shifted_chips(code, paths)
    integers = S.astype(np.int64)
    scaled, determinant = _solve_exactly(
        (integers @ integers.T).astype(object), integers.astype(object)
    )
    root = math.isqrt(len(code) << 2 * _ROOT_BITS)
    D = (scaled * root / (determinant << _ROOT_BITS)).astype(np.float64)
    S.flags.writeable = D.flags.writeable = False
    return Constraint(S, float(Fraction(1 << _ROOT_BITS, root)), D)


def _solve_exactly(gram: Array, rhs: Array) -> tuple[Array, int]:
    """det * gram^-1 rhs, and det, by Bareiss's elimination, whose divisions leave no remainder."""
    rows, previous = np.concatenate([gram, rhs], axis=1), 1
    for k in range(len(rows)):
        pivot, kept = rows[k, k], rows[k].copy()
        rows = (pivot * rows - np.outer(rows[:, k], kept)) // previous
        rows[k], previous = kept, pivot
    return rows[:, len(rows) :], previous
