"""Spreading codes, as text with + or - for each chip."""

import os
from dataclasses import dataclass
from functools import cache

import numpy as np

from bittrue.links.link import random_signs
from bittrue.readers import FileOrArray, read_rows
from floatref import InputError, Params, param
from floatref.internals import Array, WindowParams, chip_count, code_text, shifted_chips

#: For each length, the feedback taps of a preferred pair of shift registers.
_PREFERRED_PAIRS = {
    7: ((3, 1), (3, 2)),
    31: ((5, 2), (5, 4, 3, 2)),
    63: ((6, 1), (6, 5, 2, 1)),
    127: ((7, 3), (7, 3, 2, 1)),
    511: ((9, 4), (9, 6, 4, 3)),
    1023: ((10, 3), (10, 8, 3, 2)),
}
GOLD_LENGTHS = tuple(_PREFERRED_PAIRS)


@dataclass(frozen=True, kw_only=True)
class GivenCodes(Params):
    """The user's own spreading codes. A file is read at once, so the parameter holds the codes."""

    codes: str | tuple[str, ...] | None = param(
        None, "the first users' codes, as +--+,++-- or a file with one in each row"
    )

    def __post_init__(self) -> None:
        if _is_table(self.codes):
            object.__setattr__(self, "codes", _read_codes(self.codes))  # type: ignore[arg-type]
        super().__post_init__()

    def check(self) -> None:
        """Store the codes as a tuple of texts, and check that they are equally long."""
        if self.codes is not None:
            items = self.codes.split(",") if isinstance(self.codes, str) else self.codes
            codes = tuple(code_text(item.strip(), "each of the codes") for item in items)
            lengths = sorted({len(code) for code in codes})
            if len(lengths) > 1:
                raise InputError(
                    f"the codes differ in length: {lengths[0]} and {lengths[-1]} chips"
                )
            object.__setattr__(self, "codes", codes or None)
        super().check()

    @property
    def given_codes(self) -> tuple[str, ...]:
        """The codes that the user gave, if any."""
        return tuple(self.codes or ())

    def require_chips(self, spreading: int) -> None:
        """Raise an `InputError` unless the given codes have that many chips."""
        if self.codes and len(self.codes[0]) != spreading:
            chips = len(self.codes[0])
            raise InputError(
                f"spreading is {spreading}, but the codes have {chips} chips; give "
                f"-p spreading={chips}"
            )

    def with_given_codes(self, others: Array) -> Array:
        """The chips of `others`, as [user, chip], with the given codes in its first rows."""
        given = [shifted_chips(code, 1) for code in self.given_codes[: len(others)]]
        return np.concatenate([*given, others[len(given) :]])


def _is_table(codes: object) -> bool:
    """Whether the codes are a file or an array of numbers, and not text."""
    if isinstance(codes, str):
        return bool(set(codes) & set("./\\:")) or os.path.lexists(codes)
    return isinstance(codes, os.PathLike) or (isinstance(codes, np.ndarray) and codes.ndim == 2)


def _read_codes(given: FileOrArray) -> tuple[str, ...]:
    rows = read_rows(given, "codes", complex=False)
    if np.isin(rows, (0, 1)).all() and not rows.all():
        rows = 1 - 2 * rows
    uneven = (np.abs(rows) != np.abs(rows[:, :1])).any(axis=1) | (rows[:, 0] == 0)
    if np.iscomplexobj(rows) or uneven.any():
        raise InputError(
            f"row {int(uneven.argmax()) + 1} of the codes is no binary code; write each chip as "
            "1 or -1, or as 0 or 1"
        )
    return tuple(code_text(row, "each of the codes") for row in rows.tolist())


@dataclass(frozen=True, kw_only=True)
class CodesParams(GivenCodes, WindowParams):
    """The spreading codes of several users, which set the chips of a symbol."""

    codes: str | tuple[str, ...] | None = param(
        None, "the first users' codes, as +--+,++-- or a file (the others get Gold codes)"
    )

    @property
    def chips(self) -> int:
        """The chips per symbol, from `spreading` or from the given codes."""
        return chip_count(self.spreading, next(iter(self.given_codes), None))


@cache
def gold_codes(chips: int) -> tuple[str, ...]:
    """The `chips` + 2 Gold codes: two m-sequences, then one times each shift of the other."""
    first, second = (_m_sequence(taps) for taps in _PREFERRED_PAIRS[chips])
    family = [first, second, *(first * np.roll(second, -shift) for shift in range(chips))]
    return tuple(code_text(code.tolist()) for code in family)


def negated(code: str) -> str:
    """The code with the other sign on every chip."""
    return code.translate(str.maketrans("+-", "-+"))


def random_codes(rng: np.random.Generator, count: int, chips: int) -> list[str]:
    """Codes of independent, equally likely chips."""
    return [code_text(code) for code in random_signs(rng, (count, chips)).tolist()]


def _m_sequence(taps: tuple[int, ...]) -> Array:
    bits = [1] + [0] * (taps[0] - 1)
    while len(bits) < 2 ** taps[0] - 1:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.where(bits, -1, 1)
